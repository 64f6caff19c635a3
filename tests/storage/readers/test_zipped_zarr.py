import pickle
import tracemalloc
import zipfile

import ngff_zarr
import numpy as np
import pytest
import xarray as xr
import zarr

from gigadenoise import InputError
from gigadenoise._errors import DamagedDataError
from gigadenoise._storage.image import Axis, Plane
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import list_images, looks_like_image, open_source
from tests.storage.readers.reading import assert_reads, first_plane, noise, pixels
from tests.storage.stores import zipped

VALUES = noise((40, 60), "u2")
each_method = pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])


@pytest.fixture
def store(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=VALUES, chunks=(32, 32))
    return tmp_path / "a.zarr"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "odd [1] ?::é.zarr.zip"


@each_method
@pytest.mark.parametrize("inside", ["", "./", "data/a.zarr/", "from\\windows\\"])
@pytest.mark.parametrize("layout", [{"zarr_format": 2}, {"shards": (32, 32)}])
def test_a_store_anywhere_in_a_zip(store, path, method, inside, layout):
    zarr.create_array(store, data=VALUES, chunks=(16, 16), overwrite=True, **layout)
    image = open_source(zipped(store, path, inside, method))
    assert_reads(image, VALUES)
    assert (image.name, image.warnings) == (str(path), ())
    assert len(pickle.dumps(image)) < 4000


def test_an_ozx_file_as_ngff_zarr_writes_it(tmp_path):
    image = ngff_zarr.to_ngff_image(VALUES, dims="yx", scale={"y": 0.25, "x": 0.5})
    path = tmp_path / "a.ozx"
    ngff_zarr.to_ngff_zarr(str(path), ngff_zarr.to_multiscales(image, []), version="0.5")
    assert_reads(open_source(path), VALUES)
    assert open_source(path).info.metadata.axes == {"y": Axis(0.25), "x": Axis(0.5)}
    assert looks_like_image(Location(path))


@pytest.mark.filterwarnings("ignore")  # Of the names that zarr writes twice, and its text type.
def test_what_xarray_writes_into_a_zip(path):
    values = noise((2, 40, 60))
    coordinates = {"band": ["red", "nir"], "x": np.arange(60) * 10.0}
    with zarr.storage.ZipStore(path, mode="w") as store:
        xr.Dataset({"v": (("band", "y", "x"), values)}, coordinates).to_zarr(store)
    image = open_source(path)
    assert_reads(image, values)
    assert [one.name for one in image.info.metadata.channels] == ["red", "nir"]
    assert image.info.axis("x").spacing == 10


def test_a_real_sample(data):
    path = data / "instruments/zipped_zarr/sic_daily_sample.zarr.zip"
    with zarr.storage.ZipStore(path) as store:
        expected = zarr.open_array(store, path="sic_daily_sample.zarr/siconc", mode="r")[...]
    image = open_source(path)
    np.testing.assert_array_equal(pixels(image), expected)
    assert image.info.axis("x").spacing == pytest.approx(1 / 12, rel=1e-5)


def test_several_stores_are_several_images(store, path):
    for inside in ("a.zarr/", "b.zarr/"):
        zipped(store, path, inside)
    assert [entry.name for entry in list_images(path)] == ["a.zarr", "b.zarr"]
    assert_reads(open_source(path, image="b.zarr"), VALUES)


def test_a_new_zip_at_the_same_path_is_noticed(store, path):
    image = open_source(zipped(store, path))
    before = image.fingerprint()
    path.unlink()
    with pytest.raises(OSError, match="moved or changed"):
        first_plane(image)
    zarr.create_array(store, data=VALUES[::2], overwrite=True)
    assert_reads(open_source(zipped(store, path)), VALUES[::2])
    assert image.fingerprint() != before


def test_a_truncated_zip_is_refused(store, path):
    path.write_bytes(zipped(store, path).read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated or damaged: the list of files"):
        open_source(path)


def test_a_changed_byte_is_named(store, path):
    zarr.create_array(store, data=VALUES, chunks=(40, 60), compressors=None, overwrite=True)
    path.write_bytes(zipped(store, path).read_bytes().replace(VALUES[5].tobytes(), bytes(120)))
    with pytest.raises(DamagedDataError, match="Cannot unpack c/0/0"):
        first_plane(open_source(path))


def test_a_locked_zip_is_refused(store, path):
    with zipfile.ZipFile(zipped(store, path), "a") as archive:
        archive.writestr("c/9/9", b"")
        archive.getinfo("c/9/9").flag_bits |= 1
    with pytest.raises(InputError, match="password"):
        open_source(path)


@each_method
def test_a_window_of_a_large_shard_takes_little_memory(store, path, method, monkeypatch):
    monkeypatch.setattr(zipfile.ZipExtFile, "MAX_SEEK_READ", 1 << 18)
    values, layout = np.ones((4096, 4096), "u1"), {"chunks": (512, 512), "shards": (4096, 4096)}
    zarr.create_array(store, data=values, compressors=None, overwrite=True, **layout)
    image = open_source(zipped(store, path, method=method))
    tracemalloc.start()
    try:
        assert image.read(Plane(), slice(3600, 3700), slice(3600, 3700)).all()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < values.nbytes / 4
