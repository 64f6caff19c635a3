"""Sources with few rights, and how many requests a window takes."""

import contextlib
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
import zarr

from gigadenoise import InputError
from gigadenoise._storage.image import Plane
from gigadenoise._storage.io import overlap
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import open_source
from gigadenoise._storage.readers.base.chunked import ChunkedArray
from tests.storage.clouds import upload
from tests.storage.readers.reading import first_plane, noise

VALUES = noise((48, 48), "u1")
on_s3 = pytest.mark.parametrize("cloud", ["s3"], indirect=True)


def stored(bucket, folder, values=VALUES, **options):
    zarr.create_array(folder / "a.zarr", data=values, **options)
    return upload(folder / "a.zarr", bucket / "a.zarr")


@contextlib.contextmanager
def in_rounds(cloud, size):
    """No request is answered until so many are waiting."""
    together = threading.Barrier(size, timeout=20)

    def wait(call):
        together.wait()

    cloud.intercept = wait
    cloud.requests.clear()
    yield
    assert not together.broken


@pytest.mark.parametrize("layout", [{"zarr_format": 2}, {"shards": (48, 48)}], ids=["2", "shards"])
def test_a_store_is_read_without_the_right_to_list(cloud, bucket, tmp_path, layout):
    source = stored(bucket, tmp_path, chunks=(24, 48), **layout)
    cloud.allows = lambda action, key: action == "read"
    image = open_source(source)
    np.testing.assert_array_equal(first_plane(image)[0], VALUES)
    before = image.fingerprint()
    cloud.heal()
    zarr.open_array(tmp_path / "a.zarr")[-1] = 0
    upload(tmp_path / "a.zarr", source)
    cloud.allows = lambda action, key: action == "read"
    assert image.fingerprint() != before
    with pytest.raises(InputError, match="403"):
        open_source(bucket / "none.zarr")


def test_a_refused_chunk_is_never_blank(cloud, bucket, tmp_path):
    image = open_source(stored(bucket, tmp_path, chunks=(24, 48)))
    cloud.allows = lambda action, key: action == "list" or not key.endswith("c/1/0")
    with pytest.raises(PermissionError, match=r"Chunk c/1/0 was refused.*ListBucket"):
        first_plane(image)


@on_s3
def test_a_blank_chunk_needs_the_right_to_list_its_prefix(cloud, bucket, tmp_path):
    values = VALUES * (np.arange(48) < 24)
    image = open_source(stored(bucket, tmp_path, values, chunks=(48, 24)))
    cloud.allows = lambda action, key: action == "read"
    with pytest.raises(PermissionError, match="write_empty_chunks"):
        first_plane(image)
    cloud.allows = lambda action, key: "/a.zarr/" in key
    np.testing.assert_array_equal(first_plane(image)[0], values)


@on_s3
def test_the_chunks_of_a_tile_and_its_halo_are_fetched_together(cloud, bucket, tmp_path):
    image = open_source(stored(bucket, tmp_path, chunks=(8, 8)))
    with in_rounds(cloud, 36):
        np.testing.assert_array_equal(first_plane(image)[0], VALUES)
    assert len(cloud.requests) == 36


@on_s3
def test_shards_take_two_round_trips_and_then_one(cloud, bucket, tmp_path):
    image = open_source(stored(bucket, tmp_path, chunks=(8, 8), shards=(24, 24)))
    with in_rounds(cloud, 4):
        image.read(Plane(), slice(20, 28), slice(20, 28))
        assert len(cloud.requests) == 8
        whole = first_plane(pickle.loads(pickle.dumps(image)))
        assert len(cloud.requests) == 12
    np.testing.assert_array_equal(whole[0], VALUES)


@on_s3
def test_the_tiles_of_several_pages_share_a_request(cloud, bucket, tmp_path):
    values = noise((2, 48, 48), "u1")
    options = {"tile": (16, 16), "compression": "zlib", "metadata": {"axes": "CYX"}}
    tifffile.imwrite(tmp_path / "a.tif", values, **options)
    image = open_source(upload(tmp_path / "a.tif", bucket / "a.tif"))
    cloud.requests.clear()
    np.testing.assert_array_equal(first_plane(image), values)
    assert len(cloud.requests) == 1


class Gated(ChunkedArray):
    """Three chunks. Nothing is decoded until two threads have each taken on some."""

    def __init__(self, failures):
        super().__init__(Location("a"), (3,), (1,), np.dtype("u1"))
        self.asked, self.failures = [], failures
        self.gate = threading.Barrier(2, timeout=20)

    def decode(self, indices):
        is_early = len(self.asked) < 3
        self.asked += indices
        if is_early:
            self.gate.wait()
        if (1,) in indices and self.failures:
            raise self.failures.pop()
        return [(index, np.array(index, "u1")) for index in indices]


@pytest.mark.parametrize("fails", [False, True])
def test_a_chunk_that_two_threads_need_is_fetched_again_only_after_a_failure(fails):
    array = Gated([OSError("lost")] * fails)
    with ThreadPoolExecutor(2) as pool:
        reads = {n: pool.submit(array.__getitem__, (slice(n, n + 2),)) for n in (0, 1)}
    good = [n for n, read in reads.items() if not read.exception()]
    assert len(good) == 2 - fails
    assert [reads[n].result().tolist() for n in good] == [[n, n + 1] for n in good]
    assert array.asked.count((1,)) == 1 + fails


def test_requests_within_requests_do_not_wait_for_a_thread(monkeypatch):
    def row(n):
        return sum(overlap.overlapped(abs, range(n), local=False))

    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(overlap, "_pool", lambda process: pool)
        assert list(overlap.overlapped(row, range(5), local=False)) == [0, 0, 1, 3, 6]
