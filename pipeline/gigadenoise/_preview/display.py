"""Pixels as pictures for a page."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import PIL.Image

from gigadenoise._preview.probes import shown_channels
from gigadenoise._storage.image import ImageInfo

_TAIL = 0.1  # Per cent at either end, so that a few hot pixels do not set the range.
_WELL_EXPOSED = 128


class Range(NamedTuple):
    """The values that are shown as black and as white."""

    low: float
    high: float

    @property
    def span(self) -> float:
        return self.high - self.low

    def __str__(self) -> str:
        digits = 3 + max(0, int(np.log10(max(map(abs, self)) / self.span)))
        low, high = (
            f"{v:.0f}" if self.span >= 20 and abs(v) < 1e9 else f"{v:.{digits}g}" for v in self
        )
        return f"{low} to {high}"


@dataclass(frozen=True)
class View:
    """One channel in grey, or three in colour."""

    name: str
    rows: slice
    """Which of the shown channels."""


def rounded(value: float) -> str:
    """Three digits, as 1980 rather than 1.98e+03."""
    return f"{float(f'{value:.3g}'):g}"


def views_of(info: ImageInfo) -> list[View]:
    channels = shown_channels(info)
    views = [View(channel_name(info, c), slice(n, n + 1)) for n, c in enumerate(channels)]
    is_colour = info.rgb and channels[:3] == [0, 1, 2]
    return [View("Colour", slice(0, 3)), *views[3:]] if is_colour else views


def channel_name(info: ImageInfo, channel: int) -> str:
    channels = info.metadata.channels
    if channels and channels[channel].name:
        return str(channels[channel].name)
    if info.rgb and channel < 3:
        return ("Red", "Green", "Blue")[channel]
    return "Grey" if len(shown_channels(info)) == 1 else f"Channel {channel}"


def range_of(pictures: Sequence[np.ndarray]) -> Range:
    """Nearly all the values of each picture."""
    known = [picture[~np.isnan(picture)] for picture in pictures]
    ends = np.array([np.percentile(one, [_TAIL, 100 - _TAIL]) for one in known if one.size])
    if not ends.size:
        return Range(0.0, 1.0)
    low, high = float(ends.min()), float(ends.max())
    if low == high:
        low, high = low, max(float(one.max()) for one in known if one.size)
    return Range(low, high if high > low else low + max(abs(low), 1.0))


def natural_range(pictures: Sequence[np.ndarray], dtype: np.dtype) -> Range:
    """Bytes are shown as they are, unless they are dim."""
    found = range_of(pictures)
    return Range(0, 255) if dtype == np.uint8 and found.high >= _WELL_EXPOSED else found


def png_uri(values: np.ndarray, shown: Range) -> str:
    """(1 or 3, height, width) values as an embedded PNG, transparent where all are NaN."""
    with np.errstate(over="ignore"):
        scaled = np.clip((values - shown.low) / shown.span, 0, 1)
    planes = np.rint(255 * np.nan_to_num(scaled)).astype(np.uint8)
    holes = np.isnan(values).all(axis=0)
    if holes.any():
        planes = np.concatenate([planes, np.where(holes, 0, 255).astype(np.uint8)[None]])
    file, pixels = io.BytesIO(), planes[0] if len(planes) == 1 else planes.transpose(1, 2, 0)
    PIL.Image.fromarray(pixels).save(file, "PNG", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
