"""The stores that jobs write, as the published schemas and independent readers see them."""

import json

import ngff_zarr
import numpy as np
import pytest
import xarray as xr
import zarr
from jsonschema import Draft202012Validator
from referencing import Registry
from referencing.jsonschema import DRAFT202012

from gigadenoise._jobs.operations import Convert
from gigadenoise._storage.image import Axis, Metadata
from tests.jobs.support import run_here
from tests.storage.writers.samples import AWKWARD, MICROSCOPY, noise, pyramid, write

pytestmark = pytest.mark.parametrize("zarr_format", [2, 3])

PIXELS = noise((2, 2, 3, 6, 1030))
PIXELS[..., :600] = 0


@pytest.fixture
def store_of(tmp_path, zarr_format):
    def store_of(pixels, dims, **description):
        source = write(tmp_path / "in.tif", pyramid(pixels, dims, **description))
        run_here(source, tmp_path / "out.zarr", operation=Convert(), zarr_format=zarr_format)
        return tmp_path / "out.zarr"

    return store_of


def strict_schema(folder):
    """With every reference resolved from the files in the folder."""
    schemas = [json.loads(path.read_bytes()) for path in folder.glob("*.schema")]
    registry = Registry().with_resources(
        (schema["$id"], DRAFT202012.create_resource(schema)) for schema in schemas
    )
    strict = json.loads((folder / "strict_image.schema").read_bytes())
    return Draft202012Validator(strict, registry=registry)


@pytest.mark.parametrize(
    ("pixels", "dims", "description"),
    [
        (PIXELS, "tczyx", {"metadata": MICROSCOPY}),
        (noise((1, 1), "float32"), "yx", {"nodata": np.nan}),
        (noise((4, 5, 6), "uint8"), "cyx", {"rgb": True, "alpha": 3}),
    ],
)
def test_the_metadata_passes_the_strict_schema(
    data, store_of, zarr_format, pixels, dims, description
):
    version = {2: "0.4", 3: "0.5"}[zarr_format]
    attributes = zarr.open_group(store_of(pixels, dims, **description), mode="r").attrs.asdict()
    json.dumps(attributes, allow_nan=False)
    strict_schema(data / "formats" / "ngff-schemas" / version).validate(attributes)


def test_xarray_gets_black_pixels_and_coordinates(store_of):
    store = store_of(PIXELS, "tczyx", metadata=MICROSCOPY)
    tree = xr.open_datatree(store, engine="zarr", consolidated=False)
    image, half = tree["scale0"]["image"], tree["scale1"]["image"]
    np.testing.assert_array_equal(image.values, PIXELS, strict=True)
    chosen = image.sel(t=2.5, c=AWKWARD, z=2.0, x=slice(0, 1.4))
    np.testing.assert_array_equal(chosen, PIXELS[1, 0, 2, :, :3])
    assert (image.y.attrs["units"], image.attrs["operator"]) == ("micrometer", "Zoë & co")
    np.testing.assert_allclose(half.y, image.y.coarsen(y=2).mean())


def test_uneven_coordinates_shrink_with_their_level(store_of):
    uneven = tuple(float(index**2) for index in range(515))
    metadata = Metadata(axes={"x": Axis(coordinates=uneven), "z": Axis(coordinates=("é", "b"))})
    store = store_of(noise((2, 3, 515)), "zyx", metadata=metadata)
    half = xr.open_zarr(store, group="scale1", consolidated=False)
    assert (list(half.x.values[[0, 1, -1]]), list(half.z.values)) == (
        [0.5, 6.5, 514**2],
        ["é", "b"],
    )


def test_an_independent_reader_gets_pixels_scales_and_channels(store_of):
    multiscales = ngff_zarr.from_ngff_zarr(str(store_of(PIXELS, "tczyx", metadata=MICROSCOPY)))
    full, _, quarter = multiscales.images
    np.testing.assert_array_equal(full.data.compute(), PIXELS)
    assert (full.scale["x"], full.axes_units["x"]) == (0.65, "micrometer")
    assert (quarter.scale["y"], quarter.translation["y"]) == pytest.approx((1.3, 10 + 1.5 * 0.325))
    first = multiscales.metadata.omero.channels[0]
    assert (first.label, first.color, first.window.end) == (AWKWARD, "FF8000", 900)
