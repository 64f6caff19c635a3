import os
import pickle
import shutil

import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from zarr.codecs import (
    BloscCodec,
    BytesCodec,
    Crc32cCodec,
    GzipCodec,
    ShardingCodec,
    TransposeCodec,
    ZstdCodec,
)

from gigadenoise import InputError
from gigadenoise._errors import DamagedDataError
from gigadenoise._storage.image import Axis, Channel, Plane
from gigadenoise._storage.io import files
from gigadenoise._storage.readers import list_images, open_source
from gigadenoise._storage.readers.zarr import fingerprint
from tests.storage.readers.reading import assert_reads, first_plane, noise, pixels
from tests.storage.stores import restate_separator

pytestmark = [
    pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning"),
    pytest.mark.filterwarnings("ignore::zarr.errors.UnstableSpecificationWarning"),
]

INNER = ShardingCodec(chunk_shape=(4, 4))
LAYOUTS = {
    "zstd": {},
    "raw": {"compressors": None},
    "gzip and checksum": {"compressors": [GzipCodec(), Crc32cCodec()]},
    "blosc": {"compressors": BloscCodec(cname="lz4", shuffle="bitshuffle")},
    "big-endian": {"serializer": BytesCodec(endian="big"), "compressors": ZstdCodec(checksum=True)},
    "transposed": {"filters": TransposeCodec(order=(1, 0))},
    "sharded": {"shards": (32, 48)},
    "index first": {"shards": {"shape": (32, 48), "index_location": "start"}},
    "shards in shards": {
        "serializer": ShardingCodec(chunk_shape=(8, 8), codecs=[INNER]),
        "compressors": None,
    },
    "compressed shards": {"serializer": INNER},
    "dotted keys": {"chunk_key_encoding": {"name": "default", "separator": "."}},
    "old keys": {"chunk_key_encoding": {"name": "v2", "separator": "/"}},
    "2": {"zarr_format": 2},
    "2 blosc fortran": {"zarr_format": 2, "compressors": numcodecs.Blosc(), "order": "F"},
    "2 zlib delta": {
        "zarr_format": 2,
        "compressors": numcodecs.Zlib(),
        "filters": [numcodecs.Delta("u2")],
    },
    "2 lzma": {"zarr_format": 2, "compressors": numcodecs.LZMA(preset=0)},
    "2 big-endian raw": {"zarr_format": 2, "compressors": None, "dtype": ">u2"},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "image.zarr"


def write(path, values, **options):
    options = {"dtype": values.dtype, "chunks": (16, 16), **options}
    array = zarr.create_array(path, shape=values.shape, overwrite=True, **options)
    array[...] = values
    return array


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_equal_zarr(path, layout):
    values = noise((50, 70), "u2")
    values[:32, :48] = values[40:, 60:] = 9  # Chunks and a whole shard that are never written.
    write(path, values, fill_value=9, **LAYOUTS[layout])
    assert_reads(open_source(path), zarr.open_array(path, mode="r")[...])


def test_a_codec_left_to_zarr(path):
    from zarr.codecs.numcodecs import LZ4, Delta

    values = noise((20, 40), "i4")
    write(path, values, filters=Delta(dtype="i4"), compressors=LZ4())
    assert_reads(open_source(path), values)


@given(st.data())
def test_any_axes_and_chunks(tmp_path_factory, data):
    dims = data.draw(
        st.permutations(["y", "x", *data.draw(st.sets(st.sampled_from("tcz")).map(sorted))])
    )
    shape = [data.draw(st.integers(1, 9 if dim in "yx" else 3)) for dim in dims]
    chunks = [data.draw(st.integers(max(1, size // 2), size + 1)) for size in shape]
    order = data.draw(st.permutations(range(len(dims))))
    values = noise(shape, data.draw(st.sampled_from(["u1", "i2", "f2", "f8", "u8"])))
    path = tmp_path_factory.mktemp("any")
    write(path, values, chunks=chunks, filters=TransposeCodec(order=order))
    expected = values.transpose([dims.index(dim) for dim in "tczyx" if dim in dims])
    assert_reads(open_source(path, axes="".join(dims)), expected)


@pytest.mark.parametrize(
    "layout",
    [
        "zstd",
        "raw",
        "gzip and checksum",
        "blosc",
        "2",
        "2 lzma",
        "2 zlib delta",
        "compressed shards",
    ],
)
@pytest.mark.parametrize("damage", ["cut", "empty", "garbage"])
def test_a_damaged_chunk_is_named(path, layout, damage):
    write(path, noise((32, 48), "u2"), **LAYOUTS[layout])
    key = "1.2" if layout.startswith("2") else "c/1/2"
    good = (path / key).read_bytes()
    (path / key).write_bytes(
        {"cut": good[:-9], "empty": b"", "garbage": b"not a chunk" * 9}[damage]
    )
    image = open_source(path)
    image.read(Plane(), slice(0, 16), slice(0, 48))
    with pytest.raises(DamagedDataError, match=f"chunk {key} of .*image.zarr"):
        first_plane(image)


@pytest.mark.parametrize(
    ("layout", "name"),
    [("sharded", "index of shard c/0/0"), ("index first", r"chunk \(1, 2\) of shard c/0/0")],
)
def test_a_truncated_shard_is_named(path, layout, name):
    write(path, noise((32, 48), "u2"), **LAYOUTS[layout])
    os.truncate(path / "c/0/0", (path / "c/0/0").stat().st_size - 30)
    with pytest.raises(DamagedDataError, match=name):
        first_plane(open_source(path))


@pytest.mark.parametrize(
    "replace", [lambda chunk: chunk.mkdir(), lambda chunk: chunk.symlink_to("gone")]
)
def test_a_chunk_that_cannot_be_fetched_is_a_storage_error(path, replace):
    write(path, noise((32, 32)))
    (path / "c/1/0").unlink()
    replace(path / "c/1/0")
    with pytest.raises(OSError, match="c/1/0"):
        first_plane(open_source(path))


def test_reopening_sees_new_pixels(path):
    array = write(path, noise((20, 20)))
    first = open_source(path)
    first_plane(first)
    array[...] = 3
    assert (first_plane(open_source(path)) == 3).all()


@pytest.mark.parametrize("regime", ["content", "listing", "sample"])
@pytest.mark.parametrize("layout", ["zstd", "sharded", "2"])
def test_the_fingerprint_follows_the_chunks(path, monkeypatch, regime, layout):
    if regime == "listing":
        monkeypatch.setattr(files, "HASHED_WHOLE", 0)
    if regime == "sample":
        monkeypatch.setattr(fingerprint, "MOST_LISTED", 2)
        monkeypatch.setattr(fingerprint, "LOCAL_SAMPLES", 4)
    array = write(path, noise((64, 96)), **LAYOUTS[layout])
    for member in (path, *path.rglob("*")):
        os.utime(member, (1e9, 1e9))
    before = open_source(path).fingerprint()
    elsewhere = shutil.copytree(path, path.with_name("elsewhere"))
    assert open_source(elsewhere).fingerprint() == before
    array[20, 20] = array[20, 20] ^ 1
    assert open_source(path).fingerprint() != before


@pytest.mark.parametrize("stated", [None, "."])
@pytest.mark.parametrize("sparse", [False, True])
def test_nested_chunks_are_found_whatever_the_metadata_says(path, stated, sparse):
    values = noise((40, 60), "u2")
    values[:32] *= not sparse
    keys = {"name": "v2", "separator": "/"}
    zarr.create_array(path, data=values, chunks=(8, 8), zarr_format=2, chunk_key_encoding=keys)
    restate_separator(path, stated)
    image = open_source(path)
    assert_reads(image, values)
    assert not image.warnings


@pytest.mark.parametrize("layout", [{"zarr_format": 2}, {}, {"shards": (16, 16)}])
def test_an_array_with_no_chunk_at_all_is_warned_of(path, layout):
    array = zarr.create_array(path, shape=(40, 60), dtype="u1", chunks=(8, 8), **layout)
    [warning] = open_source(path).warnings
    assert warning.startswith(f"No chunk of {path}")
    array[30, 20] = 1
    assert not open_source(path).warnings


def test_a_sparse_terapixel_array_opens_and_notices_one_chunk(path):
    array = zarr.create_array(path, shape=(10**6, 10**6), dtype="u1", chunks=(512, 512))
    image = open_source(path)
    before = image.fingerprint()
    assert len(pickle.dumps(image)) < 2000
    assert not image.sequential
    array[654_321, 123_456] = 1
    assert open_source(path).fingerprint() != before
    assert image.read(Plane(), slice(654_000, 655_000), slice(123_000, 124_000)).sum() == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dtype": "c8"}, "complex"),
        ({"dtype": str}, "text"),
        ({"dtype": "U3", "zarr_format": 2}, "text"),
        ({"dtype": "U3"}, "text"),
        ({"dtype": "M8[s]"}, "dates"),
        ({"dtype": bool}, "bilevel"),
        ({"shape": (9,)}, "not an image"),
        ({"shape": ()}, "not an image"),
        ({"shape": (0, 9), "chunks": (1, 1)}, "no pixels"),
        ({"shape": (10**12, 10**12), "chunks": (64, 64)}, "past the limit"),
        ({"shape": (10**5, 10**5), "chunks": (10**5, 10**5)}, "past the limit of 4 GiB"),
        ({"zarr_format": 2, "compressors": numcodecs.Pickle()}, "pickle"),
    ],
)
def test_refusals(path, options, message):
    zarr.create_array(path, **{"shape": (9, 9), "dtype": "u1", **options})
    with pytest.raises(InputError, match=message):
        open_source(path)


def test_damaged_metadata_and_unknown_codecs_are_named(path):
    write(path, noise((9, 9)))
    text = (path / "zarr.json").read_text()
    for damaged, message in (
        (text[:50], "zarr.json is truncated"),
        (text.replace("zstd", "novel"), "codec.*novel"),
    ):
        (path / "zarr.json").write_text(damaged)
        with pytest.raises(InputError, match=message):
            open_source(path)


def test_an_unfinished_store_is_refused_at_any_depth(path):
    root = zarr.create_group(path, attributes={"gigadenoise": {"finished": False}})
    root.create_array("scale0/image", shape=(9, 9), dtype="u1")
    for inside in ("", "scale0", "scale0/image"):
        with pytest.raises(InputError, match="unfinished"):
            open_source(path / inside)


def test_arrays_in_a_group(path):
    root, values = zarr.create_group(path), noise((9, 12))
    with pytest.raises(InputError, match="no array"):
        open_source(path)
    root.create_array("deep/raw", data=values)
    root.create_array("times", data=np.arange(5))
    assert_reads(open_source(path), values)
    root.create_array("other", data=noise((6, 7, 8)))
    assert [entry[:3] for entry in list_images(path)] == [
        ("other", (), (6, 7, 8)),
        ("deep/raw", ("y", "x"), (9, 12)),
    ]
    with pytest.raises(InputError, match="2 images"):
        open_source(path)
    assert_reads(open_source(path, image="deep/raw"), values)
    assert_reads(open_source(path / "deep/raw"), values)


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("dims", [("time", "band", "lat", "lon"), ("lon", "time", "lat", "band")])
def test_an_xarray_group(path, zarr_format, dims):
    coordinates = {
        "time": np.array(["2020-01-01", "2020-01-02", "2020-01-05"], "M8[ns]"),
        "band": ["red", "near infrared"],
        "lat": ("lat", 50 - 0.25 * np.arange(8), {"units": "degrees_north"}),
        "lon": ("lon", 10.0 + 30 * np.arange(9), {"units": "m"}),
        "altitude": (("lat", "lon"), noise((8, 9), "f4")),
    }
    values = noise((3, 2, 8, 9), "f4")
    variable = xr.DataArray(
        values, coordinates, ("time", "band", "lat", "lon"), attrs={"units": "K"}
    )
    dataset = variable.transpose(*dims).to_dataset(name="heat").assign_attrs(title="Survey")
    dataset.to_zarr(path, zarr_format=zarr_format)
    for image in (open_source(path), open_source(path / "heat")):
        assert_reads(image, values)
        metadata = image.info.metadata
        assert metadata.axes["y"] == Axis(-0.25, 50, "degrees_north")
        assert metadata.axes["x"] == Axis(30, 10, "meter")
        assert metadata.axes["t"].coordinates == (0, 1, 4)
        assert metadata.axes["t"].unit.startswith("days since 2020-01-01")
        assert metadata.channels == (Channel("red"), Channel("near infrared"))
        assert metadata.attributes == {"title": "Survey", "units": "K"}
        assert "the coordinate 'altitude'" in metadata.dropped
        assert image.info.nodata is None


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_cf_fill_values_are_nodata(path, zarr_format, dtype):
    values = np.arange(12.0).reshape(3, 4)
    values[1, 1] = np.nan
    encoding = {"image": {"dtype": dtype, "_FillValue": -999, "scale_factor": 0.5}}
    xr.Dataset({"image": (("y", "x"), values)}).to_zarr(
        path, zarr_format=zarr_format, encoding=encoding
    )
    image = open_source(path)
    assert image.info.nodata == -999
    assert image.info.metadata.attributes["scale_factor"] == 0.5
    np.testing.assert_array_equal(pixels(image), np.nan_to_num(values * 2, nan=-999))


def test_the_fill_value_of_a_plain_array_is_not_nodata(path):
    write(path, noise((9, 9)), zarr_format=2, fill_value=0)
    assert open_source(path).info.nodata is None


def test_xarrays_default_names_fall_back_to_the_shape(path):
    xr.DataArray(noise((8, 9, 3)), name="photo").to_zarr(path)
    assert open_source(path).info.shape == (3, 8, 9)
