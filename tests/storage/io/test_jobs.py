"""Whole jobs in each cloud's emulator, against the same on a disk."""

import pytest
import tifffile

from gigadenoise import InputError, run_batch
from gigadenoise._storage.io.folder import WORK, Folder
from gigadenoise._storage.readers import open_source
from gigadenoise._storage.store import lock
from tests.jobs.support import interrupt, load, noisy, run_here, save, snapshot
from tests.storage.clouds import SECRETS, contents, upload
from tests.storage.readers.reading import first_plane

PIXELS = noisy(64, 96)
JOB = {"preset": "paper", "sigma": 10, "tile": 64, "chunk": 32}


def run(source, target, **options):
    return run_here(source.url, target.url, storage_options=target.storage_options, **JOB | options)


def pixels_at(location):
    return first_plane(open_source(location))[0]


def without_root(files):
    """The root's metadata names the source."""
    return {name: data for name, data in files.items() if name != "zarr.json"}


@pytest.fixture(scope="session")
def disk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disk")
    tifffile.imwrite(folder / "in.tif", PIXELS, tile=(32, 32), compression="zlib")
    run_here(save(folder / "in.zarr", PIXELS, (64, 64)), folder / "out.zarr", **JOB)
    return folder


def test_a_store_is_resumed_read_back_and_replaced(bucket, disk):
    source, target = upload(disk / "in.zarr", bucket / "in.zarr"), bucket / "out.zarr"
    interrupt(source.url, target.url, after=1, storage_options=bucket.storage_options, **JOB)
    assert run(source, target).tiles_reused >= 1
    assert without_root(contents(target)) == without_root(snapshot(disk / "out.zarr"))
    assert (pixels_at(target) == load(disk / "out.zarr")).all()

    with pytest.raises(InputError, match="another job"):
        run(source, target, dtype="uint16")
    run(source, target, dtype="uint16", overwrite=True)
    assert pixels_at(target).dtype == "uint16"
    left = contents(bucket)
    assert not [name for name in left if WORK in name]
    assert not [secret for secret in SECRETS if secret.encode() in b"".join(left.values())]


def test_a_tiff_that_may_only_be_read_becomes_one_under_a_single_prefix(cloud, bucket, disk):
    source, target = upload(disk / "in.tif", bucket / "in.tif"), bucket / "ours/out.tif"
    cloud.allows = lambda action, key: (
        key.startswith(f"{bucket.path}/ours/") or (action == "read" and key == source.path)
    )
    run(source, target)
    assert (pixels_at(target) == load(disk / "out.zarr")).all()
    assert list(contents(bucket / "ours")) == ["out.tif"]
    cloud.requests.clear()
    run(source, target)
    assert {one.action for one in cloud.requests} <= {"read", "list"}


def test_a_store_that_may_not_be_listed_becomes_one_under_a_single_prefix(cloud, bucket, disk):
    source, target = upload(disk / "in.zarr", bucket / "in.zarr"), bucket / "ours/out.zarr"
    cloud.allows = lambda action, key: (
        key.startswith(f"{bucket.path}/ours/") or (action == "read" and "/in.zarr/" in key)
    )
    run(source, target)
    assert without_root(contents(target)) == without_root(snapshot(disk / "out.zarr"))
    with pytest.raises(InputError, match=r"theirs/out\.zarr: .*403"):
        run(source, bucket / "theirs/out.zarr")


def test_a_batch(bucket, disk):
    for name in "a.tif", "a [2].tif":
        upload(disk / "in.tif", bucket / "in" / name)
    options = {"preset": "paper", "sigma": 10, "storage_options": bucket.storage_options}
    run_batch((bucket / "in").url, (bucket / "out").url, **options)
    results = [name for name in Folder.at(bucket / "out").names() if name.startswith("a")]
    assert len(results) == 2
    for name in results:
        assert (pixels_at(bucket / "out" / name) == load(disk / "out.zarr")).all()


def test_a_lock_keeps_a_second_job_out(bucket):
    folder = Folder.at(bucket / "out.zarr")
    held = lock.acquire(folder)
    with pytest.raises(lock.BusyError):
        lock.acquire(folder)
    held.release()
    assert lock.holder(folder) is None
