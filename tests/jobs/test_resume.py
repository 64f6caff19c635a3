"""Resumed equals uninterrupted, and nothing else is ever mixed in."""

import errno
import itertools
import shutil

import numpy as np
import pytest
import zarr

import gigadenoise
from gigadenoise import InputError, JobError
from gigadenoise._jobs import reproducibility, steps
from gigadenoise._jobs.control import Cancelled, Control
from gigadenoise._jobs.operations import Denoise
from gigadenoise._jobs.status import status
from gigadenoise._jobs.tiles import make_tiles
from gigadenoise._storage.io import folder
from gigadenoise._storage.io.location import Location
from tests.jobs.support import (
    QUICK,
    inodes,
    interrupt,
    load,
    noisy,
    run_here,
    save,
    scene,
    snapshot,
    stopping_when,
)

JOB = {**QUICK, "tile": 128}
TILES = 9


@pytest.fixture
def source(tmp_path):
    return save(tmp_path / "in.zarr", noisy(20, 1100), (20, 256))


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out.zarr"


def test_a_rerun_does_only_the_missing_tiles_and_gives_the_same_files(tmp_path, source, target):
    clean = save(tmp_path / "clean.zarr", scene(20, 1100).astype("f4"))
    options = {"reference": clean, "tile": 128, "dtype": "float32"}
    whole = run_here(source, tmp_path / "whole.zarr", **options)
    interrupt(source, target, **options)
    before = inodes(target / "scale0")
    resumed = run_here(source, target, **options)
    assert (resumed.tiles, resumed.tiles_reused, len(before)) == (TILES, 3, 3)
    assert before.items() <= inodes(target).items()
    assert (resumed.psnr, resumed.input_psnr) == (whole.psnr, whole.input_psnr)
    assert snapshot(target) == snapshot(tmp_path / "whole.zarr")


def test_a_job_stopped_in_the_pyramid_keeps_all_its_tiles(source, target):
    with pytest.raises(Cancelled):
        control = stopping_when(lambda now: "pyramid" in now.phase)
        run_here(source, target, control=control, **JOB)
    assert run_here(source, target, **JOB).tiles_reused == TILES
    assert load(target, 2).shape == (5, 275)


def test_a_rerun_adopts_the_earlier_tile_size(source, target):
    interrupt(source, target, **JOB)
    assert run_here(source, target, **QUICK).tiles_reused == 3


@pytest.mark.parametrize("name", ["out.zarr", "out.tif", "out.png"])
def test_a_finished_job_is_reported_again_without_any_write(tmp_path, source, name):
    first = run_here(source, tmp_path / name, reference=source, **JOB)
    before = inodes(tmp_path)
    again = gigadenoise.run(source, tmp_path / name, reference=source, **JOB)
    assert (again.tiles_reused, again.psnr, again.input_psnr) == (TILES, first.psnr, np.inf)
    assert inodes(tmp_path) == before


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"sigma": 11}, "sigma"),
        ({"preset": "fast"}, "preset was paper"),
        ({"rank": 3}, "rank"),
        ({"seed": 1}, "seed"),
        ({"dtype": "float32"}, "dtype"),
        ({"tile": 64}, "tile"),
        ({"nodata": 0}, "nodata"),
        ({"zarr_format": 2}, "zarr_format"),
    ],
)
def test_changed_settings_are_refused_until_overwrite(tmp_path, source, target, change, named):
    interrupt(source, target, **JOB)
    before = snapshot(target)
    with pytest.raises(InputError, match=f"{named}.*--overwrite"):
        run_here(source, target, **JOB | change)
    assert snapshot(target) == before
    assert run_here(source, target, overwrite=True, **JOB | change).tiles_reused == 0
    run_here(source, tmp_path / "fresh.zarr", **JOB | change)
    assert snapshot(target) == snapshot(tmp_path / "fresh.zarr")


def test_a_changed_source_is_refused(source, target):
    interrupt(source, target, **JOB)
    zarr.open_array(source)[3, 1000] += 1
    with pytest.raises(InputError, match="source has changed"):
        run_here(source, target, **JOB)


def test_a_source_that_changes_under_a_job_fails_it(source, target):
    def edit(now):
        if now.done == 2:
            zarr.open_array(source)[3, 3] = 1

    with pytest.raises(JobError, match="source changed"):
        run_here(source, target, control=Control(edit), **JOB)


def test_other_code_is_refused(source, target, monkeypatch):
    interrupt(source, target, **JOB)
    monkeypatch.setattr(reproducibility, "source_digest", lambda *_: "edited")
    with pytest.raises(InputError, match="numerics have changed"):
        run_here(source, target, **JOB)
    assert gigadenoise.status(target)["state"] == "cancelled"
    assert run_here(source, target, overwrite=True, **JOB).tiles_reused == 0


def test_a_processor_that_rounds_differently_is_refused(source, target, monkeypatch):
    interrupt(source, target, **JOB)
    apply = Denoise.apply
    monkeypatch.setattr(Denoise, "apply", lambda *given: np.nextafter(apply(*given), np.inf))
    monkeypatch.setattr(
        reproducibility, "_pattern_digest", reproducibility._pattern_digest.__wrapped__
    )
    with pytest.raises(InputError, match="processor"):
        run_here(source, target, **JOB)


def test_like_arrays_of_one_archive_are_told_apart(tmp_path, target):
    archive = tmp_path / "pair.npz"
    np.savez(archive, first=noisy(40, 40), second=noisy(40, 40)[::-1])
    gigadenoise.run(archive, target, image="first", **QUICK)
    with pytest.raises(InputError, match="the source has changed"):
        gigadenoise.run(archive, target, image="second", **QUICK)


def test_an_unfinished_store_opens_nowhere(source, target):
    interrupt(source, target, **JOB)
    with pytest.raises(InputError, match="finished"):
        gigadenoise.open_image(target)
    with pytest.raises(InputError, match="finished"):
        gigadenoise.psnr(target, source)
    assert "ome" not in zarr.open_group(target).attrs
    assert not (target / "scale0/image/zarr.json").exists()


def test_a_second_job_is_refused_while_the_first_runs(source, target):
    refusals = []

    def rival(now):
        if now.done == 2:
            with pytest.raises(InputError, match="already running") as refusal:
                run_here(source, target, overwrite=True, sigma=3)
            refusals.append(refusal)

    run_here(source, target, control=Control(rival), **JOB)
    assert len(refusals) == 1


def test_a_task_that_outlives_its_job_writes_nothing(source, target, monkeypatch):
    seen = []
    monkeypatch.setattr(
        steps, "make_tiles", lambda *given: seen.append(given) or make_tiles(*given)
    )
    interrupt(source, target, **JOB)
    shared = seen[0][0]
    interrupt(source, target, overwrite=True, **JOB | {"sigma": 20})
    before = snapshot(target)
    with pytest.raises(JobError, match="lost its lock"):
        make_tiles(shared, [TILES - 1])
    assert snapshot(target) == before


def fail_writes(monkeypatch, error, when):
    counter, write = itertools.count(), folder._write_new

    def faulty(path, data):
        if when(next(counter)):
            raise error
        write(path, data)

    monkeypatch.setattr(folder, "_write_new", faulty)


def test_a_full_disk_stops_the_job_and_it_resumes(source, target, monkeypatch):
    with monkeypatch.context() as patch:
        fail_writes(patch, OSError(errno.ENOSPC, "No space left on device"), lambda n: n >= 11)
        with pytest.raises(JobError, match=r"disk is full.*resume"):
            run_here(source, target, **JOB)
    assert 0 < run_here(source, target, **JOB).tiles_reused < TILES


def test_passing_write_errors_go_unnoticed(tmp_path, source, target, monkeypatch):
    run_here(source, tmp_path / "calm.zarr", **JOB)
    fail_writes(monkeypatch, OSError(errno.EIO, "Input/output error"), lambda n: n % 7 == 0)
    run_here(source, target, **JOB)
    assert snapshot(target) == snapshot(tmp_path / "calm.zarr")


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("out.zarr", {"tile": 256}),
        ("out.zarr", {"zarr_format": 2}),
        ("out.tif", {"tile": 256}),
    ],
)
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_job_that_dies_at_any_write_resumes_to_the_same_files(
    tmp_path, monkeypatch, name, layout, overwrite
):
    np.save(tmp_path / "in.npy", noisy(4, 600))
    source, target = tmp_path / "in.npy", tmp_path / "results" / name
    options = {**QUICK, **layout, "overwrite": overwrite}
    run_here(source, target, **options)
    expected = snapshot(target.parent)
    for fatal in itertools.count():
        shutil.rmtree(target.parent)
        if overwrite:
            run_here(source, target, preset="paper", sigma=1, rank=1)
        earlier = snapshot(target)
        with monkeypatch.context() as patch:
            fail_writes(patch, KeyboardInterrupt(), lambda n, fatal=fatal: n >= fatal)
            try:
                run_here(source, target, **options)
                break
            except KeyboardInterrupt:
                assert not overwrite or snapshot(target) == earlier
        run_here(source, target, **options)
        assert snapshot(target.parent) == expected
    assert fatal > 10


def test_an_unreadable_chunk_is_named_in_the_error_and_in_the_status(source, target):
    (source / "c/0/3").write_bytes(b"garbage")
    with pytest.raises(JobError, match="c/0/3"):
        run_here(source, target, **JOB)
    now = status(Location(target))
    assert (now["state"], now["tiles"]) == ("failed", TILES)
    assert "c/0/3" in now["error"]
    assert 0 < now["tiles_done"] < TILES
