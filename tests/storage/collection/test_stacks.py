"""Sources of several files: slices with `--stack`, and OME-TIFF sets."""

import json
import pickle
from pathlib import Path

import fsspec
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from typer.testing import CliRunner

import gigadenoise
from gigadenoise import InputError
from gigadenoise._api.checks import locate
from gigadenoise._cli.app import app
from gigadenoise._errors import DamagedDataError
from gigadenoise._jobs.operations import Convert
from gigadenoise._jobs.runners.connection import Connection
from gigadenoise._storage.collection.discovery import discover
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import open_source
from tests.jobs.support import QUICK, load, noisy, run_here, save
from tests.storage.readers.reading import assert_reads, noise, pixels

VOLUME = noisy(12, 20, 30)


@pytest.fixture(autouse=True)
def _work_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def client():
    with Connection(workers=1).open() as runner:
        yield runner.client


def write(pattern="in/slice_{}.tif", volume=VOLUME):
    for number, plane in enumerate(volume, 1):
        path = Path(pattern.format(number))
        path.parent.mkdir(parents=True, exist_ok=True)
        iio.imwrite(path, plane)


def stacked(source="in", axis="z", **options):
    return open_source(locate(source, "source", None, axis), **options)


def command(*words):
    result = CliRunner().invoke(app, [*words, "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("source", ["in", "in/*", "in/slice_*.tif", "**/*.tif"])
@pytest.mark.parametrize("axis", "zt")
def test_slices_are_in_natural_order(source, axis):
    write()
    for name in ("._slice_1.tif", "slice_1.tif.ovr", "slice_1.tfw", "notes.txt"):
        Path("in", name).write_bytes(Path("in/slice_1.tif").read_bytes())
    assert_reads(image := stacked(source, axis), VOLUME)
    assert image.info.dims == (axis, "y", "x") and not image.warnings


def test_the_real_slices(data):
    folder = data / "instruments/slices/xyz_8bit__em_volume_tiff_series"
    assert_reads(stacked(folder), tifffile.imread(sorted(folder.glob("*.tif"))))


def test_a_pattern_may_cross_folders_in_object_storage():
    write("in/{}.png", colour := noise((3, 20, 30, 3)))
    for number in (1, 2, 3):
        content = Path(f"in/{number}.png").read_bytes()
        fsspec.filesystem("memory").pipe_file(f"/stacks/day{number}/a.png", content)
    assert_reads(image := stacked("memory://stacks/day*/a.png", "t"), colour.transpose(0, 3, 1, 2))
    assert image.info.rgb


def test_volumes_stack_in_time_with_their_metadata():
    stored, described = noise((3, 4, 2, 20, 30)), {"axes": "ZCYX", "spacing": 2, "unit": "um"}
    Path("in").mkdir()
    for t, volume in enumerate(stored):
        tifffile.imwrite(f"in/t{t}.tif", volume, imagej=True, metadata=described)
    assert_reads(image := stacked(axis="t"), stored.swapaxes(1, 2))
    assert image.info.axis("z").spacing == 2
    with pytest.raises(InputError, match="4 planes along z already"):
        stacked()


def test_stores_are_slices_too_and_axes_are_those_of_a_slice():
    stored = noise((2, 20, 30, 12))
    for z, plane in enumerate(stored):
        save(f"in/{z}.zarr", plane)
    with pytest.raises(InputError, match="ambiguous"):
        stacked()
    assert_reads(stacked(axes="yxc"), stored.transpose(3, 0, 1, 2))


def test_many_slices_pickle_small():
    write(volume=np.zeros((200, 2, 2), "u1"), pattern="in/a rather long name {}.pgm")
    assert len(pickle.dumps(stacked())) < 3000


@pytest.mark.parametrize("odd", [VOLUME[0, 1:], VOLUME[0].astype("u2")])
def test_a_slice_that_differs_is_named(odd):
    write()
    iio.imwrite("in/slice_7.tif", odd)
    with pytest.raises(InputError, match=r"slice_1.tif is 20x30 uint8, but slice_7.tif is"):
        stacked()


def test_a_damaged_slice_is_named_before_and_during_a_job():
    write()
    image = stacked()
    Path("in/slice_7.tif").write_bytes(Path("in/slice_7.tif").read_bytes()[:400])
    with pytest.raises(InputError, match=r"slice_7.tif is truncated"):
        stacked()
    with pytest.raises(DamagedDataError, match=r"slice_7.tif is truncated"):
        pixels(image)


def test_doubtful_folders_are_warned_of():
    write()
    Path("in/slice_7.tif").unlink()
    assert "may be missing after slice_6.tif" in stacked().warnings[0]
    write("two/z{}_c1.tif", VOLUME[:2])
    write("two/z{}_c2.tif", VOLUME[:2])
    assert "more than one number" in stacked("two").warnings[0]
    tifffile.imwrite("two/z2_c2.tif", VOLUME[0], resolution=(9, 9), resolutionunit="centimeter")
    assert "differ in pixel size" in stacked("two/*c2.tif").warnings[0]


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("in", {}, "add --stack z"),
        ("in/*.tif", {}, "add --stack z"),
        ("in", {"stack": "c"}, "choose z for depths or t"),
        ("in/slice_1.tif", {"stack": "z"}, "is one image"),
        ("in/*.png", {"stack": "z"}, "no slice in"),
        ("elsewhere", {"stack": "z"}, "does not exist"),
    ],
)
def test_bad_usage(source, options, cause):
    write()
    with pytest.raises(InputError, match=cause):
        gigadenoise.convert(source, "out.zarr", **options)
    assert not Path("out.zarr").exists()


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("in", "in/all.tif"),
        ("in/*.tif", "in/slice_3.tif"),
        ("in/*.tif", "in/all.tif"),
        ("**/*.tif", "new/er/all.tif"),
    ],
)
def test_a_target_is_never_among_the_slices(source, target):
    write()
    with pytest.raises(InputError, match="write somewhere else"):
        gigadenoise.convert(source, target, stack="z", overwrite=True)


@pytest.mark.parametrize("most_hashed", [1 << 20, 0])
def test_a_job_notices_a_changed_slice(monkeypatch, most_hashed):
    monkeypatch.setattr("gigadenoise._storage.io.files.HASHED_WHOLE", most_hashed)
    write()
    job = {"source": "in/slice*", "target": "in/all.zarr", "stack": "z"}
    run_here(**job, operation=Convert())
    np.testing.assert_array_equal(load("in/all.zarr"), VOLUME)
    assert gigadenoise.convert(**job).tiles_reused == 12
    iio.imwrite("in/slice_7.tif", VOLUME[0])
    with pytest.raises(InputError, match="source"):
        gigadenoise.convert(**job)


def test_info_compare_and_a_reference_of_either_kind():
    write()
    np.save("whole.npy", VOLUME + 1)
    assert command("info", "in", "--stack", "T")["dims"] == ["t", "y", "x"]
    assert command("compare", "in", "whole.npy", "--stack", "z")["psnr"] > 20
    write("clean/{}.png", VOLUME + 1)
    report = run_here("in", "out.zarr", stack="z", reference="clean", **QUICK)
    np.testing.assert_array_equal(
        load("out.zarr"), gigadenoise.denoise(VOLUME, axes="zyx", **QUICK)
    )
    assert report.input_psnr > 20


def test_results_are_named_after_a_pattern_or_its_folder():
    write()
    names = [locate(f"in/{one}", "source", None, "z").name for one in ("", "*.tif", "slice_?*.tif")]
    assert names == ["in", "in.tif", "slice.tif"]


def test_a_batch_takes_each_folder_as_a_volume(client):
    for folder in ("in/a", "in/deep/b", "clean/a", "clean/deep/b"):
        write(folder + "/{}.png", VOLUME[:3] + ("clean" in folder))
    for folder in ("in", "clean"):
        np.save(f"{folder}/whole.npy", VOLUME[0] + (folder == "clean"))
    options = {"stack": "z", "reference": "clean", "client": client, **QUICK}
    table = gigadenoise.run_batch("in", "out", **options)
    assert list(table.name) == ["a.zarr", "deep/b.zarr", "whole.zarr"]
    assert set(table.status) == {"done"} and table.psnr.notna().all()
    assert load("out/deep/b.zarr").shape == (3, 20, 30)
    assert set(gigadenoise.run_batch("in", "out", **options).status) == {"skipped"}


def test_a_manifest_stacks_row_by_row(client):
    write("in/red_{}.png", VOLUME[:2])
    write("in/blue_{}.png", VOLUME[:3])
    rows = ["source,stack,output", "in/red_*.png,Z,", "in/blue_*.png,t,film", "in/red_1.png,,"]
    Path("list.csv").write_text("\n".join(rows))
    table = gigadenoise.run_batch("list.csv", "out", client=client, **QUICK)
    dims = {name: "".join(open_source(f"out/{name}").info.dims) for name in table.name}
    assert dims == {"red.zarr": "zyx", "film.zarr": "tyx", "red_1.zarr": "yx"}


def test_what_a_shell_expands_is_one_volume():
    write()
    sources = [Location(path) for path in sorted(Path("in").iterdir())]
    [item] = discover(sources, Location("out"), stack="z").items
    assert_reads(open_source(item.source), VOLUME)


def write_set(folder, stored):
    """One OME-TIFF with a file for each channel."""
    Path(folder).mkdir()
    uuid = "urn:uuid:00000000-0000-0000-0000-00000000000{}".format
    links = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1"><UUID FileName="c{c}.ome.tif">{uuid(c)}'
        "</UUID></TiffData>"
        for c in range(2)
    )
    sizes = 'SizeX="30" SizeY="20" SizeZ="1" SizeC="2" SizeT="1"'
    for c, plane in enumerate(stored):
        xml = (
            f'<?xml version="1.0"?><OME UUID="{uuid(c)}" '
            'xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">'
            f'<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" {sizes}>{links}</Pixels>'
            "</Image></OME>"
        )
        tifffile.imwrite(f"{folder}/c{c}.ome.tif", plane, description=xml, metadata=None, ome=False)


def test_a_batch_takes_an_ome_tiff_of_several_files_once():
    write_set("first", VOLUME[:2])
    write_set("second", VOLUME[2:4])
    items = discover([Location("first"), Location("second/c?.ome.tif")], Location("out")).items
    assert [item.source.url.split("/")[-2:] for item in items] == [
        [folder, "c0.ome.tif"] for folder in ("first", "second")
    ]
    assert_reads(open_source(items[1].source), VOLUME[2:4])
    with pytest.raises(InputError, match="give it alone"):
        stacked("first", "t")


def test_sidecars_are_no_images():
    write("in/a.tif", VOLUME[:1])
    for ending in ("tif.msk", "tif.ovr", "tfw", "tif.aux.xml", "RPB", "j2w", "lifext"):
        Path(f"in/a.{ending}").write_bytes(Path("in/a.tif").read_bytes())
    found = discover([Location("in")], Location("out"))
    assert [item.source.name for item in found.items] == ["a.tif"] and not found.warnings
