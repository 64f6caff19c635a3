"""A stochastic search over the numbers of some records.

Each trial nudges one number both ways on a new picture, and moves it a little towards the side that
scores higher, so no number can suit a few pictures alone. Nudging all at once would drown the
slopes of most in the luck of the few that matter most.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

Records = tuple[Any, ...]
Place = tuple[int, str, int | None]
"""A record's index, a field, and the index within that if it is a tuple."""

_FIRST_RATE, _LAST_RATE = 10, 2.5  # Steps for each decibel between the two sides.
_MOST_DIFFERENCE = 0.06  # Decibels. One odd picture must not throw the search.


class Range(NamedTuple):
    low: float
    high: float
    step: float
    """A change that costs a few thousandths of a decibel."""
    is_ratio: bool = False
    """Whether a step multiplies, by 1 + `step`."""

    def steps(self, value: float) -> float:
        return math.log(value, 1 + self.step) if self.is_ratio else value / self.step

    def value(self, steps: float) -> float:
        value = (1 + self.step) ** steps if self.is_ratio else self.step * steps
        return min(max(value, self.low), self.high)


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
    def __init__(self, records: Records, ranges: Ranges, trials: int) -> None:
        """A number is whole if the `low` of its range is an int."""
        self._start, self._trials = records, trials
        self._ranges = dict(_places(records, ranges))
        places = self._ranges.items()
        self._bounds = np.array([(one.steps(one.low), one.steps(one.high)) for _, one in places]).T
        self._path = [np.array([one.steps(_at(records, place)) for place, one in places])]

    def try_once(self, score: Callable[[Records], float], random: np.random.Generator) -> None:
        here, trial = self._path[-1], len(self._path)
        nudge = np.arange(len(here)) == trial % len(here)
        rounding = random.random(len(here))  # So whole numbers have a slope too.
        ahead, behind = (score(self._records(here + way * nudge, rounding)) for way in (0.6, -0.6))
        difference = np.clip(ahead - behind, -_MOST_DIFFERENCE, _MOST_DIFFERENCE)
        rate = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** (trial / self._trials)
        self._path.append(np.clip(here + rate * difference * nudge, *self._bounds))

    def settled(self) -> Records:
        """The mean of the later half of the path, which evens out the luck of its pictures."""
        mean = np.mean(self._path[len(self._path) // 2 :], axis=0)
        return self._records(mean, np.full(len(mean), 0.5))

    def _records(self, position: np.ndarray, rounding: np.ndarray) -> Records:
        records = self._start
        for (place, one), steps, up in zip(self._ranges.items(), position, rounding, strict=True):
            value = one.value(steps)
            number = int(value + up) if isinstance(one.low, int) else float(f"{value:.3g}")
            records = _with(records, place, number)
        return records
