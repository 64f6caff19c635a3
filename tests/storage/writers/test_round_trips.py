"""`convert` loses nothing, in any direction."""

from dataclasses import replace

import numpy as np
import pytest

from gigadenoise._jobs.operations import Convert
from gigadenoise._storage.image import Metadata
from gigadenoise._storage.readers import open_source
from tests.jobs.support import run_here
from tests.storage.writers.samples import MICROSCOPY, SRGB, noise, pyramid, whole, write

STOPS = [("a.zarr", 3), ("b.ome.tif", 3), ("c.zarr", 2), ("d.tif", 3), ("e.png", 3), ("f.zarr", 3)]
FLAT = replace(MICROSCOPY, axes={name: MICROSCOPY.axes[name] for name in "yx"})


def assert_survives_every_format(source, folder):
    original = open_source(source)
    info, pixels = original.info, whole(original)
    expected = replace(info, nodata=str(info.nodata), metadata=replace(info.metadata, dropped=()))
    fits_png = info.dtype in (np.uint8, np.uint16) and info.size("t") * info.size("z") == 1
    for name, zarr_format in STOPS:
        if fits_png or not name.endswith(".png"):
            run_here(source, folder / name, operation=Convert(), zarr_format=zarr_format)
            source = folder / name
            image = open_source(source)
            assert replace(image.info, nodata=str(image.info.nodata)) == expected, name
            assert whole(image).tobytes() == pixels.tobytes(), name


@pytest.mark.parametrize(
    ("dims", "shape", "dtype", "description"),
    [
        ("tczyx", (2, 2, 3, 5, 600), "float32", {"metadata": MICROSCOPY, "nodata": -np.inf}),
        ("cyx", (2, 9, 7), "uint16", {"metadata": FLAT, "nodata": 0}),
        ("cyx", (4, 9, 7), "uint16", {"rgb": True, "alpha": 3}),
        ("cyx", (3, 9, 7), "uint8", {"rgb": True, "metadata": Metadata(icc_profile=SRGB)}),
        ("cyx", (3, 9, 7), "uint8", {}),
        ("tcyx", (1, 1, 1, 1100), "uint8", {}),
        ("zyx", (3, 1100, 1), "int16", {}),
    ],
)
def test_described_images(tmp_path, dims, shape, dtype, description):
    levels = pyramid(noise(shape, dtype), dims, **description)
    source = write(tmp_path / "source.tif", levels)
    assert open_source(source).info == levels[0].info
    assert_survives_every_format(source, tmp_path)


@pytest.mark.parametrize(
    "name",
    [
        "geotiff/rotated.tif",
        "geotiff/float_raster_with_nodata.tif",
        "geotiff/RGB.byte.tif",
        "ometiff/multi-channel-z-series.ome.tif",
        "ometiff/ome-types.ome.tiff",
        "pngsuite/basn4a16.png",
        "tiff-variants/shapes_hyper.tif",
    ],
)
def test_samples(data, tmp_path, name):
    assert_survives_every_format(data / "formats" / name, tmp_path)
