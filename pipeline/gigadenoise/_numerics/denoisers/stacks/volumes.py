"""Neighbouring planes as one array, mirrored past the image's edges."""

import numpy as np

from gigadenoise._numerics.placed import Planes
from gigadenoise._numerics.simd.compiling import inline, kernel
from gigadenoise._numerics.simd.lines import reflected
from gigadenoise._tiling import Box


def fill_volume(
    volume: np.ndarray, planes: Planes, numbers: range, box: Box, image_shape: tuple[int, int]
) -> None:
    """Fill (planes, channels, height, width), whose last two axes are contiguous, with a box."""
    inside = box.inside(image_shape)
    for target, z in zip(volume, numbers, strict=True):
        target[inside.within(box)] = planes[z].view(inside)
        if inside != box:
            for channel in target:
                _mirror(channel, inside.shifted(-box.top, -box.left))


@kernel
def _mirror(plane: np.ndarray, inside: Box) -> None:
    height, width = plane.shape
    shown = np.array([_shown_at(x, inside.left, inside.right) for x in range(width)])
    for y in range(inside.top, inside.bottom):
        line = plane[y]
        for start, stop in ((0, inside.left), (inside.right, width)):
            for x in range(start, stop):
                line[np.uintp(x)] = line[shown[np.uintp(x)]]
    for start, stop in ((0, inside.top), (inside.bottom, height)):
        for y in range(start, stop):
            line, source = plane[y], plane[_shown_at(y, inside.top, inside.bottom)]
            for x in range(width):
                line[x] = source[x]


@inline
def _shown_at(index: int, start: int, stop: int) -> np.uintp:
    return np.uintp(start + reflected(index - start, stop - start))
