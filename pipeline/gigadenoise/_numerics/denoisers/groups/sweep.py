"""The non-local pass: filter groups of similar patches, and put each patch back in its place.

Grouping and weighted aggregation follow BM3D (Dabov et al. 2007), and the filter of a group
NL-Bayes (Lebrun, Buades and Morel 2013). A group is made around a patch called its anchor.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.colour import Colour
from gigadenoise._numerics.denoisers.groups.channels import Group, contrast_at, filter_channels
from gigadenoise._numerics.denoisers.groups.group_filter import (
    MOST_MEMBERS,
    GroupFilter,
    GroupScratch,
)
from gigadenoise._numerics.denoisers.groups.matching import (
    CELL,
    RADIUS,
    Matcher,
    choose_members,
    measure_cell,
)
from gigadenoise._numerics.denoisers.groups.mean_patch import CELLS, SQUARE
from gigadenoise._numerics.denoisers.subspace import ONE
from gigadenoise._numerics.linalg.scratch import EigenScratch
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.simd.compiling import kernel, step
from gigadenoise._numerics.simd.squares import add_square, load_square
from gigadenoise._numerics.simd.vectors import (
    fma,
    load_wide,
    store,
    total,
)
from gigadenoise._tiling import Box

HALO = 2 * RADIUS + SQUARE - 1

_STRIP = 256  # Anchors are visited in strips this wide, whose distances stay in the cache.
_HEAVIEST = np.float32(4096)  # Weights are whole numbers, so that their running sums are eigen.


class Grouping(NamedTuple):
    """How groups are made. Triples are for anchors that are faint, middling and strong."""

    phase: int
    """Shifts the grid of anchors, so that passes do not repeat each other's groups."""
    sizes: tuple[int, int, int]
    members: tuple[int, int, int]
    contrasts: tuple[np.float32, np.float32]
    """The variances, in units of the noise's, at which an anchor is middling, and strong."""
    nearness: np.float32
    outlier_penalty: np.float32
    """Lowers the weight of members far from their group's mean."""
    trace_penalty: np.float32
    """Lowers the weight of groups whose filter lets much noise through."""


class _Planes(NamedTuple):
    """All cover the same box."""

    noisy: np.ndarray
    pilot: np.ndarray
    guide: np.ndarray
    sums: np.ndarray
    """The weighted sum of the estimates."""
    corners: np.ndarray
    """Each patch's weight, with signs, at its four corners: the running sum is the total weight."""


def denoise_groups(
    noisy: Placed,
    pilot: np.ndarray,
    guide: np.ndarray,
    image_shape: tuple[int, int],
    grouping: Grouping,
    choices: GroupFilter,
    method: str,
) -> np.ndarray:
    """Denoise all but the outer `HALO`. Patches are matched on the guide."""
    channels, height, width = noisy.pixels.shape
    box = noisy.box.grown(-HALO)
    sums, corners = np.zeros_like(noisy.pixels), np.zeros((height, width), np.int32)
    planes = _Planes(noisy.pixels, pilot, guide, sums, corners)
    group = Group.create(channels)
    matcher = Matcher.create(_STRIP // CELL + 1, float(grouping.nearness) * channels)
    scratch, eigen = GroupScratch.create(), EigenScratch.for_method(method, MOST_MEMBERS)
    colour = Colour.for_channels(channels)
    for strip in _anchor_strips(box, image_shape, grouping.phase):
        local = strip.shifted(-noisy.top, -noisy.left)
        _sweep(planes, local, grouping, choices, group, matcher, scratch, eigen, colour)
    result = Placed.empty(channels, box).pixels
    _divide(sums, corners, np.zeros(width, np.float32), result)
    return result


@kernel
def _divide(sums: np.ndarray, corners: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    """Divide by each pixel's total weight: the sum of the corners above it and to its left."""
    channels, height, width = result.shape
    for y in range(1, HALO + height):
        line, above, running = corners[y], corners[y - 1], 0
        for x in range(len(line)):
            line[x] += above[x]
        if y >= HALO:
            for x in range(HALO + width):
                running += line[x]
                weights[x] = running
            for channel in range(channels):
                for x in range(width):
                    result[channel, y - HALO, x] = sums[channel, y, HALO + x] / weights[HALO + x]


def _anchor_strips(box: Box, image_shape: tuple[int, int], phase: int) -> list[Box]:
    """The top left corners of all anchors that touch the image and can reach the box."""

    def first(start: int) -> int:
        start = max(start - RADIUS, 1) - (SQUARE - 2)
        return start + (phase - start) % CELL

    top, left = first(box.top), first(box.left)
    bottom = min(box.bottom + RADIUS, image_shape[0])
    right = min(box.right + RADIUS, image_shape[1])
    # Strips lie on the image's grid too, since they set the order of the sums.
    starts = range(left - (left - phase + SQUARE) % _STRIP, right, _STRIP)
    return [Box(top, max(x, left), bottom, min(x + _STRIP, right)) for x in starts]


@kernel
def _sweep(
    planes: _Planes,
    anchors: Box,
    grouping: Grouping,
    choices: GroupFilter,
    group: Group,
    matcher: Matcher,
    scratch: GroupScratch,
    eigen: EigenScratch | None,
    colour: Colour | None,
) -> None:
    width = planes.noisy.shape[2]
    for y in range(anchors.top - CELL, anchors.bottom, CELL):
        for column, x in enumerate(range(anchors.left - CELL, anchors.right, CELL)):
            measure_cell(planes.guide, (y + CELL) * width + x + CELL, column, matcher)
            if y < anchors.top or x < anchors.left:
                continue
            contrast = contrast_at(planes.guide, y * width + x)
            kind = int(contrast > grouping.contrasts[0]) + int(contrast > grouping.contrasts[1])
            size = grouping.sizes[kind]
            inset = (SQUARE - size) // 2
            anchor = (y + inset) * width + x + inset
            count = choose_members(grouping.members[kind], anchor, width, matcher, group.members)
            _gather(planes, count, size, group, scratch.masks)
            trace = filter_channels(group, count, size, choices, scratch, eigen, colour)
            _scatter(planes, count, size, trace, grouping, group, scratch)


@step
def _gather(planes: _Planes, count: int, size: int, group: Group, masks: np.ndarray) -> None:
    channels, height, width = planes.noisy.shape
    mask = load_wide(masks, size * CELLS, CELLS)
    for channel in range(channels):
        plane = channel * height * width
        anchor = load_square(planes.pilot, plane + group.members[0], width)
        level = group.levels[channel] = total(anchor * mask) / np.float32(size * size)
        for member in range(count):
            source, target = (
                plane + group.members[member],
                (channel * MOST_MEMBERS + member) * CELLS,
            )
            store(group.patches, target, (load_square(planes.noisy, source, width) - level) * mask)
            store(group.pilots, target, (load_square(planes.pilot, source, width) - level) * mask)


@step
def _scatter(
    planes: _Planes,
    count: int,
    size: int,
    trace: np.float32,
    grouping: Grouping,
    group: Group,
    scratch: GroupScratch,
) -> None:
    channels, height, width = planes.noisy.shape
    mask = load_wide(scratch.masks, size * CELLS, CELLS)
    group_weight = _HEAVIEST / (ONE + grouping.trace_penalty * trace / np.float32(channels))
    penalty = grouping.outlier_penalty / (np.float32(channels) + trace)
    for member in range(count):
        at = group.members[member]
        weight = np.int32(group_weight / (ONE + penalty * scratch.energies[member]) + ONE)
        for channel in range(channels):
            patch = load_wide(group.patches, (channel * MOST_MEMBERS + member) * CELLS, CELLS)
            estimate = fma(mask, group.levels[channel], patch) * np.float32(weight)
            add_square(planes.sums, channel * height * width + at, width, estimate)
        corners = planes.corners.flat
        corners[at] += weight
        corners[at + size] -= weight
        corners[at + size * width] -= weight
        corners[at + size * width + size] += weight
