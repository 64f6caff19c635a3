"""Whether two processes compute the same bits."""

import functools
import hashlib
import platform
from pathlib import Path

import numpy as np

import gigadenoise
from gigadenoise._jobs.cluster.versions import own_versions
from gigadenoise._jobs.operations import Operation, Tile
from gigadenoise._jobs.plan import Plan
from gigadenoise._numerics.digest import source_digest
from gigadenoise._storage.image import ImageInfo

_PATTERN_SIDE, _PATTERN_PLANES = 48, 4


def release() -> str:
    """What all the processes of a job must have in common."""
    versions = ", ".join(f"{name} {number}" for name, number in own_versions().items())
    return f"{_code()} with {versions}"


def installation() -> str:
    """A cluster is asked to call this by name. A release that lacks it is another."""
    return f"gigadenoise {release()}"


def _code() -> str:
    """The version, and a digest that changes with any edit to the code that computes pixels."""
    package = Path(gigadenoise.__file__).parent
    digest = source_digest(package / "_jobs/operations.py", package / "_storage/pyramid.py")
    return f"{gigadenoise.__version__} ({digest})"


def numerics_of(plan: Plan, _: object = None) -> dict[str, str]:
    """The code, and what this processor and these libraries make of a test pattern with it.

    Processors of different types may thus share a job, so long as they do agree.
    """
    channels = min(plan.info.size("c") - (plan.info.alpha is not None), 3)
    operation, along = plan.operation.trial(plan.info, channels), plan.operation.along(plan.info)
    arithmetic = _pattern_digest(operation, channels, along)
    return {"code": _code(), "arithmetic": f"{platform.machine().lower()} {arithmetic}"}


@functools.lru_cache(32)
def _pattern_digest(operation: Operation, channels: int, along: str | None) -> str:
    shape = (_PATTERN_PLANES if along else 1, channels, _PATTERN_SIDE, _PATTERN_SIDE)
    z, c, y, x = np.indices(shape)
    # Primes scramble the places into noise, with no generator that NumPy could change.
    grain = (z * 613 + c * 7919 + y * 104729 + x * 1299709) ** 2 % 1009 % 35
    pixels = (100 * (x > y + z) + 40 * (x // 3 % 2) + y + grain).astype(np.float32)
    pixels += 500 * ((x % 29 == 9) & (y % 23 == 11)) + x * x % 13  # Defects, for --remove.
    info = ImageInfo((along or "z", "c", "y", "x"), pixels.shape, pixels.dtype)
    result = operation.apply(Tile.whole(pixels, info), pixels.dtype)
    return hashlib.sha256(result.tobytes()).hexdigest()[:16]
