from types import SimpleNamespace

import imageio.v3 as iio
from hypothesis import given
from hypothesis import strategies as st

from gigadenoise import run_batch
from gigadenoise._jobs.batch import dispatch
from gigadenoise._jobs.batch.dispatch import split
from tests.jobs.support import QUICK, noisy

denoise_images = dispatch._denoise_images


def sized(*samples):
    return {index: SimpleNamespace(samples=count) for index, count in enumerate(samples)}


@given(st.lists(st.sampled_from([1, 512**2, 2048**2, 10**9, float("inf")])), st.integers(1, 64))
def test_every_image_runs_once(samples, threads):
    whole, tiled = split(sized(*samples), threads)
    assert sorted(index for index, _ in [*whole, *tiled]) == [*range(len(samples))]


def test_a_middling_image_is_tiled_only_if_others_cannot_keep_the_threads_busy():
    assert len(split(sized(*[4096**2] * 100), 8)[1]) == 0
    assert len(split(sized(*[4096**2] * 3), 8)[1]) == 3


def _denoise_images(shared, images):
    """Stands in for the task, under the name by which workers look it up."""
    images = list(images)
    if 8 in dict(images):
        raise MemoryError
    return denoise_images(shared, images)


def test_an_image_that_takes_its_task_down_fails_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "_denoise_images", _denoise_images)
    monkeypatch.setattr(_denoise_images, "__module__", dispatch.__name__)
    for index in range(12):
        iio.imwrite(tmp_path / f"{index}.png", noisy(20, 20))
    table = run_batch(tmp_path, tmp_path / "out", workers=1, **QUICK)
    assert list(table.status) == ["done"] * 8 + ["failed"] + ["done"] * 3
    assert "not enough memory" in table.error[8]
