import inspect
import threading

import imageio.v3 as iio
import numpy as np
import pytest

from gigadenoise import InputError, denoise, run_batch
from gigadenoise._api.batch import prepare_batch
from gigadenoise._jobs.batch.entry import run_entries
from gigadenoise._jobs.runners.serial import Runner
from gigadenoise._storage.store.target import Target
from tests.jobs.support import load, noisy

DEFAULTS = {name: one.default for name, one in inspect.signature(run_batch).parameters.items()}


def entries_of(folder, **options):
    return prepare_batch(folder / "in", folder / "out", DEFAULTS | options).batch.entries


def rows_of(entries):
    return run_entries(enumerate(entries), Runner(), lambda *_: None, resuming=False)


def write(path, pixels, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    iio.imwrite(path, pixels, **options)
    return pixels


@pytest.mark.parametrize("format", ["zarr", "png"])
def test_the_next_image_is_made_while_the_last_waits_for_the_disk(tmp_path, monkeypatch, format):
    images = [write(tmp_path / f"in/{seed}.png", noisy(40, 50, seed=seed)) for seed in range(2)]
    both_made, install = threading.Barrier(2, timeout=120), Target.install

    def slow_install(*arguments):
        both_made.wait()
        return install(*arguments)

    monkeypatch.setattr(Target, "install", slow_install)
    rows = rows_of(entries_of(tmp_path, format=format))
    assert [row["status"] for row in rows.values()] == ["done", "done"]
    for index, pixels in enumerate(images):
        read = iio.imread if format == "png" else load
        np.testing.assert_array_equal(read(rows[index]["target"]), denoise(pixels))


def test_a_png_is_sized_by_its_start_and_its_damage_is_found_when_it_runs(tmp_path):
    write(tmp_path / "in/colour.png", np.dstack([noisy(40, 50)] * 3))
    write(tmp_path / "in/frames.png", np.stack([noisy(40, 50, seed=n) for n in range(5)]))
    (tmp_path / "in/short.png").write_bytes((tmp_path / "in/colour.png").read_bytes()[:-500])
    entries = entries_of(tmp_path)
    assert [entry.samples for entry in entries] == [6000, 10_000, 6000]
    assert "short.png is truncated or damaged" in rows_of(entries[2:])[0]["error"]
    with pytest.raises(InputError, match=r"3 channels and .* 1 channel"):
        entries_of(tmp_path, shared_noise=True)


def test_a_result_may_not_lie_inside_an_image_in_the_output_folder(tmp_path):
    write(tmp_path / "in/day/a.png", noisy(40, 50))
    (tmp_path / "out/day").mkdir(parents=True)
    (tmp_path / "out/day/.zarray").write_text("{}")
    assert "lies inside the image" in rows_of(entries_of(tmp_path))[0]["error"]
