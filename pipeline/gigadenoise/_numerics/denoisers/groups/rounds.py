"""One round of refinement: a non-local pass that is steered by the estimate so far.

Feeding part of the residual back is the iterative regularisation of Osher et al. (2005).
"""

import numpy as np

from gigadenoise._numerics.denoisers.groups.group_filter import GroupFilter
from gigadenoise._numerics.denoisers.groups.sweep import HALO, Grouping, denoise_groups
from gigadenoise._numerics.denoisers.subspace import Shrinkage
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.presets import Round, StackRound
from gigadenoise._tiling import Box


def refine(
    noisy: Placed,
    estimate: Placed,
    box: Box,
    image_shape: tuple[int, int],
    plan: Round,
    method: str,
) -> Placed:
    """A better estimate of a box, from pixels that cover the image within `HALO` of it."""
    context = box.grown(HALO)
    noisy, earlier = noisy.mirrored(context, image_shape), estimate.mirrored(context, image_shape)
    removed = noisy.pixels - earlier.pixels
    pilot = earlier.pixels + plan.pilot_share * removed
    guide = earlier.pixels + plan.guide_share * removed
    grouping, choices = _grouping(plan), group_filter(plan, method)
    result = denoise_groups(noisy, pilot, guide, image_shape, grouping, choices, method)
    result += plan.carry * (earlier.view(box) - result)
    return Placed(result, box.top, box.left)


def _grouping(plan: Round) -> Grouping:
    return Grouping(
        phase=plan.phase,
        sizes=plan.sizes,
        members=plan.members,
        contrasts=(np.float32(plan.contrasts[0]), np.float32(plan.contrasts[1])),
        nearness=np.float32(plan.nearness),
        outlier_penalty=np.float32(plan.outlier_penalty),
        trace_penalty=np.float32(plan.trace_penalty),
    )


def group_filter(plan: Round | StackRound, method: str) -> GroupFilter:
    return GroupFilter(
        shrinkage=Shrinkage.of(*getattr(plan, method)),
        mean_noise=np.float32(plan.mean_noise),
        flat_noise=np.float32(plan.flat_noise),
        flat_trace=np.float32(plan.flat_trace),
    )
