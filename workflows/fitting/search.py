"""A compass search over the numbers of some records, one number at a time.

A change to a late round leaves the earlier ones' results as they are, which a search of all
numbers at once could not make use of.
"""

from collections.abc import Callable, Iterator, Mapping
from statistics import median_low
from typing import Any, NamedTuple

Records = tuple[Any, ...]
Place = tuple[int, str, int | None]
"""A record's index, a field, and the index within that if it is a tuple."""

_LEAST_GAIN = 5e-4  # Decibels. Less is the luck of one draw.
_MOST_STRIDES = 4


class Range(NamedTuple):
    low: float
    high: float
    step: float
    is_ratio: bool = False
    """Whether a step multiplies, by 1 + `step`."""

    def moved(self, value: float, steps: float) -> float:
        """Whole numbers stay whole, and move by at least 1."""
        new = value * (1 + self.step) ** steps if self.is_ratio else value + self.step * steps
        if isinstance(value, int):
            new = value + (round(new - value) or (1 if steps > 0 else -1))
            return int(min(max(new, self.low), self.high))
        return float(f"{min(max(new, self.low), self.high):.3g}")


Ranges = Mapping[str, Range | tuple[Range, ...]]


def _places(records: Records, ranges: Ranges) -> Iterator[tuple[Place, Range]]:
    for index, record in enumerate(records):
        for name, own in ranges.items():
            if not isinstance(value := getattr(record, name), tuple):
                yield (index, name, None), own
                continue
            for part in range(len(value)):
                yield (index, name, part), own if isinstance(own, Range) else own[part]


def _at(records: Records, place: Place) -> float:
    index, name, part = place
    value = getattr(records[index], name)
    return value if part is None else value[part]


def _with(records: Records, place: Place, number: float) -> Records:
    index, name, part = place
    old = getattr(records[index], name)
    value = number if part is None else (*old[:part], number, *old[part + 1 :])
    return (*records[:index], records[index]._replace(**{name: value}), *records[index + 1 :])


class Search:
    def __init__(self, records: Records, ranges: Ranges) -> None:
        self.records, self._ranges = records, ranges
        self._directions: dict[Place, int] = {}
        self._history: list[Records] = []

    def sweep(self, score: Callable[[Records], float], scale: float) -> float:
        """Move each number for as long as that raises the score. Returns the gain."""
        first = best = score(self.records)
        for place, bounds in _places(self.records, self._ranges):
            direction, before = self._directions.get(place, 1), best
            for steps in (direction * scale, -direction * scale):
                for _ in range(_MOST_STRIDES):
                    trial = _with(
                        self.records, place, bounds.moved(_at(self.records, place), steps)
                    )
                    if trial == self.records or (new := score(trial)) < best + _LEAST_GAIN:
                        break
                    self.records, best = trial, new
                if best > before:
                    self._directions[place] = 1 if steps > 0 else -1
                    break
        self._history.append(self.records)
        return best - first

    def settled(self) -> Records:
        """Each number's median over the later sweeps, which evens out the luck of their draws."""
        records, later = self.records, self._history[len(self._history) // 2 :]
        for place, _ in _places(records, self._ranges):
            records = _with(records, place, median_low(_at(one, place) for one in later))
        return records
