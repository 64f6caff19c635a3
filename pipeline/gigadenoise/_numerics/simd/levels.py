"""Levels of processors. Code for a level runs on every model that has the level's features."""

from collections.abc import Collection
from typing import NamedTuple


class Level(NamedTuple):
    name: str
    """As LLVM knows it."""
    features: str


_V3 = "+avx2,+bmi,+bmi2,+cx16,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sahf,+xsave"
_X86 = (
    Level("x86-64-v4", f"{_V3},+avx512bw,+avx512cd,+avx512dq,+avx512f,+avx512vl"),
    Level("x86-64-v3", _V3),
)
_ARM = (Level("generic", "+neon"),)
_LEVELS = {"x86_64": _X86, "amd64": _X86, "aarch64": _ARM, "arm64": _ARM}


def levels_of(machine: str) -> tuple[Level, ...]:
    """Those of an architecture, the fastest first."""
    return _LEVELS.get(machine.lower(), ())


def best_level(machine: str, features: Collection[str]) -> Level | None:
    runnable = (one for one in levels_of(machine) if {*one.features.split(",")} <= {*features})
    return next(runnable, None)
