"""What a job reuses is checked, and what it calls finished is on the disk."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile

from gigadenoise._jobs.control import Cancelled
from gigadenoise._storage.io.folder import Folder
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.store.ledger import FILES, Ledger
from tests.jobs.support import (
    QUICK,
    inodes,
    interrupt,
    noisy,
    run_here,
    save,
    scene,
    snapshot,
    stopping_when,
)

JOB, TILES = {**QUICK, "tile": 128}, 9
DAMAGE = {
    "emptied": lambda file: file.write_bytes(b""),
    "missing": Path.unlink,
    "halved": lambda file: os.truncate(file, file.stat().st_size // 2),
    "zeroed": lambda file: file.write_bytes(bytes(9) + file.read_bytes()[9:]),
}


@pytest.fixture
def source(tmp_path):
    return save(tmp_path / "in.zarr", noisy(20, 1100), (20, 256))


def stop_at(phase, source, target, **options):
    with pytest.raises(Cancelled):
        run_here(source, target, control=stopping_when(lambda now: now.phase == phase), **options)


def shards(folder):
    return sorted(file for file in folder.rglob("scale*/image/**/*") if file.is_file())


@pytest.mark.parametrize(("damage", "zarr_format"), list(zip(DAMAGE, (2, 3, 3, 3), strict=True)))
def test_a_damaged_tile_is_redone_and_no_other(tmp_path, source, damage, zarr_format):
    clean = save(tmp_path / "clean.zarr", scene(20, 1100).astype("u1"))
    options, target = {**JOB, "reference": clean, "zarr_format": zarr_format}, tmp_path / "out.zarr"
    whole = run_here(source, tmp_path / "whole.zarr", **options)
    stop_at("checking the result", source, target, **options)
    before, written = inodes(target), shards(target)
    victims = [written[4], written[-1]]  # Of the image, and of its pyramid.
    for file in victims:
        DAMAGE[damage](file)
    resumed = run_here(source, target, **options)
    assert (resumed.tiles_reused, resumed.psnr) == (TILES - 1, whole.psnr)
    assert snapshot(target) == snapshot(tmp_path / "whole.zarr")
    after = inodes(target)
    assert [file for file in written if after[file] != before[file]] == victims


@pytest.mark.parametrize("what", ["scale0/image/0/1", "staged/source/0/0", "done/0/1-1"])
def test_a_file_survives_the_loss_of_a_chunk_a_working_copy_or_a_page(tmp_path, monkeypatch, what):
    source, target = tmp_path / "in.tif", tmp_path / "out.tif"
    tifffile.imwrite(source, noisy(20, 1100), compression="zlib")
    monkeypatch.setattr(
        "gigadenoise._storage.readers.base.array_image.ArrayImage.sequential",
        property(lambda image: image.name == str(source), lambda *_: None),
    )
    run_here(source, tmp_path / "whole.tif", **JOB)
    interrupt(source, target, **JOB)
    [victim] = tmp_path.glob(f".out.tif.gigadenoise/**/{what}")
    victim.write_bytes(b"")
    assert run_here(source, target, **JOB).tiles_reused == (3 if "staged" in what else 2)
    assert target.read_bytes() == (tmp_path / "whole.tif").read_bytes().replace(b"whole", b"out")


@pytest.mark.parametrize("options", [{"tile": 128}, {"tile": 128, "zarr_format": 2}, {}])
def test_all_of_a_store_is_on_the_disk_before_it_is_marked_finished(tmp_path, monkeypatch, options):
    np.save(tmp_path / "in.npy", noisy(2, 20, 1100 if options else 100)[: 1 + bool(options)])
    target, synced, fsync = tmp_path / "out.zarr", {}, os.fsync
    root = target / ("zarr.json" if "zarr_format" not in options else ".zattrs")

    def record(descriptor):
        is_finished = root.exists() and b'"finished": true' in root.read_bytes()
        synced.setdefault(os.fstat(descriptor).st_ino, set()).add(is_finished)
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", record)
    run_here(tmp_path / "in.npy", target, axes="zyx", **QUICK, **options)
    below = [path for level in target.glob("scale*") for path in (level, *level.rglob("*"))]
    assert len(below) > 5
    assert [path for path in below if False not in synced.get(path.stat().st_ino, ())] == []
    assert False in synced[root.stat().st_ino]
    assert True in synced[target.stat().st_ino]


def test_pages_that_overlap_count_each_tile_once(tmp_path):
    ledger = Ledger(Folder.at(Location(tmp_path)))
    (tmp_path / ".gigadenoise").mkdir()
    for tiles in ([0, 1, 2, 3, 7], [1, 2], [3, 4]):
        ledger.add("0", {index: {FILES: {}} for index in tiles})
    found = {index for page in ledger.pages("0") for index in ledger.intact(page)}
    assert (found, ledger.count("0"), ledger.count("1")) == ({0, 1, 2, 3, 4, 7}, 6, 0)
