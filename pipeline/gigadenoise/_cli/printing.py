"""All that commands print. Results go to standard output, and the rest to standard error."""

import contextlib
import json
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from gigadenoise._wording import sizes

if TYPE_CHECKING:
    from gigadenoise._api import Control, Progress

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_SECONDS_BETWEEN_LINES = 10.0


def printable(text: object) -> str:
    """Text from files and paths must not steer the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], str(text))


def say(text: object) -> None:
    print(printable(text))


def tell(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    tell(f"Warning: {text}")


def print_json(content: dict[str, Any]) -> None:
    """Infinity and NaN, which strict JSON lacks, become null."""
    print(json.dumps(json.loads(json.dumps(content), parse_constant=lambda _: None)))


def print_rows(rows: Iterable[tuple[str, object]]) -> None:
    """Labelled lines. A row whose value is empty is left out."""
    shown = [(label, value) for label, value in rows if value]
    width = max((len(label) for label, _ in shown), default=0)
    for label, value in shown:
        say(f"{label:{width}}  {value}")


def shape_text(dims: Iterable[str], shape: Iterable[int], dtype: object) -> str:
    return f"{' x '.join(map(str, shape))} ({', '.join(dims)}), {dtype}"


def time_text(seconds: float, speed: float | None) -> str:
    pace = f", {speed:,.1f} megapixels a second" if speed and speed >= 1 else ""
    return f"{seconds:.1f} s{pace}"


def removed_text(facts: Mapping[str, Any]) -> str | None:
    """From the `removed` and `noise_left` of a report's dictionary."""
    removed, left = sizes(facts.get("removed")), facts.get("noise_left")
    if not removed:
        return None
    text = f"{removed} (root mean square)"
    return text if left is None else f"{text}; {left:.0%} of the grain in calm areas is left"


@contextlib.contextmanager
def shown_progress(unit: str = "tiles") -> Iterator["Control"]:
    """A bar on a terminal, and a line now and then in a log."""
    from gigadenoise._api import Control

    if not sys.stderr.isatty():
        yield Control(_Log(unit), warn)
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TextColumn(unit),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("left"),
    )
    options: dict[str, Any] = {"transient": True, "refresh_per_second": 4, "redirect_stdout": False}
    with bars.Progress(*columns, console=Console(stderr=True), **options) as display:
        bar = display.add_task("starting", total=None)

        def show(now: "Progress") -> None:
            [shown] = display.tasks
            if (now.total or None) != shown.total or now.done < shown.completed:
                # Tiles of an earlier run must not count toward the speed.
                display.reset(bar, total=now.total or None, completed=now.done)
            display.update(bar, description=now.phase, completed=now.done)

        yield Control(show, warn)


class _Log:
    def __init__(self, unit: str) -> None:
        self._unit, self._printed = unit, time.monotonic()
        self._first: tuple[float, Progress] | None = None

    def __call__(self, now: "Progress") -> None:
        clock = time.monotonic()
        is_new = self._first is None or self._first[1].phase != now.phase
        if self._first is None or is_new:
            self._first = (clock, now)
        news = is_new and (now.phase.startswith("waiting") or now.done + 1 < now.total)
        if not news and clock - self._printed < _SECONDS_BETWEEN_LINES:
            return
        self._printed, (start, first) = clock, self._first
        line = f"{now.phase}: {now.done}/{now.total} {self._unit}" if now.total else now.phase
        if now.done > first.done:
            left = (clock - start) / (now.done - first.done) * (now.total - now.done)
            line += f", {timedelta(seconds=round(left))} left"
        tell(line)
