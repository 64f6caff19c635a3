"""The non-local pass: filter groups of similar patches, and put each patch back in its place.

Grouping and weighted aggregation follow BM3D (Dabov et al. 2007), and the filter of a group
NL-Bayes (Lebrun, Buades and Morel 2013). A group is made around a patch called its anchor.
"""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.colour import Colour
from gigadenoise._numerics.denoisers.groups.anchors import STRIP, rough_anchors, strips_for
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
from gigadenoise._numerics.plane_rounds import Round
from gigadenoise._numerics.simd.compiling import inline, kernel, step
from gigadenoise._numerics.simd.squares import add_square, load_square
from gigadenoise._numerics.simd.vectors import (
    fma,
    load_wide,
    store,
    total,
)
from gigadenoise._tiling import Box

HALO = 2 * RADIUS + SQUARE - 1

_HEAVIEST = np.float32(4096)  # Weights are whole numbers, so that their running sums are exact.


class Grouping(NamedTuple):
    """How groups are made. Triples are for anchors that are faint, middling and strong."""

    sizes: tuple[int, int, int]
    members: tuple[int, int, int]
    contrasts: tuple[np.float32, np.float32]
    """The variances, in units of the noise's, at which an anchor is middling, and strong."""
    pilot_share: np.float32
    outlier_penalty: np.float32
    """Lowers the weight of members far from their group's mean."""
    trace_penalty: np.float32
    """Lowers the weight of groups whose filter lets much noise through."""
    inertia: np.int32

    @classmethod
    def of(cls, plan: Round) -> "Grouping":
        return cls(
            plan.sizes,
            plan.members,
            (np.float32(plan.contrasts[0]), np.float32(plan.contrasts[1])),
            np.float32(plan.pilot_share),
            np.float32(plan.outlier_penalty),
            np.float32(plan.trace_penalty),
            np.int32(1 + _HEAVIEST * plan.inertia),
        )


class _Planes(NamedTuple):
    """All cover the same box."""

    noisy: np.ndarray
    earlier: np.ndarray
    guide: np.ndarray
    sums: np.ndarray
    """The weighted sum of the estimates."""
    corners: np.ndarray
    """Each patch's weight, with signs, at its four corners: the running sum is the total weight."""


def denoise_groups(
    noisy: Placed,
    earlier: Placed,
    image_shape: tuple[int, int],
    plan: Round,
    choices: GroupFilter,
    method: str,
) -> np.ndarray:
    """Denoise all but the outer `HALO`, with the help of an earlier estimate of the same box."""
    channels, height, width = noisy.pixels.shape
    box, guide = noisy.box.grown(-HALO), np.empty_like(noisy.pixels)
    _mix(earlier.pixels.ravel(), noisy.pixels.ravel(), np.float32(plan.guide_share), guide.ravel())
    # The system would hand over the untouched pages of `np.zeros` in small pieces, which is slower.
    sums, corners = np.full(guide.shape, 0, np.float32), np.full((height, width), 0, np.int32)
    planes = _Planes(noisy.pixels, earlier.pixels, guide, sums, corners)
    grouping, group = Grouping.of(plan), Group.create(channels)
    matcher = Matcher.create(STRIP // CELL + 1, plan.nearness * channels)
    scratch, eigen = GroupScratch.create(), EigenScratch.for_method(method, MOST_MEMBERS)
    colour = Colour.for_channels(channels)
    for strip in strips_for(box, image_shape, plan.phase):
        rough = rough_anchors(earlier, strip, plan.roughnesses)
        local = strip.shifted(-noisy.top, -noisy.left)
        _sweep(planes, local, rough, grouping, choices, group, matcher, scratch, eigen, colour)
    result = Placed.empty(channels, box).pixels
    _blend(planes, np.float32(plan.carry), np.zeros(width, np.float32), result)
    return result


@kernel
def _mix(earlier: np.ndarray, noisy: np.ndarray, share: np.float32, mixed: np.ndarray) -> None:
    for at in range(len(mixed)):
        mixed[at] = earlier[at] + share * (noisy[at] - earlier[at])


@kernel
def _blend(planes: _Planes, carry: np.float32, weights: np.ndarray, result: np.ndarray) -> None:
    """A pixel's total weight is the sum of the corners above it and to its left."""
    channels, height, width = result.shape
    for y in range(1, HALO + height):
        line, above, running = planes.corners[y], planes.corners[y - 1], 0
        for x in range(len(line)):
            line[x] += above[x]
        if y < HALO:
            continue
        for x in range(HALO + width):
            running += line[x]
            weights[x] = running
        for channel in range(channels):
            sums, earlier = planes.sums[channel, y, HALO:], planes.earlier[channel, y, HALO:]
            for x in range(width):
                mean = sums[x] / weights[HALO + x]
                result[channel, y - HALO, x] = mean + carry * (earlier[x] - mean)


@kernel
def _sweep(
    planes: _Planes,
    anchors: Box,
    rough: np.ndarray,
    grouping: Grouping,
    choices: GroupFilter,
    group: Group,
    matcher: Matcher,
    scratch: GroupScratch,
    eigen: EigenScratch | None,
    colour: Colour | None,
) -> None:
    width = planes.noisy.shape[2]
    for row, y in enumerate(range(anchors.top - CELL, anchors.bottom, CELL)):
        here, below = rough[row], rough[row + 1]
        for column, x in enumerate(range(anchors.left - CELL, anchors.right, CELL)):
            if here[column] or here[column + 1] or below[column] or below[column + 1]:
                measure_cell(planes.guide, (y + CELL) * width + x + CELL, column, matcher)
            if not here[column]:
                if row and column:
                    _keep(planes, y * width + x, grouping.inertia)
                continue
            contrast = contrast_at(planes.guide, y * width + x)
            kind = int(contrast > grouping.contrasts[0]) + int(contrast > grouping.contrasts[1])
            size = grouping.sizes[kind]
            inset = (SQUARE - size) // 2
            anchor = (y + inset) * width + x + inset
            count = choose_members(grouping.members[kind], anchor, width, matcher, group.members)
            _gather(planes, count, size, grouping.pilot_share, group, scratch.masks)
            trace = filter_channels(group, count, size, choices, scratch, eigen, colour)
            _scatter(planes, count, size, trace, grouping, group, scratch)


@step
def _gather(
    planes: _Planes, count: int, size: int, share: np.float32, group: Group, masks: np.ndarray
) -> None:
    channels, height, width = planes.noisy.shape
    mask = load_wide(masks, size * CELLS, CELLS)
    for channel in range(channels):
        plane = channel * height * width
        anchor = load_square(planes.earlier, plane + group.members[0], width)
        level = group.levels[channel] = total(anchor * mask) / np.float32(size * size)
        for member in range(count):
            source = plane + group.members[member]
            noisy = (load_square(planes.noisy, source, width) - level) * mask
            earlier = (load_square(planes.earlier, source, width) - level) * mask
            target = (channel * MOST_MEMBERS + member) * CELLS
            store(group.patches, target, noisy)
            store(group.pilots, target, fma(noisy - earlier, share, earlier))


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
        _add_weight(planes.corners, at, size, weight)


@step
def _keep(planes: _Planes, at: int, weight: np.int32) -> None:
    """The earlier estimate stands in for the group of an anchor that is passed over."""
    channels, height, width = planes.noisy.shape
    for start in range(at, at + channels * height * width, height * width):
        patch = load_square(planes.earlier, start, width)
        add_square(planes.sums, start, width, patch * np.float32(weight))
    _add_weight(planes.corners, at, SQUARE, weight)


@inline
def _add_weight(corners: np.ndarray, at: int, size: int, weight: np.int32) -> None:
    below = at + size * corners.shape[1]
    corners.flat[at] += weight
    corners.flat[at + size] -= weight
    corners.flat[below] -= weight
    corners.flat[below + size] += weight
