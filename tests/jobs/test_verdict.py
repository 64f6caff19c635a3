"""A job checks its result, remembers what it found, and is never lost to the check."""

import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from typer.testing import CliRunner

import gigadenoise
from gigadenoise import JobError
from gigadenoise._cli.app import app
from gigadenoise._jobs import tasks
from gigadenoise._numerics import verdict
from gigadenoise._numerics.noise.fitting.sampling import sample_windows
from tests.jobs.support import defective, load, noisy, run_here, save


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_is_the_same_for_any_tiles_and_is_told_again():
    save("in.zarr", defective(noisy(150, 200)))
    whole, tiled = run_here("in.zarr", "a.tif"), run_here("in.zarr", "b.zarr", tile=128)
    assert whole.removed > 5 and whole.noise_left is not None
    for field in ("removed", "noise_left", "warnings"):
        assert getattr(whole, field) == getattr(tiled, field)
    for words in ("denoise in.zarr a.tif", "status a.tif", "info b.zarr"):
        output = CliRunner().invoke(app, words).output
        assert (
            "of the grain in calm areas is left" in output
            and output.count("--remove hot-pixels") == 1
        )


def test_a_sparse_image_is_judged_where_its_noise_was_fitted():
    array = zarr.create_array("in.zarr", shape=(1024, 1024), chunks=(256, 256), dtype="u1")
    array[:] = noisy(1024, 1024)
    for _, box in sample_windows(1, 1024, 1024):
        array[box.rows, box.columns] = 0
    assert run_here("in.zarr", "out.zarr", preset="paper").removed > 1


@pytest.mark.parametrize(
    ("owner", "name", "error", "tile"),
    [
        (verdict, "judge", ZeroDivisionError, None),
        (verdict, "judge", MemoryError, 32),
        (tasks, "judge_result", JobError, 32),
    ],
)
def test_a_check_that_fails_costs_only_a_warning(monkeypatch, owner, name, error, tile):
    def fail(*_, **__):
        raise error("no luck")

    save("in.zarr", noisy(50, 60))
    run_here("in.zarr", "checked.zarr", sigma=10)
    monkeypatch.setattr(owner, name, fail)
    report = run_here("in.zarr", "out.zarr", sigma=10, tile=tile)
    assert ["could not be checked" in text for text in report.warnings] == [True]
    assert report.removed is report.noise_left is None
    np.testing.assert_array_equal(load("out.zarr"), load("checked.zarr"))


def test_a_scheduler_lost_during_the_check_leaves_it_to_the_next_run():
    save("in.zarr", noisy(50, 60))
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        client = Client(cluster, set_as_default=False)

        def lose_it(now):
            if now.phase == "checking the result":
                client.close()

        with pytest.raises(JobError, match="connection to the scheduler was lost"):
            gigadenoise.run("in.zarr", "out.zarr", tile=32, client=client, progress=lose_it)
    report = run_here("in.zarr", "out.zarr")
    assert report.removed > 1
    assert report.tiles_reused == report.tiles
