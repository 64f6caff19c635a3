"""Which patches get a group of their own. The smoother the picture, the fewer are needed."""

import numpy as np

from gigadenoise._numerics.denoisers.groups.matching import CELL, RADIUS
from gigadenoise._numerics.denoisers.groups.mean_patch import CELLS, SQUARE
from gigadenoise._numerics.denoisers.subspace import ZERO
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.simd.compiling import inline, kernel
from gigadenoise._numerics.simd.squares import load_square
from gigadenoise._numerics.simd.vectors import fma, load_wide, products, total
from gigadenoise._tiling import Box, cells_needed

STRIP = 256
"""Anchors are visited in strips this wide, whose distances stay in the cache."""

# Which bar an anchor must clear, by its row and column. Each doubles their number.
_BARS = np.array([[0, 2], [2, 1]])
_PERIOD = len(_BARS)
_OFFSETS = np.indices((SQUARE, SQUARE)) - (SQUARE - 1) / 2
_RAMPS = (_OFFSETS / np.linalg.norm(_OFFSETS[0])).astype(np.float32)


def strips_for(box: Box, image_shape: tuple[int, int], phase: int) -> list[Box]:
    """The top left corners of all anchors that touch the image and can reach the box."""

    def first(start: int) -> int:
        start = max(start - RADIUS, 1) - (SQUARE - 2)
        return start + (phase - start) % CELL

    top, left = first(box.top), first(box.left)
    bottom = min(box.bottom + RADIUS, image_shape[0])
    right = min(box.right + RADIUS, image_shape[1])
    # Strips lie on the image's grid too, since they set the order of the sums.
    starts = range(left - (left - phase + SQUARE) % STRIP, right, STRIP)
    return [Box(top, max(x, left), bottom, min(x + STRIP, right)) for x in starts]


def rough_anchors(estimate: Placed, strip: Box, bars: tuple[float, ...]) -> np.ndarray:
    """Whether each anchor of a strip is rough enough for its place, within a rim that is not."""
    found = np.zeros([cells_needed(side, CELL) + 2 for side in strip.shape], bool)
    _measure(estimate, strip, np.array(bars, np.float32)[_BARS], _RAMPS, found)
    return found


@kernel
def _measure(
    estimate: Placed, strip: Box, bars: np.ndarray, ramps: np.ndarray, found: np.ndarray
) -> None:
    for row, y in enumerate(range(strip.top, strip.bottom, CELL)):
        for column, x in enumerate(range(strip.left, strip.right, CELL)):
            at = (y - estimate.top) * estimate.pixels.shape[2] + x - estimate.left
            bar = bars[y // CELL % _PERIOD, x // CELL % _PERIOD]
            found[row + 1, column + 1] = _roughness(estimate.pixels, at, ramps) > bar


@inline
def _roughness(pixels: np.ndarray, at: int, ramps: np.ndarray) -> np.float32:
    """The variance of a patch about the plane that fits it, averaged over the channels."""
    channels, height, width = pixels.shape
    squares = ZERO
    for channel in range(channels):
        patch = load_square(pixels, channel * height * width + at, width)
        patch -= total(patch) / np.float32(CELLS)
        down, across = load_wide(ramps, 0, CELLS), load_wide(ramps, CELLS, CELLS)
        tilt = fma(down, total(products(patch, down)), across * total(products(patch, across)))
        squares += total(products(patch - tilt, patch - tilt))
    return squares / np.float32(CELLS * channels)
