"""Our own shards and metadata, as zarr-python and xarray read them."""

import json

import numpy as np
import pytest
import xarray
import zarr
from hypothesis import given
from hypothesis import strategies as st

from gigadenoise import InputError
from gigadenoise._jobs.operations import Convert
from gigadenoise._storage.pyramid import halve, level_shapes
from gigadenoise._storage.store.compression import Compression
from tests.jobs.support import load, noisy, run_here, save, snapshot


def convert(folder, pixels, **options):
    np.save(folder / "in.npy", pixels)
    run_here(folder / "in.npy", folder / "out.zarr", operation=Convert(), **options)
    return folder / "out.zarr"


@given(
    shape=st.sampled_from([(1, 1), (5, 4000), (1100, 7), (513, 515), (129, 2100)]),
    sizes=st.sampled_from([(None, None), (128, None), (256, 64), (384, 128), (333, None)]),
    dtype=st.sampled_from(["u1", ">u2", "i2", "i8", "f2", "f4", ">f8"]),
    compression=st.sampled_from([None, "zstd:3", "blosc", "gzip", "none"]),
    zarr_format=st.sampled_from([2, 3]),
)
def test_every_level_is_the_one_before_halved(
    tmp_path_factory, shape, sizes, dtype, compression, zarr_format
):
    pixels = noisy(*shape, dtype=dtype)
    options = {"compression": compression, "zarr_format": zarr_format}
    store = convert(tmp_path_factory.mktemp("a"), pixels, tile=sizes[0], chunk=sizes[1], **options)
    expected = pixels[None]
    for level in range(len(level_shapes(*shape))):
        np.testing.assert_array_equal(load(store, level), expected[0])
        expected = halve(expected)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_five_axes_open_in_xarray_and_black_stays_black(tmp_path, zarr_format):
    pixels = noisy(2, 3, 2, 20, 600)
    pixels[0, 1] = 0
    store = convert(tmp_path, pixels, axes="tczyx", tile=256, zarr_format=zarr_format)
    image = xarray.open_datatree(store, engine="zarr", consolidated=False)["scale0"]["image"]
    assert (image.dims, image.dtype) == (tuple("tczyx"), np.uint8)
    np.testing.assert_array_equal(image, pixels)


def test_a_shard_is_a_tile_and_holds_chunks_of_the_size_asked_for(tmp_path):
    array = zarr.open_array(convert(tmp_path, noisy(300, 300), tile=128, chunk=32) / "scale0/image")
    assert (array.shards, array.chunks) == ((128, 128), (32, 32))


@pytest.mark.parametrize("nodata", [None, -9999.0, np.nan])
def test_blank_tiles_are_not_stored(tmp_path, nodata):
    pixels = np.full((128, 128), nodata or 0, np.float32)
    pixels[:10, :10] = 7
    store = convert(tmp_path, pixels, tile=64, nodata=nodata)
    assert [key for key in snapshot(store) if "/c/" in key] == ["scale0/image/c/0/0"]
    np.testing.assert_array_equal(load(store), pixels)


def test_bits_that_only_equal_the_fill_value_survive(tmp_path):
    pixels = np.full((8, 8), -0.0, np.float32)
    assert load(convert(tmp_path, pixels)).tobytes() == pixels.tobytes()


def test_the_root_records_the_job(tmp_path):
    source = save(tmp_path / "in.zarr", noisy(40, 40))
    report = run_here(source, tmp_path / "out.zarr", sigma=9, reference=source)
    attributes = json.loads((tmp_path / "out.zarr/zarr.json").read_text())["attributes"]
    record = attributes["gigadenoise"]
    assert attributes["ome"]["version"] == "0.5"
    assert (record["format"], record["finished"], record["job"]["preset"]) == (1, True, "fast")
    assert record["noise"] == report.noise.to_dict()
    assert record["metrics"]["psnr"] == report.psnr
    assert sorted(path.name for path in (tmp_path / "out.zarr").iterdir()) == [
        "scale0",
        "zarr.json",
    ]


@pytest.mark.parametrize("text", ["lzma", "zstd:0", "zstd:x", "gzip:10", "none:1", ""])
def test_unknown_compression_is_refused(text):
    with pytest.raises(InputError, match="compression is"):
        Compression.parse(text)
