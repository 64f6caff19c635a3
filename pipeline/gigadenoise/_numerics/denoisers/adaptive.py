"""The algorithm of every preset but `paper`: the local pass, and then the preset's rounds."""

import numpy as np

from gigadenoise._numerics.denoisers.groups import rounds, sweep
from gigadenoise._numerics.denoisers.local import scales
from gigadenoise._numerics.denoisers.whiteness import Whiteness
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.settings import Settings
from gigadenoise._tiling import Box

_DOUBT = np.float32(0.12)
"""The local pass's share in the result, where the noise was made white and so is not quite.

Rounds match on whatever grain is left, and would make worms of it.
"""


def halo(settings: Settings) -> int:
    return scales.HALO + sweep.HALO * len(settings.recipe.rounds)


def denoise(
    noisy: Placed,
    box: Box,
    image_shape: tuple[int, int],
    settings: Settings,
    whiteness: Whiteness,
) -> Placed:
    plans = settings.recipe.rounds if len(noisy.pixels) == 1 else settings.recipe.colour_rounds
    if whiteness.is_starved:
        plans = tuple(plan._replace(roughnesses=(0, 0, 0)) for plan in plans)
    # Each pass works on the box and on as much around it as the later passes will look at.
    halos = range(sweep.HALO * len(plans), -1, -sweep.HALO)
    first, *later = (box.padded(width, image_shape) for width in halos)
    padded = noisy.covering(first.grown(scales.HALO), image_shape)
    estimate = local = scales.denoise_scales(padded, first, settings.method, whiteness)
    for plan, part in zip(plans, later, strict=True):
        estimate = rounds.refine(noisy, estimate, part, image_shape, plan, settings.method)
    if plans and not whiteness.is_exact:
        estimate.pixels[...] += _DOUBT * (local.view(box) - estimate.pixels)
    return estimate
