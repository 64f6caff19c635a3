"""The sums of a job's tiles, which come in any order and must add up to the same bits."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from gigadenoise._jobs.report import plain
from gigadenoise._numerics import type_limits
from gigadenoise._numerics.metrics import ErrorSums, default_data_range, psnr_from


def to_entry(sums: ErrorSums) -> list[Any]:
    """Sums as a ledger holds them. Text keeps infinities out of the JSON."""
    return [sums.count, *map(repr, (sums.squared_error, sums.reference_min, sums.reference_max))]


def _from_entry(entry: list[Any]) -> ErrorSums:
    count, squares, low, high = entry
    exact: Any = Fraction(squares) if math.isfinite(float(squares)) else float(squares)
    return ErrorSums(count, exact, float(low), float(high))


class Tally:
    def __init__(self) -> None:
        self._sums = {"input": ErrorSums(), "output": ErrorSums()}
        self.seconds: dict[str, float] = {}
        self.lost: Counter[str] = Counter()
        self.verdict: dict[str, Any] = {}

    def add(self, entry: dict[str, Any]) -> None:
        for side in self._sums.keys() & entry.keys():
            self._sums[side] += _from_entry(entry[side])
        self.verdict |= {"verdict": entry["verdict"]} if "verdict" in entry else {}
        self.lost.update({kind: entry[kind] for kind in type_limits.KINDS if kind in entry})
        self._add_seconds(entry.get("seconds", {}))

    def merge(self, other: "Tally") -> None:
        """Add the sums of one task's tiles."""
        for side, sums in other._sums.items():
            self._sums[side] += sums
        self.lost += other.lost
        self._add_seconds(other.seconds)

    def _add_seconds(self, times: dict[str, float]) -> None:
        for kind, seconds in times.items():
            self.seconds[kind] = self.seconds.get(kind, 0.0) + seconds

    def metrics(self, reference_dtype: np.dtype, data_range: float | None) -> dict[str, Any]:
        if self._sums["output"].count == 0:
            return {}
        data_range = data_range or default_data_range(reference_dtype, self._sums["output"])
        metrics: dict[str, Any] = {"data_range": data_range}
        for prefix, sums in (("", self._sums["output"]), ("input_", self._sums["input"])):
            metrics[f"{prefix}psnr"] = psnr_from(sums, data_range)
            metrics[f"{prefix}mse"] = float(sums.squared_error / sums.count) if sums.count else None
        return plain(metrics)


@contextlib.contextmanager
def timed(seconds: dict[str, float], kind: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[kind] = seconds.get(kind, 0.0) + time.perf_counter() - start
