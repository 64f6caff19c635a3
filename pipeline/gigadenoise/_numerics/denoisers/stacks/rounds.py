"""One round over a stack. It slides through the planes, so that few are held in every form."""

import math
from typing import Any

import numpy as np

from gigadenoise._numerics.denoisers.colour import Colour
from gigadenoise._numerics.denoisers.groups.channels import Group
from gigadenoise._numerics.denoisers.groups.group_filter import MOST_MEMBERS, GroupScratch
from gigadenoise._numerics.denoisers.groups.matching import RADIUS
from gigadenoise._numerics.denoisers.groups.mean_patch import SQUARE
from gigadenoise._numerics.denoisers.groups.rounds import group_filter
from gigadenoise._numerics.denoisers.stacks.anchors import Anchors
from gigadenoise._numerics.denoisers.stacks.matching import Search
from gigadenoise._numerics.denoisers.stacks.shapes import DEEPEST, Shapes
from gigadenoise._numerics.denoisers.stacks.sweep import Grouping, Volumes, sweep_plane
from gigadenoise._numerics.denoisers.stacks.volumes import fill_volume
from gigadenoise._numerics.linalg.scratch import EigenScratch
from gigadenoise._numerics.placed import Placed, Planes
from gigadenoise._numerics.presets import StackRound
from gigadenoise._tiling import Box, Part

_REACH = RADIUS + SQUARE // 2  # Of a group, from its anchor's centre.
HALO = 2 * _REACH

SLAB = 12
"""The planes whose anchors are visited at one position of the slide."""


def plane_halo(plan: StackRound) -> int:
    return 2 * plan.reach + DEEPEST - 1


def margin(plan: StackRound) -> int:
    """How many planes from its anchor a group can lie."""
    return plan.reach + DEEPEST - 1


def refine(
    noisy: Planes, estimate: Planes, part: Part, plan: StackRound, method: str, phase: int
) -> tuple[Planes, dict[int, Anchors]]:
    """A better estimate of a part, and each plane's anchors. `estimate` is used up.

    The planes cover the part's halos. `phase` shifts the anchors, so that rounds make new groups.
    """
    centres = part.padded(_REACH, margin(plan))
    context, known = centres.box.grown(_REACH), part.padded(0, plane_halo(plan)).planes
    channels, result, anchors = len(noisy[part.planes.start].pixels), {}, {}
    tools = _tools(plan, method, channels, context)
    memory = np.empty(
        (3 * channels + 1) * (SLAB + 2 * margin(plan)) * math.prod(context.shape), np.float32
    )
    unfinished = np.zeros((channels + 1, 0, *context.shape), np.float32)
    for first in centres.planes[::SLAB]:
        slab = range(first, min(first + SLAB, centres.planes.stop))
        near = range(
            max(first - margin(plan), known.start), min(slab.stop + margin(plan), known.stop)
        )
        volumes = _volumes_in(memory, channels, len(near), context)
        for volume, planes in ((volumes.noisy, noisy), (volumes.estimate, estimate)):
            fill_volume(volume.swapaxes(0, 1), planes, near, context, part.image_shape)
        volumes.sums[:, : unfinished.shape[1]] = unfinished
        volumes.sums[:, unfinished.shape[1] :] = 0
        for z in slab:
            anchors[z] = Anchors.within(centres.box, z + phase, plan.spacing)
            sweep_plane(volumes, z - near.start, anchors[z], *tools)
        # No later anchor reads or writes the planes before this one.
        unreached = near.stop if slab.stop == centres.planes.stop else slab.stop - margin(plan)
        for z in range(near.start, unreached):
            earlier = estimate.pop(z).view(part.box)
            if z in part.planes:
                sums = volumes.sums[:, z - near.start][part.box.within(context)]
                result[z] = Placed(_blended(sums, earlier, plan), *part.box.origin)
        unfinished = volumes.sums[:, unreached - near.start :].copy()
    return result, anchors


def _tools(plan: StackRound, method: str, channels: int, context: Box) -> tuple[Any, ...]:
    """The last arguments of `sweep_plane`."""
    return (
        Grouping.of(plan),
        Shapes.create(*context.shape),
        Search.create(plan.reach, plan.nearness * channels),
        group_filter(plan, method),
        Group.create(channels),
        GroupScratch.create(),
        EigenScratch.for_method(method, MOST_MEMBERS),
        Colour.for_channels(channels),
    )


def _volumes_in(memory: np.ndarray, channels: int, planes: int, box: Box) -> Volumes:
    """The slide reuses one piece of memory, since fresh pages are slow to touch."""
    shape = (3 * channels + 1, planes, *box.shape)
    noisy, estimate, sums = np.split(
        memory[: math.prod(shape)].reshape(shape), [channels, 2 * channels]
    )
    return Volumes(noisy, estimate, sums, *box.origin)


def _blended(sums: np.ndarray, earlier: np.ndarray, plan: StackRound) -> np.ndarray:
    change = sums[:-1] - sums[-1] * earlier
    change *= np.float32(1 - plan.carry) / (sums[-1] + np.float32(plan.inertia))
    return earlier + change
