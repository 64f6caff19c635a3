"""A plate comes back as a plate."""

import json
import shutil

import numpy as np
import pytest
import zarr
from typer.testing import CliRunner

import gigadenoise
from gigadenoise import InputError, JobError
from gigadenoise._cli.app import app
from gigadenoise._jobs.runners.connection import Connection
from tests.jobs import plates
from tests.jobs.support import QUICK, inodes, load, noisy, snapshot
from tests.storage.stores import zipped


@pytest.fixture(scope="module")
def client():
    with Connection(workers=2).open() as runner:
        yield runner.client


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.zarr"


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out.zarr"


@pytest.fixture
def convert(source, target, client):
    return lambda origin=source, **more: gigadenoise.convert(origin, target, client=client, **more)


def assert_is_plate(path, pixels, zarr_format=3):
    found = plates.validated("HCS", path, zarr_format).ome_attributes.plate
    fields = [
        f"{well.path}/{image.path}"
        for well in found.wells
        for image in plates.validated(
            "Well", path / well.path, zarr_format
        ).ome_attributes.well.images
    ]
    assert fields == list(pixels)
    for field, values in pixels.items():
        plates.validated("Image", path / field, zarr_format)
        np.testing.assert_array_equal(load(path / field), values)
    assert not [*path.rglob("*gigadenoise*"), *path.parent.glob(".*gigadenoise")]
    return found


@pytest.mark.parametrize(("before", "after"), [(2, 3), (3, 2)])
def test_the_layout_the_labels_and_the_tables(source, target, convert, before, after):
    pixels = plates.plate(source, before)
    plates.add_labels(source / "B/2/0", before, plates.cells(20, 24))
    for place in ("", "A/1"):
        plates.add_tables(source / place, before)
    plates.group(source / "OME", before)
    report = convert(zarr_format=after)
    layout = assert_is_plate(target, pixels, after)
    assert (layout.name, layout.acquisitions[0].id, layout.wells[1].rowIndex) == ("screen", 3, 1)
    root = zarr.open_group(target, mode="r")
    assert (root.attrs["operator"], root["A"]["1"].attrs["drug"]) == ("Zoë", "A/1")
    np.testing.assert_array_equal(root["B/2/0/labels/cells/0"], plates.cells(20, 24))
    for place in ("", "A/1"):
        plates.assert_has_tables(target / place, after)
    assert [one.target for one in report.images] == [str(target / field) for field in pixels]
    assert (report.tiles, report.dropped) == (3, ("'OME', which is no well or field",))


def test_each_field_is_denoised_as_it_is_alone_against_its_own_reference(source, target):
    pixels = plates.plate(source)
    words = ["denoise", source, target, "--preset", "paper", "--sigma", 10, "--reference", source]
    answer = CliRunner().invoke(app, [*map(str, words), "--json"])
    assert_is_plate(target, {key: gigadenoise.denoise(one, **QUICK) for key, one in pixels.items()})
    images = json.loads(answer.stdout)["images"]
    assert [(one["input_psnr"], one["psnr"] > 20) for one in images] == [(None, True)] * 3
    assert "3, all finished" in CliRunner().invoke(app, list(map(str, words))).stdout


def test_large_fields_are_shared_in_tiles(source, target, convert, monkeypatch):
    monkeypatch.setattr("gigadenoise._jobs.batch.dispatch._ALWAYS_WHOLE", 0)
    pixels = plates.plate(source, fields=["A/1/0", "B/2/0"])
    plates.add_labels(source / "B/2/0", 2, plates.cells(20, 24))
    assert convert(tile=16).tiles == 8
    assert_is_plate(target, pixels)
    labels = zarr.open_array(target / "B/2/0/labels/cells/0", mode="r")
    np.testing.assert_array_equal(labels, plates.cells(20, 24))


def test_a_sloppy_plate_in_a_zip_is_made_valid(tmp_path, source, target, convert):
    pixels = plates.plate(source)
    zarr.open_group(source).attrs["plate"] = {"wells": [{"path": "A/1"}, {"path": "B/2"}]}
    (source / "A/1/.zattrs").unlink()
    image = source / "B/2/0/.zattrs"
    image.write_text(image.read_text().replace('"path": "0"', '"path": 0'))
    convert(zipped(source, tmp_path / "plate.zip", "in.zarr/"))
    assert assert_is_plate(target, pixels).wells[1].columnIndex == 1


def test_a_real_plate(data, target, convert):
    source = data / "instruments/ome_zarr_plate/plate_ones_mip.zarr"
    report = convert(source)
    before, after = (zarr.open_group(path / "B/03/0", mode="r") for path in (source, target))
    assert_is_plate(target, {"B/03/0": before["0"][...]})
    table = "tables/FOV_ROI_table"
    for name in ("labels/organoids/0", f"{table}/X", f"{table}/obs/_index"):
        np.testing.assert_array_equal(after[name][...], before[name][...])
    assert report.images[0].dropped == ("the channels' wavelength_id",)


def test_a_failed_field_stops_no_other_and_is_all_that_a_rerun_does(source, target, convert):
    pixels = plates.plate(source)

    def obstruct(_):
        if (target / "zarr.json").exists() and not (target / "A").exists():
            (target / "A/1").mkdir(parents=True)
            (target / "A/1/1").write_text("in the way")

    with pytest.raises(JobError, match=r"1 of 3 fields failed, first A/1/1.*resume"):
        convert(progress=obstruct)
    now = gigadenoise.status(target)
    assert (now["state"], now["images_done"], now["images"]) == ("failed", 2, 3)
    with pytest.raises(InputError, match="unfinished"):
        gigadenoise.open_image(target, image="A/1/0")
    with pytest.raises(InputError, match="unfinished work of another job"):
        convert(compression="gzip")
    (target / "A/1/1").unlink()
    finished = inodes(target / "B/2/0")
    assert [one.tiles_reused for one in convert().images] == [1, 0, 1]
    assert inodes(target / "B/2/0") == finished
    assert_is_plate(target, pixels)


def test_a_finished_plate_is_reported_again_until_a_field_changes(source, target, convert):
    pixels = plates.plate(source)
    convert()
    before = inodes(target)
    assert (convert().tiles_reused, gigadenoise.status(target)["tiles_done"]) == (3, 3)
    assert inodes(target) == before
    zarr.open_array(source / "B/2/0/0", mode="r+")[...] = pixels["B/2/0"] = noisy(20, 24, seed=9)
    with pytest.raises(InputError, match="the source has changed"):
        convert()
    shutil.rmtree(target / "A/1/0")
    with pytest.raises(InputError, match="A/1/0 is gone"):
        gigadenoise.status(target)
    convert(overwrite=True)
    assert_is_plate(target, pixels)


@pytest.mark.parametrize("added", ["A/1/0/labels", "A/1/tables", "A/2", "notes"])
def test_a_plate_that_a_user_has_added_to_is_never_replaced(source, target, convert, added):
    plates.plate(source, fields=["A/1/0"])
    convert()
    plates.group(target / added, 3)
    before = snapshot(target)
    with pytest.raises(InputError, match=f"such as '{added}'"):
        convert(overwrite=True)
    assert snapshot(target) == before


def test_bad_input_is_refused_before_anything_is_written(tmp_path, source, target, convert):
    plates.plate(source)
    with pytest.raises(InputError, match="holds other things"):
        gigadenoise.convert(shutil.copytree(source, tmp_path / "copy.zarr"), source, overwrite=True)
    with pytest.raises(InputError, match="lies inside the source"):
        gigadenoise.convert(source, source / "A/new.zarr")
    with pytest.raises(InputError, match="Pick one with --image"):
        gigadenoise.convert(source, tmp_path / "out.tif")
    with pytest.raises(InputError, match="its own noise model"):
        gigadenoise.run(source, target, save_noise=tmp_path / "noise.json")
    shutil.rmtree(source / "B/2/0/0")
    with pytest.raises(InputError, match="B/2/0 is truncated"):
        convert()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["copy.zarr", "in.zarr"]


def test_all_images_are_still_stores_in_a_folder(source, target, convert):
    plates.plate(source)
    convert(image="all")
    assert {path.name for path in target.iterdir()} == {"A_1_0.zarr", "A_1_1.zarr", "B_2_0.zarr"}


def test_a_batch_gives_each_field_with_its_labels(tmp_path, source, client):
    plates.plate(source, fields=["A/1/0", "A/1/1"])
    plates.add_labels(source / "A/1/1", 2, plates.cells(20, 24))
    (tmp_path / "in").mkdir()
    zipped(source, tmp_path / "in/screen.ome.zarr.zip")
    gigadenoise.run_batch(tmp_path / "in", tmp_path / "out", client=client, **QUICK)
    labels = zarr.open_array(tmp_path / "out/screen/A/1/1.zarr/labels/cells/0", mode="r")
    np.testing.assert_array_equal(labels, plates.cells(20, 24))


def test_a_plate_is_detached(source, target, client):
    pixels = plates.plate(source)
    job = gigadenoise.submit(source, target, client=client, detach=True, **QUICK)
    assert job.progress().total == 3
    assert len(job.result(60).images) == 3
    assert_is_plate(target, {key: gigadenoise.denoise(one, **QUICK) for key, one in pixels.items()})
