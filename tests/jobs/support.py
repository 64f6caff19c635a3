"""Small images, and jobs that run in the calling thread."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import zarr

from gigadenoise._api.request import prepare
from gigadenoise._jobs.control import Cancelled, Control
from gigadenoise._jobs.driver import execute
from gigadenoise._jobs.runners import bundles
from gigadenoise._jobs.runners.serial import Runner

QUICK = {"preset": "paper", "sigma": 10}
"""Cheap settings, for tests that are not about the pixels."""


def scene(*shape):
    """A gradient, an edge and stripes, from 40 to 200, in the last two axes."""
    y, x = np.indices(shape[-2:])
    plane = 40 + 60 * y / shape[-2] + 70 * (x > y) + 30 * (x // 5 % 2)
    return np.broadcast_to(plane, shape)


def noisy(*shape, dtype="uint8", seed=0):
    values = scene(*shape) + np.random.default_rng(seed).normal(0, 10, shape)
    return values.clip(0, 255).astype(dtype)


def mosaic(height, width, seed=0):
    """A raw colour mosaic of a smooth scene, with noise of sigma 10."""
    y, x = np.indices((height, width))
    light = (600 + 300 * np.sin(y / 17) * np.cos(x / 23)) * (1 + y % 2 + x % 2) / 3
    return (light + np.random.default_rng(seed).normal(0, 10, light.shape)).astype("uint16")


def defective(pixels):
    """With column stripes and hot pixels."""
    rng = np.random.default_rng(1)
    hot = 3000 * (rng.random(pixels.shape) < 0.003)
    return (pixels + hot + rng.normal(40, 8, pixels.shape[-1])).astype("uint16")


def save(path, pixels, chunks="auto", **options):
    """A bare zarr array."""
    zarr.create_array(str(path), data=pixels, chunks=chunks, overwrite=True, **options)
    return path


def load(path, level=0):
    """Read with zarr-python, which shares no code with our writer."""
    return zarr.open_group(str(path), mode="r")[f"scale{level}/image"][...]


def snapshot(path):
    """The bytes of every file at or below a path."""
    files = [path] if path.is_file() else [file for file in path.rglob("*") if file.is_file()]
    return {str(file.relative_to(path)): file.read_bytes() for file in files}


def inodes(folder):
    """Files are replaced and never rewritten, so one that keeps these was not made again."""
    files = (file for file in Path(folder).rglob("*") if file.is_file())
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}


def run_here(source, target, *, operation=None, control=None, runner=None, **options):
    """What `run` does, without the cost of starting a cluster."""
    [plan] = prepare(source, target, options, operation).plans
    return execute(plan, runner or Runner(), control)


def stopping_when(condition):
    """A control that cancels its job once the progress meets a condition."""
    control = Control(lambda progress: condition(progress) and control.cancelled.set())
    return control


def one_tile_a_task():
    return mock.patch.object(bundles, "task_seconds", return_value=0)


def interrupt(source, target, *, after=3, **options):
    """Leave a job unfinished, with so many tiles done."""
    with pytest.raises(Cancelled), one_tile_a_task():
        run_here(source, target, control=stopping_when(lambda now: now.done >= after), **options)
