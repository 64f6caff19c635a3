"""The grid of one plane's anchors, and what they say of how far its neighbours can be trusted."""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.simd.compiling import kernel
from gigadenoise._tiling import Box

_STEPS = (0.7549, 0.5698)
"""Each plane shifts its grid by these shares of the spacing, which never repeat."""
_RADIUS = 2
_FEW, _MANY = np.float32(0.3), np.float32(0.55)
"""Between these shares of the anchors around a place that are alike, trust rises from 0 to 1."""


class Anchors(NamedTuple):
    top: int
    left: int
    """The first one's centre, in the image."""
    spacing: int
    alike: np.ndarray
    """For each, whether a next plane shows its patch too."""

    @classmethod
    def within(cls, box: Box, turn: int, spacing: int) -> "Anchors":
        rows, columns = (
            range(start + (int(turn * step % 1 * spacing) - start) % spacing, stop, spacing)
            for start, stop, step in zip(box.origin, (box.bottom, box.right), _STEPS, strict=True)
        )
        return cls(rows.start, columns.start, spacing, np.zeros((len(rows), len(columns)), bool))

    def trust(self, box: Box) -> np.ndarray | None:
        """For each pixel of a box, or None if it is 1 in all. It looks three spacings around."""
        if not self.alike.size:
            return None
        trust = np.clip((_shares(self.alike) - _FEW) / (_MANY - _FEW), 0, 1)
        if trust.min() == 1:
            return None
        trust = _interpolated(trust, np.arange(box.top, box.bottom) - self.top, self.spacing)
        return _interpolated(trust.T, np.arange(box.left, box.right) - self.left, self.spacing).T


@kernel
def _shares(marks: np.ndarray) -> np.ndarray:
    """Of the marks around each that are set."""
    shares = np.empty(marks.shape, np.float32)
    for y, x in np.ndindex(marks.shape):
        near = marks[max(y - _RADIUS, 0) : y + _RADIUS + 1, max(x - _RADIUS, 0) : x + _RADIUS + 1]
        shares[y, x] = near.sum() / near.size
    return shares


def _interpolated(rows: np.ndarray, places: np.ndarray, spacing: int) -> np.ndarray:
    """Rows that lie `spacing` apart, at places that count from the first of them."""
    before, beyond = np.divmod(places, spacing)
    near, far = (rows.take(index, axis=0, mode="clip") for index in (before, before + 1))
    return near + (far - near) * (beyond / spacing).astype(np.float32)[:, None]
