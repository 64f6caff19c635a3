"""A group's patches in all its channels, which are turned into components and filtered."""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.colour import Colour, fit_rotation, rotate
from gigadenoise._numerics.denoisers.groups.group_filter import (
    MOST_MEMBERS,
    GroupFilter,
    GroupScratch,
    filter_group,
)
from gigadenoise._numerics.denoisers.groups.mean_patch import CELLS
from gigadenoise._numerics.denoisers.subspace import ZERO
from gigadenoise._numerics.linalg.scratch import EigenScratch
from gigadenoise._numerics.simd.compiling import inline, step
from gigadenoise._numerics.simd.squares import load_square
from gigadenoise._numerics.simd.vectors import (
    aligned_zeros,
    load_wide,
    products,
    splat,
    splat_wide,
    store,
    total,
)


class Group(NamedTuple):
    members: np.ndarray
    """Flat indices into the first channel of the image."""
    patches: np.ndarray
    pilots: np.ndarray
    levels: np.ndarray
    """What was taken off each channel, to keep the patches' values small."""

    @classmethod
    def create(cls, channels: int) -> "Group":
        patches, pilots = aligned_zeros(2, channels, MOST_MEMBERS * CELLS)
        return cls(np.zeros(MOST_MEMBERS, np.intp), patches, pilots, aligned_zeros(channels))


@inline
def filter_channels(
    group: Group,
    count: int,
    size: int,
    choices: GroupFilter,
    scratch: GroupScratch,
    eigen: EigenScratch | None,
    colour: Colour | None,
) -> np.float32:
    """Replace the patches by their estimates, and return the sum of the filters' traces."""
    if colour is not None:
        _pilot_covariance(group.pilots, count, colour.covariance)
        fit_rotation(colour)
        rotate(group.pilots, count * CELLS, colour, False)
        rotate(group.patches, count * CELLS, colour, False)
    store(scratch.energies, 0, splat_wide(0, MOST_MEMBERS))
    trace = ZERO
    for channel in range(len(group.patches)):
        patches, pilots = group.patches[channel], group.pilots[channel]
        trace += filter_group(patches, pilots, count, size, choices, scratch, eigen)
    if colour is not None:
        rotate(group.patches, count * CELLS, colour, True)
    return trace


@step
def _pilot_covariance(pilots: np.ndarray, count: int, covariance: np.ndarray) -> None:
    channels, stride = pilots.shape
    for p in range(channels):
        for q in range(p + 1):
            sums = splat(0)
            for at in range(0, count * CELLS, CELLS):
                first = load_wide(pilots, p * stride + at, CELLS)
                sums += products(first, load_wide(pilots, q * stride + at, CELLS))
            covariance[p, q] = covariance[q, p] = total(sums)


@inline
def contrast_at(guide: np.ndarray, at: int) -> np.float32:
    """The variance of an anchor's pixels, averaged over the channels."""
    channels, width = len(guide), guide.shape[-1]
    squares = ZERO
    for channel in range(channels):
        patch = load_square(guide, channel * guide[0].size + at, width)
        detail = patch - total(patch) / np.float32(CELLS)
        squares += total(products(detail, detail))
    return squares / np.float32(CELLS * channels)
