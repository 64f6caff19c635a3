"""An OME-Zarr's labels and tables reach its result, and a user's own are never lost."""

import json
import shutil
import tracemalloc

import numpy as np
import pytest
import zarr

from gigadenoise import InputError, JobError
from gigadenoise._api.describing import describe
from gigadenoise._jobs.control import Cancelled, Control
from gigadenoise._jobs.operations import Convert
from gigadenoise._options import Options
from tests.jobs import plates
from tests.jobs.support import QUICK, interrupt, noisy, run_here, snapshot, stopping_when
from tests.storage.stores import served, zipped


def labelled(path, zarr_format=2, shape=(20, 24), name="cells"):
    plates.multiscale(path, zarr_format, noisy(*shape))
    plates.add_labels(path, zarr_format, plates.cells(*shape), name)
    return path


@pytest.fixture
def source(tmp_path):
    return labelled(tmp_path / "in.zarr")


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out.zarr"


def convert(source, target, **options):
    return run_here(source, target, operation=Convert(), **options)


def assert_has_labels(store, name="cells"):
    found = zarr.open_array(store / "labels" / name / "0", mode="r")[...]
    np.testing.assert_array_equal(found, plates.cells(*found.shape), strict=True)


@pytest.mark.parametrize("before", [2, 3])
@pytest.mark.parametrize("after", [2, 3])
def test_they_are_carried_into_either_version(tmp_path, target, before, after):
    source = labelled(tmp_path / "in.zarr", before, (2, 3, 1101))
    plates.add_tables(source, before)
    assert convert(source, target, zarr_format=after).dropped == ()
    plates.assert_has_tables(target, after)
    plates.validated("Image", target, after)
    label = plates.validated("ImageLabel", target / "labels/cells", after).ome_attributes
    assert label.image_label.colors[0].label_value == 7
    datasets = label.multiscales[0].datasets
    assert [one.coordinateTransformations[0].scale[2] for one in datasets] == [0.5, 1, 2]
    for level in range(3):
        found = zarr.open_array(target / f"labels/cells/{level}", mode="r")[...]
        expected = plates.cells(2, 3, 1101)[:, :: 2**level, :: 2**level]
        np.testing.assert_array_equal(found, expected, strict=True)


def test_denoising_leaves_labels_as_they_are_and_a_result_passes_them_on(tmp_path, target):
    source = labelled(tmp_path / "in.zarr", name="first/cells")
    assert describe(source, Options())["dropped"] == []
    run_here(source, target, **QUICK)
    convert(target, tmp_path / "again.zarr")
    assert_has_labels(tmp_path / "again.zarr", "first/cells")
    assert zarr.open_group(target, mode="r")["labels"].attrs["ome"]["labels"] == ["first/cells"]


def test_from_a_zip_and_from_the_web(tmp_path, source, target):
    plates.add_tables(source, 2)
    convert(zipped(source, tmp_path / "in.zip", "in.zarr/"), target)
    assert_has_labels(target)
    plates.assert_has_tables(target, 3)
    with served(tmp_path, ranges=False) as address:
        report = convert(f"{address}/in.zarr", tmp_path / "web.zarr")
    assert_has_labels(tmp_path / "web.zarr")
    assert report.dropped == ("tables, whose files a web server does not list",)


def test_a_file_lists_them_as_dropped(tmp_path, source):
    plates.add_tables(source, 2)
    assert convert(source, tmp_path / "out.ome.tif").dropped == ("label images", "tables")


def test_an_unlisted_label_is_carried_and_a_missing_one_is_named(source, target):
    zarr.open_group(source / "labels").attrs["labels"] = ["gone"]
    [phrase] = convert(source, target).dropped
    assert phrase.startswith("the label image 'gone'")
    assert_has_labels(target)
    plates.validated("Image", target)


def test_a_pickled_column_is_copied_without_being_loaded(source, target):
    plates.add_tables(source, 2)
    column = source / "tables/areas/X"
    document = json.loads((column / ".zarray").read_text()) | {"filters": [{"id": "pickle"}]}
    (column / ".zarray").write_text(json.dumps(document))
    [phrase] = convert(source, target).dropped
    assert "tables/areas/X" in phrase
    assert snapshot(target / "tables/areas/X") == snapshot(column)


@pytest.mark.parametrize("tile", [None, 16])
@pytest.mark.parametrize("again", [{}, {"overwrite": True, "compression": "gzip"}])
def test_a_job_that_stops_while_copying_goes_on(source, target, tile, again):
    control = stopping_when(lambda now: "labels" in now.phase)
    with pytest.raises(Cancelled):
        convert(source, target, tile=tile, control=control)
    (target / "labels/cells/0").mkdir(parents=True)
    (target / "labels/cells/0/half").touch()
    convert(source, target, tile=tile, **again)
    assert_has_labels(target)
    assert not (target / "labels/cells/0/half").exists()


def test_labels_added_to_an_unfinished_store_stay(source, target):
    interrupt(source, target, after=1, tile=16, operation=Convert())
    plates.add_labels(target, 3, plates.cells(20, 24), "mine")
    with pytest.raises(JobError, match="move it away"):
        convert(source, target, tile=16)
    with pytest.raises(InputError, match="'labels'"):
        convert(source, target, tile=8, overwrite=True)
    assert_has_labels(target, "mine")


def test_copies_that_nobody_touched_are_replaced_even_in_a_copied_result(tmp_path, source, target):
    convert(source, tmp_path / "first.zarr")
    shutil.copytree(tmp_path / "first.zarr", target, copy_function=shutil.copyfile)
    (target / "labels/.DS_Store").touch()
    convert(source, target, overwrite=True, zarr_format=2)
    plates.validated("ImageLabel", target / "labels/cells", 2)


def paint(store):
    zarr.open_array(store / "labels/cells/0", mode="r+")[3, 3] = 9


EDITS = {
    "painted": paint,
    "another label": lambda store: plates.multiscale(store / "labels/mine", 3, plates.cells(4, 4)),
    "renamed": lambda store: (store / "labels/cells").rename(store / "labels/mine"),
    "a table": lambda store: plates.add_tables(store, 3),
}


@pytest.mark.parametrize("edit", EDITS)
def test_what_a_user_has_changed_is_never_replaced(source, target, edit):
    convert(source, target)
    EDITS[edit](target)
    before = snapshot(target)
    with pytest.raises(InputError, match="never replaced"):
        convert(source, target, overwrite=True)
    assert not convert(source, target).warnings
    assert snapshot(target) == before


def test_labels_painted_while_a_job_runs_are_kept(source, target):
    convert(source, target)
    with pytest.raises(InputError, match="has been changed"):
        convert(source, target, overwrite=True, control=Control(lambda _: paint(target)))
    assert zarr.open_array(target / "labels/cells/0", mode="r")[3, 3] == 9


def test_a_finished_result_tells_that_the_sources_labels_have_changed(source, target):
    convert(source, target)
    paint(source)
    [warning] = convert(source, target).warnings
    assert "--overwrite" in warning


def test_memory_does_not_follow_the_labels(tmp_path, target, monkeypatch):
    monkeypatch.setattr("gigadenoise._storage.readers.base.cache.BUDGET", 1 << 20)
    source = labelled(tmp_path / "in.zarr")
    large = {"shape": (4096, 4096), "dtype": "u4", "chunks": (512, 512), "fill_value": 7}
    zarr.create_array(source / "labels/cells/0", zarr_format=2, overwrite=True, **large)
    tracemalloc.start()
    try:
        convert(source, target)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert zarr.open_array(target / "labels/cells/0", mode="r")[-1, -1] == 7
    assert peak < 4096**2 * 4 / 3
