"""OME-Zarr images with labels and tables, plates of them, and an independent validator."""

import numpy as np
import zarr
from ome_zarr_models import v04, v05

from tests.jobs.support import noisy

MODELS = {2: v04, 3: v05}
COLOURS = [{"label-value": 7, "rgba": [255, 0, 0, 255]}]
COLUMNS = {
    "X": np.arange(12.0).reshape(4, 3),
    "obs/name": np.array(["a", "bé", "", "細胞"], np.dtypes.StringDType()),
    "obs/kept": np.array([True, False, True, True]),
    "uns/count": np.array(4),
    "uns/none": np.zeros((0, 3), "f4"),
}


def group(path, zarr_format, own=None, **ome):
    ome = {"ome": {"version": "0.5", **ome}} if ome and zarr_format == 3 else ome
    return zarr.create_group(path, zarr_format=zarr_format, attributes=ome | (own or {}))


def multiscale(path, zarr_format, pixels, **ome):
    dims = "zyx"[-pixels.ndim :]
    scale = {"type": "scale", "scale": [0.5] * pixels.ndim}
    entry = {
        "axes": [{"name": name, "type": "space", "unit": "micrometer"} for name in dims],
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
    }
    group(path, zarr_format, multiscales=[entry], **ome).create_array("0", data=pixels)
    return path


def cells(*shape):
    return np.random.default_rng(0).choice(np.array([0, 7, 70_000], "u4"), shape)


def add_labels(image, zarr_format, pixels, name="cells"):
    group(image / "labels", zarr_format, labels=[name])
    multiscale(image / "labels" / name, zarr_format, pixels, **{"image-label": {"colors": COLOURS}})


def add_tables(place, zarr_format):
    tables = group(place / "tables", zarr_format, {"tables": ["areas"]})
    table = tables.create_group("areas", attributes={"encoding-type": "anndata"})
    for name, values in COLUMNS.items():
        chunks = (3,) * values.ndim
        table.create_array(name, data=values, chunks=chunks, attributes={"about": name})
    (place / "tables/areas/table.parquet").write_bytes(b"PAR1")


def assert_has_tables(place, zarr_format):
    tables = zarr.open_group(place / "tables", mode="r", zarr_format=zarr_format)
    assert (tables.attrs["tables"], tables["areas"].attrs["encoding-type"]) == (
        ["areas"],
        "anndata",
    )
    for name, values in COLUMNS.items():
        np.testing.assert_array_equal(tables["areas"][name][...], values, strict=values.ndim > 0)
        assert tables["areas"][name].attrs["about"] == name
    assert (place / "tables/areas/table.parquet").read_bytes() == b"PAR1"


def plate(path, zarr_format=2, shape=(20, 24), fields=("A/1/0", "A/1/1", "B/2/0")):
    """Returns the pixels of each field."""
    paths = list(dict.fromkeys(field.rpartition("/")[0] for field in fields))
    layout = {
        "name": "screen",
        "acquisitions": [{"id": 3}],
        "rows": [{"name": name} for name in "AB"],
        "columns": [{"name": name} for name in "12"],
        "wells": [
            {"path": well, "rowIndex": "AB".index(well[0]), "columnIndex": int(well[2]) - 1}
            for well in paths
        ],
    }
    group(path, zarr_format, {"operator": "Zoë"}, plate=layout)
    for well in paths:
        images = [{"path": one[4:], "acquisition": 3} for one in fields if one.startswith(well)]
        zarr.open_group(path / well[0], mode="a", zarr_format=zarr_format)
        group(path / well, zarr_format, {"drug": well}, well={"images": images})
    pixels = {field: noisy(*shape, seed=seed) for seed, field in enumerate(fields)}
    for field, values in pixels.items():
        multiscale(path / field, zarr_format, values)
    return pixels


def validated(kind, path, zarr_format=3):
    return getattr(MODELS[zarr_format], kind).from_zarr(zarr.open_group(path, mode="r"))
