"""One round of refinement: a non-local pass that is steered by the estimate so far.

Feeding part of the residual back is the iterative regularisation of Osher et al. (2005).
"""

import numpy as np

from gigadenoise._numerics.denoisers.groups.group_filter import GroupFilter
from gigadenoise._numerics.denoisers.groups.sweep import HALO, denoise_groups
from gigadenoise._numerics.denoisers.subspace import Shrinkage
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.plane_rounds import Round
from gigadenoise._numerics.stack_rounds import StackRound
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
    result = denoise_groups(noisy, earlier, image_shape, plan, group_filter(plan, method), method)
    return Placed(result, box.top, box.left)


def group_filter(plan: Round | StackRound, method: str) -> GroupFilter:
    return GroupFilter(
        shrinkage=Shrinkage.of(*getattr(plan, method)),
        mean_noise=np.float32(plan.mean_noise),
        flat_noise=np.float32(plan.flat_noise),
        flat_trace=np.float32(plan.flat_trace),
    )
