"""The shapes that a patch of 64 voxels can take, and which one suits a place.

The choice goes by roughness: how much the estimate changes from plane to plane, over how much it
changes from pixel to pixel. In rising order:

    still     1 x 8 x 8   The neighbouring planes hold copies of the patch, which are its group.
    solid     4 x 4 x 4   The picture runs on through the planes as it does within them.
    drifting  2 x 8 x 4   It moves, or the planes are far apart. Every other patch is 2 x 4 x 8.
    moving    1 x 8 x 8   Any copies lie elsewhere in their planes, for the search to find.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.groups.channels import contrast_at
from gigadenoise._numerics.denoisers.groups.mean_patch import CELLS
from gigadenoise._numerics.denoisers.subspace import ZERO
from gigadenoise._numerics.simd.compiling import inline, step
from gigadenoise._numerics.simd.runs import RUN
from gigadenoise._numerics.simd.squares import load_square
from gigadenoise._numerics.simd.vectors import products, total

STILL, SOLID, DRIFTING, MOVING = range(4)
DEEPEST = 4

_SIDES = np.array([(1, 8, 8), (4, 4, 4), (2, 8, 4), (1, 8, 8), (2, 4, 8)])
"""A shape for each kind, and then the other one for a drifting anchor."""
_TURNED = len(_SIDES) - 1
_UNSEEN = np.float32(0.02)
"""A smaller squared change than this is what the noise left."""
_SAME, _MATCHED = np.float32(0.08), np.float32(0.35)
"""Two estimates of one patch differ by under the first, plus the second times its variance."""


class Shapes(NamedTuple):
    """A row for each shape. Offsets are flat, from a patch's first voxel."""

    sides: np.ndarray
    runs: np.ndarray
    """Where each of its runs of pixels starts."""
    probes: np.ndarray
    """The quarter of its voxels on which it is matched. The estimate is smooth, so they suffice."""

    @classmethod
    def create(cls, height: int, width: int) -> "Shapes":
        voxels = np.array([np.indices(sides).reshape(3, -1) for sides in _SIDES])
        z, y, x = voxels.swapaxes(0, 1)
        offsets = (z * height + y) * width + x
        probes = offsets[((z + y) % 2 == 0) & ((z + x) % 2 == 0)].reshape(len(_SIDES), -1)
        return cls(_SIDES, offsets[:, ::RUN].copy(), probes)


@inline
def shape_for(kind: int, turned: bool) -> int:
    return _TURNED if turned and kind == DRIFTING else kind


@step
def changes_at(estimate: np.ndarray, z: int, corner: int) -> tuple[np.float32, np.float32]:
    """The mean squared change between planes, and between pixels, around an anchor.

    It lies in plane `z`, and its square has this flat corner within the plane.
    """
    channels, depth, height, width = estimate.shape
    planes = range(max(z - 2, 0), min(z + 1, depth - 1))
    between = within = ZERO
    for channel in range(channels):
        for plane in planes:
            at = (channel * depth + plane) * height * width + corner
            between += _change(estimate, at, height * width)
        for plane in range(planes.start, planes.stop + 1):
            at = (channel * depth + plane) * height * width + corner
            within += _change(estimate, at, width) + _change(estimate, at, 1)
    pairs, squares = channels * len(planes), 2 * channels * (len(planes) + 1)
    return between / np.float32(CELLS * pairs), within / np.float32(CELLS * squares)


@inline
def kind_for(
    between: np.float32, within: np.float32, bounds: tuple[np.float32, ...], depth: int
) -> int:
    kind = STILL
    for bound in bounds:
        kind += int(between + _UNSEEN > bound * (within + _UNSEEN))
    return DRIFTING if kind == SOLID and depth < DEEPEST else kind


@inline
def _change(estimate: np.ndarray, at: int, offset: int) -> np.float32:
    width = estimate.shape[3]
    change = load_square(estimate, at + offset, width) - load_square(estimate, at, width)
    return total(products(change, change))


@step
def is_alike(estimate: np.ndarray, z: int, corner: int, nearest: np.float32) -> bool:
    """Whether a next plane shows an anchor's square: where it is, however bright, or nearby.

    `nearest` is the mean squared distance of the best match in a next plane.
    """
    channels, depth, height, width = estimate.shape
    at, plane = z * height * width + corner, height * width
    contrast = contrast_at(estimate, at)
    if nearest < _SAME + _MATCHED * contrast:
        return True
    for other in (z - 1, z + 1):
        if 0 <= other < depth:
            squares = ZERO
            for own in range(at, channels * depth * plane, depth * plane):
                change = load_square(estimate, own + (other - z) * plane, width)
                change -= load_square(estimate, own, width)
                change -= total(change) / np.float32(CELLS)
                squares += total(products(change, change))
            if squares < _MATCHED * contrast * np.float32(CELLS * channels):
                return True
    return False
