"""The arithmetic of the estimate, on a clock that only the denoiser moves."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
import zarr

from gigadenoise._jobs.operations import Denoise
from gigadenoise._preview import reading, timing
from gigadenoise._preview.page import duration
from tests.jobs.support import noisy
from tests.preview.support import preview

SECONDS_PER_PIXEL = {"paper": 1e-6, "fast": 2e-6, "balanced": 5e-6, "best": 9e-6}
MARGINS = 100


@pytest.fixture
def scripted_clock(monkeypatch):
    clock = threading.local()

    def apply(self, window, dtype):
        if np.ptp(window.pixels):
            area = (window.part.box.shape[0] + MARGINS) * (window.part.box.shape[1] + MARGINS)
            clock.now = now() + SECONDS_PER_PIXEL[self.settings.preset] * area
        return window.core

    def now():
        return getattr(clock, "now", 0.0)

    monkeypatch.setattr(Denoise, "apply", apply)
    monkeypatch.setattr(timing, "time", SimpleNamespace(thread_time=now))
    monkeypatch.setattr(reading, "time", SimpleNamespace(perf_counter=now))


@pytest.mark.parametrize(("full_rows", "workers"), [(4096, 1), (2048, 4)])
def test_small_windows_predict_the_job_s_blocks(scripted_clock, full_rows, workers):
    array = zarr.create_array("in.zarr", shape=(4096, 4096), chunks=(512, 512), dtype="u1")
    array[:full_rows] = np.tile(noisy(128, 128), (full_rows // 128, 32))
    found = preview("in.zarr", "--workers", workers)
    blocks = full_rows * 4096 / 1024**2  # An image of this size is cut into such tiles.
    for preset, rate in SECONDS_PER_PIXEL.items():
        expected = blocks * (1024 + MARGINS) ** 2 * rate / workers
        assert found["presets"][preset]["seconds"] == pytest.approx(expected, rel=0.02)


def test_threads_share_tiles_but_not_the_copying():
    estimate = timing.Estimate(read=10, compute=70, write=20, copying=5, tiles=10)
    assert [estimate.seconds(threads) for threads in (1, 2, 4, 100)] == [105, 55, 35, 15]


def test_durations_have_two_digits():
    texts = [duration(seconds) for seconds in (0.01, 0.44, 12.3, 99.6, 3000, 9000, 4e6)]
    assert texts == ["under 0.1 s", "0.4 s", "12 s", "1.7 min", "50 min", "2.5 h", "46 days"]
