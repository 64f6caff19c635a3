"""The noise model as SVG."""

import math
from dataclasses import dataclass

import numpy as np

from gigadenoise._numerics.noise.channel import ChannelNoise, Table
from gigadenoise._preview.display import Range
from gigadenoise._preview.markup import Markup, tag

_WIDTH, _HEIGHT = 360, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 342, 12, 178


@dataclass(frozen=True)
class _Axes:
    across: Range
    up: Range

    def x(self, value: float) -> float:
        return round(_LEFT + (value - self.across.low) / self.across.span * (_RIGHT - _LEFT), 1)

    def y(self, value: float) -> float:
        return round(_BOTTOM - (value - self.up.low) / self.up.span * (_BOTTOM - _TOP), 1)

    def line(self, points: list[tuple[float, float]], kind: str) -> Markup:
        places = " ".join(f"{self.x(x)},{self.y(y)}" for x, y in points)
        return tag("polyline", points=places, class_=kind)

    def dots(self, points: list[tuple[float, float]] | Table, kind: str) -> list[Markup]:
        return [tag("circle", cx=self.x(x), cy=self.y(y), r=3, class_=kind) for x, y in points]

    def chart(self, across: str, up: str, *marks: object) -> Markup:
        rules = [
            (
                tag("line", x1=_LEFT, x2=_RIGHT, y1=self.y(at), y2=self.y(at)),
                tag("text", text, x=_LEFT - 6, y=self.y(at) + 4, text_anchor="end"),
            )
            for at, text in _ticks(self.up)
        ]
        labels = [
            tag("text", text, x=self.x(at), y=_BOTTOM + 17, text_anchor="middle")
            for at, text in _ticks(self.across)
        ]
        upright = f"translate(11 {(_TOP + _BOTTOM) / 2}) rotate(-90)"
        titles = (
            tag("text", across, x=(_LEFT + _RIGHT) / 2, y=_HEIGHT - 5, text_anchor="middle"),
            tag("text", up, transform=upright, text_anchor="middle"),
        )
        frame = {"viewBox": f"0 0 {_WIDTH} {_HEIGHT}", "aria-label": f"{up} against {across}"}
        return tag("svg", rules, labels, titles, marks, class_="plot", role="img", **frame)


def _ticks(values: Range) -> list[tuple[float, str]]:
    """About five round values, with as many digits as tell them apart."""
    unit = 10.0 ** math.floor(math.log10(values.span / 5))
    step = next(unit * factor for factor in (1, 2, 5, 10) if values.span / (unit * factor) <= 5.5)
    counts = range(math.ceil(values.low / step), math.floor(values.high / step) + 1)
    return [(count * step, f"{count * step:.{max(6, len(str(count)) + 1)}g}") for count in counts]


def level_plot(noise: ChannelNoise, points: Table, seen: Range) -> Markup:
    """The model's sigma against intensity, over the measured points or else the values `seen`."""
    points = tuple(point for point in points if max(map(abs, point)) < 1e150)
    levels = [level for level, _ in points]
    if levels:
        margin = max((max(levels) - min(levels)) / 20, min(noise.sigma / 4, 1e150))
        around = Range(min(levels) - margin, max(levels) + margin)
        seen = around if around.span > 0 else seen
    curve = [(x, min(noise.sigma_at(x), 1e150)) for x in np.linspace(*seen, 60).tolist()]
    highest = max(sigma for _, sigma in (*curve, *points))
    axes = _Axes(seen, Range(0, 1.2 * highest if highest > 1e-300 else 1))
    return axes.chart(
        "intensity", "noise σ", axes.dots(points, "measured"), axes.line(curve, "fit")
    )


def correlation_plot(table: Table) -> Markup:
    along = list(enumerate(table[0]))
    down = [(lag, row[0]) for lag, row in enumerate(table)]
    lowest = min(0, *(value for _, value in (*along, *down)))
    axes = _Axes(Range(0, len(along) - 1), Range(lowest - 0.05, 1.05))
    marks = [
        (axes.line([*points], kind), axes.dots([*points], kind))
        for kind, points in (("along", along), ("down", down))
    ]
    return axes.chart("distance in pixels", "correlation", marks)
