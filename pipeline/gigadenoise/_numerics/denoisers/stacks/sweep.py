"""Filter groups of patches that span planes, and put each patch back in its place."""

from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.colour import Colour
from gigadenoise._numerics.denoisers.groups.channels import Group, filter_channels
from gigadenoise._numerics.denoisers.groups.group_filter import (
    MOST_MEMBERS,
    GroupFilter,
    GroupScratch,
)
from gigadenoise._numerics.denoisers.groups.mean_patch import CELLS, SQUARE
from gigadenoise._numerics.denoisers.stacks.anchors import Anchors
from gigadenoise._numerics.denoisers.stacks.matching import (
    Search,
    choose_members,
    measure_distances,
)
from gigadenoise._numerics.denoisers.stacks.shapes import (
    Shapes,
    changes_at,
    is_alike,
    kind_for,
    shape_for,
)
from gigadenoise._numerics.denoisers.subspace import ONE
from gigadenoise._numerics.linalg.scratch import EigenScratch
from gigadenoise._numerics.presets import StackRound
from gigadenoise._numerics.simd.compiling import kernel, step
from gigadenoise._numerics.simd.runs import add_runs, load_runs
from gigadenoise._numerics.simd.vectors import fma, load_wide, splat_wide, store, total


class Volumes(NamedTuple):
    """Each is (channels, planes, height, width)."""

    noisy: np.ndarray
    estimate: np.ndarray
    sums: np.ndarray
    """Of the weighted patches, and in one more channel of their weights."""
    top: int
    left: int


class Grouping(NamedTuple):
    """The numbers of a `StackRound` that say how groups are made, as kernels take them."""

    members: tuple[int, ...]
    roughnesses: tuple[np.float32, ...]
    calms: tuple[np.float32, ...]
    pilot_share: np.float32
    outlier_penalty: np.float32
    trace_penalty: np.float32

    @classmethod
    def of(cls, plan: StackRound) -> "Grouping":
        bounds = (tuple(map(np.float32, each)) for each in (plan.roughnesses, plan.calms))
        shares = map(np.float32, (plan.pilot_share, plan.outlier_penalty, plan.trace_penalty))
        return cls(plan.members, *bounds, *shares)  # type: ignore[arg-type]


@kernel
def sweep_plane(
    volumes: Volumes,
    z: int,
    anchors: Anchors,
    grouping: Grouping,
    shapes: Shapes,
    search: Search,
    choices: GroupFilter,
    group: Group,
    scratch: GroupScratch,
    eigen: EigenScratch | None,
    colour: Colour | None,
) -> None:
    """Add the groups around the anchors of one plane, and note which are `alike`."""
    estimate = volumes.estimate
    _, depth, height, width = estimate.shape
    for row, column in np.ndindex(anchors.alike.shape):
        y, x = anchors.top + row * anchors.spacing, anchors.left + column * anchors.spacing
        is_odd = (y // anchors.spacing + x // anchors.spacing) % 2 == 1
        y, x = y - volumes.top, x - volumes.left
        corner = (y - SQUARE // 2) * width + x - SQUARE // 2
        between, within = changes_at(estimate, z, corner)
        if within < grouping.calms[0]:
            anchors.alike[row, column] = is_alike(estimate, z, corner, between)
            continue
        kind = kind_for(between, within, grouping.roughnesses, depth)
        shape = shape_for(kind, is_odd)
        deep, tall, wide = shapes.sides[shape]
        first = min(max(z - deep // 2, 0), depth - deep)
        at = (first * height + y - tall // 2) * width + x - wide // 2
        room = (first, depth - deep - first)
        nearest = measure_distances(estimate, at, shapes.probes[shape], room, search)
        anchors.alike[row, column] = is_alike(estimate, z, corner, min(nearest, between))
        count = choose_members(grouping.members[kind], at, height, width, search, group.members)
        share = grouping.pilot_share * within / (within + grouping.calms[1])
        _gather(volumes, count, shapes.runs[shape], share, group)
        trace = filter_channels(group, count, SQUARE, choices, scratch, eigen, colour)
        _scatter(volumes.sums, count, shapes.runs[shape], trace, grouping, group, scratch)


@step
def _gather(
    volumes: Volumes, count: int, runs: np.ndarray, share: np.float32, group: Group
) -> None:
    for channel in range(len(group.levels)):
        start = channel * volumes.noisy[0].size
        anchor = load_runs(volumes.estimate, start + group.members[0], runs)
        level = group.levels[channel] = total(anchor) / np.float32(CELLS)
        for member in range(count):
            source = start + group.members[member]
            noisy = load_runs(volumes.noisy, source, runs) - level
            estimate = load_runs(volumes.estimate, source, runs) - level
            target = (channel * MOST_MEMBERS + member) * CELLS
            store(group.patches, target, noisy)
            store(group.pilots, target, fma(noisy - estimate, share, estimate))


@step
def _scatter(
    sums: np.ndarray,
    count: int,
    runs: np.ndarray,
    trace: np.float32,
    grouping: Grouping,
    group: Group,
    scratch: GroupScratch,
) -> None:
    channels, size = len(group.levels), sums[0].size
    group_weight = ONE / (ONE + grouping.trace_penalty * trace / np.float32(channels))
    penalty = grouping.outlier_penalty / (np.float32(channels) + trace)
    for member in range(count):
        at = group.members[member]
        weight = group_weight / (ONE + penalty * scratch.energies[member])
        for channel in range(channels):
            patch = load_wide(group.patches, (channel * MOST_MEMBERS + member) * CELLS, CELLS)
            add_runs(sums, channel * size + at, runs, (patch + group.levels[channel]) * weight)
        add_runs(sums, channels * size + at, runs, splat_wide(weight, CELLS))
