"""Jobs whose keys reach only their target, and jobs that an older release finished."""

import os

import pytest

from gigadenoise import InputError
from gigadenoise._storage.io import files
from gigadenoise._storage.readers import open_source
from tests.jobs.support import QUICK, load, noisy, run_here, save, snapshot
from tests.storage.readers.reading import first_plane
from tests.storage.stores import served


@pytest.mark.parametrize("cloud", ["s3"], indirect=True)
def test_keys_for_the_store_alone_are_enough_to_make_it(cloud, bucket, tmp_path):
    source, target = save(tmp_path / "in.zarr", noisy(40, 40)), bucket / "out.zarr"
    cloud.allows = lambda action, key: key.startswith(f"{target.path}/")
    run_here(source, target.url, storage_options=cloud.options, **QUICK)
    run_here(source, tmp_path / "out.zarr", **QUICK)
    assert (first_plane(open_source(target))[0] == load(tmp_path / "out.zarr")).all()


def test_a_result_from_before_dates_counted_is_still_finished(tmp_path):
    source = save(tmp_path / "in.zarr", noisy(40, 40))
    old, new = tmp_path / "old.zarr", tmp_path / "new.zarr"
    with served(tmp_path, ranges=True) as address:
        with files.older_fingerprints():
            run_here(f"{address}/in.zarr", old, **QUICK)
        run_here(f"{address}/in.zarr", new, **QUICK)
        before = snapshot(old)
        assert run_here(f"{address}/in.zarr", old, **QUICK).tiles_reused == 1
        assert snapshot(old) == before
        os.utime(source / "c/0/0", (0, 1e9))
        with pytest.raises(InputError, match="the source has changed"):
            run_here(f"{address}/in.zarr", new, **QUICK)
