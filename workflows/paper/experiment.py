"""What the scripts of the paper's experiments share: options, tables and plots."""

import argparse
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits


def make_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--output", type=Path, default=Path("output/paper"), help="where to write (output/paper)"
    )
    parser.add_argument("--quick", action="store_true", help="a tiny run, to check the script")
    return parser


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("give a whole number of 1 or more")
    return int(text)


def start(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Read the options, and hold BLAS to one thread so that all methods are timed alike."""
    threadpool_limits(1)
    return parser.parse_args()


def decibels(ratio: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(ratio)


def cpu_seconds(work: Callable[[], object], *, repeat_for: float) -> float:
    """The mean CPU time of a call, repeated until this many seconds are spent."""
    calls, begun = 0, time.process_time()
    while calls == 0 or time.process_time() - begun < repeat_for:
        work()
        calls += 1
    return (time.process_time() - begun) / calls


def table(title: str, header: Sequence[str], rows: Iterable[Sequence], style: str = ".2f") -> str:
    """A Markdown table under a title. A float takes the style, and NaN shows as a dash."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return "–" if np.isnan(value) else format(value, style)
        return str(value)

    lines = ["| " + " | ".join(map(cell, row)) + " |" for row in (header, *rows)]
    lines.insert(1, "|" + "---|" * len(header))
    return "\n".join([title, "", *lines])


def report(folder: Path, name: str, tables: Sequence[str], figure: Figure) -> None:
    """Print the tables, and write them and the figure as NAME.md and NAME.png."""
    text = "\n\n".join(tables) + "\n"
    print(text, end="")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.md").write_text(text, encoding="utf-8")
    figure.savefig(folder / f"{name}.png", dpi=100)


def timing_figure(sizes: Sequence[float], times: dict[str, list[float]], label: str) -> Figure:
    figure = Figure((6, 4), layout="constrained")
    axes = figure.subplots()
    for name, milliseconds in times.items():
        axes.loglog(sizes, milliseconds, marker=".", label=name)
    axes.set(xlabel=label, ylabel="CPU time (ms)")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return figure
