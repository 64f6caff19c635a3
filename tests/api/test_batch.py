import errno
import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import tifffile

import gigadenoise
from gigadenoise import InputError, JobError, NoiseModel, denoise
from gigadenoise._jobs.batch import dispatch
from gigadenoise._jobs.runners.bundles import Bundler
from gigadenoise._jobs.runners.connection import Connection
from gigadenoise._storage.store.output import OutputStore
from tests.jobs.support import QUICK, defective, inodes, load, mosaic, noisy, save, scene, snapshot


@pytest.fixture(scope="module")
def client():
    with Connection(workers=2).open() as runner:
        yield runner.client


@pytest.fixture
def run_batch(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda sources="in", output="out", **options: gigadenoise.run_batch(
        sources, output, client=client, **options
    )


def make(*names, shape=(40, 50)):
    """Write a different image under each name, and return the pixels."""
    images = [noisy(*shape, seed=sum(name.encode())) for name in names]
    for name, pixels in zip(names, images, strict=True):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        iio.imwrite(name, pixels)
    return images


def statuses(table):
    return dict(zip(table.name, table.status, strict=True))


def test_small_large_and_bad_images_in_one_run(run_batch, monkeypatch):
    monkeypatch.setattr(dispatch, "_ALWAYS_WHOLE", 5000)
    images = make("in/a.png", "in/day [2]/a.png") + make("in/large.png", shape=(200, 300))
    Path("in/m.png").write_text("not an image")
    Path("in/n.png").write_bytes(Path("in/a.png").read_bytes()[:-500])
    seen = []
    table = run_batch(**QUICK, tile=64, progress=seen.append)
    assert list(table.status) == ["done"] * 3 + ["failed"] * 2
    for name, pixels in zip(["a", "day [2]/a", "large"], images, strict=True):
        np.testing.assert_array_equal(load(f"out/{name}.zarr"), denoise(pixels, **QUICK))
    assert "m.png" in table.error[3] and "n.png" in table.error[4]
    assert (seen[-1].done, seen[-1].total, table.attrs["images_failed"]) == (5, 5, 2)
    visible = {path.name for path in Path("out").iterdir()} - {".gigadenoise-batch"}
    assert visible == {"a.zarr", "day [2]", "large.zarr", "results.csv", "results.json"}


def test_the_three_tables_agree(run_batch):
    make("in/=1+1.png")
    iio.imwrite("clean.png", scene(40, 50).astype(np.uint8))
    [row] = run_batch(**QUICK, reference="clean.png").itertuples()
    assert row.psnr == pytest.approx(gigadenoise.psnr(load(row.target), iio.imread("clean.png")))
    [from_csv] = pd.read_csv("out/results.csv").itertuples()
    [from_json] = json.loads(Path("out/results.json").read_text())["results"]
    assert pytest.approx(from_csv.psnr) == from_json["psnr"] == row.psnr
    assert (from_csv.name, from_json["name"]) == ("'=1+1.zarr", "=1+1.zarr")


@pytest.mark.parametrize("format", ["zarr", "tif", "ome.tif", "png"])
def test_a_rerun_does_only_what_is_new_and_tells_of_what_changed(run_batch, format):
    make("in/a.png", "in/b.png")
    first = run_batch(output="in/out", format=format, **QUICK)
    before = {path: mark for path, mark in inodes("in/out").items() if f"/a.{format}" in str(path)}
    make("in/A.tif")
    iio.imwrite("in/b.png", noisy(40, 50, seed=1))
    table = run_batch(output="in/out", format=format, **QUICK)
    assert list(first.status) == ["done", "done"]
    assert statuses(table) == {
        f"A-tif.{format}": "done",
        f"a.{format}": "skipped",
        f"b.{format}": "failed",
    }
    assert "the source has changed" in table.error[2] and "--overwrite" in table.error[2]
    changed = QUICK | {"strength": 2}
    assert "strength" in run_batch("in/a.png", "in/out", format=format, **changed).error[0]
    assert before and before.items() <= inodes("in/out").items()
    table = run_batch(output="in/out", format=format, overwrite=True, **changed)
    assert list(table.status) == ["done"] * 3
    result = gigadenoise.open_image(f"in/out/b.{format}")
    np.testing.assert_array_equal(result, denoise(iio.imread("in/b.png"), **changed))


def test_results_beside_their_sources_replace_none_and_are_not_denoised_again(run_batch):
    make("in/a.png")
    Path("in/results.csv").write_text("the user's own")
    before = snapshot(Path("in"))
    for _ in range(2):
        table = run_batch(output="in", format="png", overwrite=True, **QUICK)
        assert statuses(table) == {"a-denoised.png": "done"}
    assert before.items() <= snapshot(Path("in")).items()
    assert table.attrs["csv"].endswith("results-2.csv")


def test_a_manifest_gives_each_image_its_settings_and_reference(run_batch):
    a, b = make("in/a.png", "in/b.png")
    header = "Trial 3\n\nSource;Reference;Sigma;Strength;Output\n"
    text = header + "a.png;b.png;7,5;0,5;x/first\nb.png\nc.png"
    Path("in/list.csv").write_text(text, encoding="utf-16")
    table = run_batch("in/list.csv", **QUICK)
    assert statuses(table) == {"x/first.zarr": "done", "b.zarr": "done", "c.zarr": "failed"}
    expected = denoise(a, preset="paper", sigma=7.5, strength=0.5)
    np.testing.assert_array_equal(load("out/x/first.zarr"), expected)
    np.testing.assert_array_equal(load("out/b.zarr"), denoise(b, **QUICK))
    assert table.input_psnr[0] == pytest.approx(gigadenoise.psnr(a, b))
    assert np.isnan(table.psnr[1]) and "line 6" in table.error[2]


def test_every_image_of_a_source_is_taken_unless_one_is_picked(run_batch):
    images = [noisy(30, 40), noisy(20, 24)]
    with tifffile.TiffWriter("two.ome.tif") as tiff:
        for name, pixels in zip(("left", "right"), images, strict=True):
            tiff.write(pixels, metadata={"Name": name})
    table = run_batch("two.ome.tif", **QUICK)
    for target, pixels in zip(table.target, images, strict=True):
        np.testing.assert_array_equal(load(target), denoise(pixels, **QUICK))
    picked = run_batch("two.ome.tif", image=table.image[1], **QUICK)
    assert statuses(picked) == {table.name[1]: "skipped"}


def test_a_shared_model_is_saved_and_stays_as_the_set_grows(run_batch):
    images = make("in/a.png", "in/b.png", shape=(128, 128))
    Path("in/0.png").write_text("not an image")
    table = run_batch(shared_noise=True, preset="paper")
    model = NoiseModel.load("out/noise.json")
    assert list(table.sigma[1:]) == [model.sigma[0]] * 2 == [pytest.approx(10, rel=0.1)] * 2
    np.testing.assert_array_equal(
        load("out/a.zarr"), denoise(images[0], preset="paper", noise=model)
    )
    make("in/c.png", shape=(128, 128))
    table = run_batch(shared_noise=True, preset="paper")
    assert list(table.status) == ["failed", "skipped", "skipped", "done"]
    assert table.sigma[3] == model.sigma[0]


def test_rows_that_call_for_different_fits_share_different_models(run_batch):
    raw, grey = defective(mosaic(128, 128)), noisy(128, 128).astype("uint16")
    np.save("raw.npy", raw)
    np.save("grey.npy", grey)
    Path("list.csv").write_text("source,remove,mosaic\ngrey.npy,,\nraw.npy,hot-pixels|stripes,1\n")
    table = run_batch("list.csv", shared_noise=True)
    model = NoiseModel.load("out/noise-auto-mosaic-destriped.json")
    expected = denoise(raw, noise=model, remove="hot-pixels,stripes")
    np.testing.assert_array_equal(load("out/raw.zarr"), expected)
    assert (len(NoiseModel.load("out/noise.json").sigma), len(model.sigma)) == (1, 4)
    again = run_batch("list.csv", shared_noise=True)
    assert list(again.status) == ["skipped"] * 2 and (again.removed > 5).all()
    assert list(again)[-2:] == ["removed", "noise_left"]
    assert again.iloc[:, -3:].equals(table.iloc[:, -3:])


def test_a_full_disk_stops_the_batch_and_a_rerun_replaces_only_the_rest(run_batch, monkeypatch):
    make("in/a.png", "in/b.png", "in/c.png")
    run_batch(**QUICK)
    write, changed = OutputStore.finish, QUICK | {"strength": 2, "overwrite": True}

    def write_until_full(store, record):
        if "a.zarr" not in store.folder.location.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(store, record)

    with monkeypatch.context() as patch, pytest.raises(JobError, match="disk is full"):
        patch.setattr(OutputStore, "finish", write_until_full)
        patch.setattr(Bundler, "_plan", lambda *_: (3, 60))  # One task takes them all, in order.
        run_batch(**changed)
    assert list(pd.read_csv("out/results.csv").status) == ["done", "failed", "failed"]
    assert list(run_batch(**changed).status) == ["skipped", "done", "done"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sources": []}, "No source"),
        ({"sources": ["in", "gone"]}, "does not exist"),
        ({"sources": "bad.csv"}, "line 3: preset is 'quick'"),
        ({"output": "in/a.png"}, "give a folder"),
        ({"output": "in/b.zarr/inside"}, "lies inside the source"),
        ({"format": "jpg"}, "choose one of zarr"),
        ({"format": "png", "dtype": "float32"}, "uint8 or uint16"),
        ({"compression": "rar"}, "compression"),
        ({"reference": "gone"}, "does not exist"),
        ({"sigma": -1}, "sigma"),
        ({"shared_noise": True, "sigma": 3}, "leave it out"),
        ({"shared_noise": True}, "uint8 with 1 channel and .* uint16"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(run_batch, arguments, message):
    make("in/a.png")
    save("in/b.zarr", noisy(9, 9, dtype="uint16"))
    Path("bad.csv").write_text("source,preset\nin/a.png,fast\nin/b.zarr,quick")
    before = set(Path().rglob("*"))
    with pytest.raises(InputError, match=message):
        run_batch(**arguments)
    assert set(Path().rglob("*")) == before
