"""What a preset does to a stack: the local pass, its stack rounds, and two safeguards."""

from collections.abc import Callable

import numpy as np

from gigadenoise._numerics.denoisers import adaptive, contrast
from gigadenoise._numerics.denoisers.local import scales
from gigadenoise._numerics.denoisers.stacks import rounds
from gigadenoise._numerics.denoisers.stacks.local_pass import LONGEST_RUN, denoise_runs
from gigadenoise._numerics.denoisers.whiteness import Whiteness
from gigadenoise._numerics.placed import Placed, Planes
from gigadenoise._numerics.settings import Settings
from gigadenoise._tiling import Box, Part

_SLIDING_COPIES, _RUN_COPIES = 6, 4  # Besides the estimate, as measured.
_UNSURE = np.float32(0.45)  # Sigmas by which estimates of a still scene differ.
_PHASE = 17  # Any number of planes will do that is larger than a group is deep.


def halo(settings: Settings) -> int:
    return scales.HALO + rounds.HALO * len(settings.recipe.stack_rounds) + contrast.HALO


def plane_halo(settings: Settings) -> int:
    return LONGEST_RUN + sum(map(rounds.plane_halo, settings.recipe.stack_rounds))


def working_bytes(settings: Settings, planes: int, area: Callable[[int, int], int]) -> int:
    """For each channel. `area` gives the pixels within a halo, and within so many of the image."""
    plans = settings.recipe.stack_rounds
    inner = halo(settings) - scales.HALO
    sliding = min(planes, rounds.SLAB + 2 * max(map(rounds.margin, plans)))
    in_rounds = _SLIDING_COPIES * sliding * area(inner, rounds.HALO // 2)
    in_runs = _RUN_COPIES * min(planes, LONGEST_RUN) * area(halo(settings), scales.HALO)
    return 4 * (planes * area(inner, 0) + max(in_rounds, in_runs))


def denoise(noisy: Planes, part: Part, settings: Settings, whiteness: Whiteness) -> Planes:
    """Denoise a part, from planes that hold all of the stack within its halos."""
    plans, method = settings.recipe.stack_rounds, settings.method
    parts = [part.padded(contrast.HALO, 1)]  # Each pass works on what the later ones look at.
    for plan in reversed(plans):
        parts.insert(0, parts[0].padded(rounds.HALO, rounds.plane_halo(plan)))
    estimate, anchors = denoise_runs(noisy, parts[0], method, whiteness), []
    for number, (plan, inner) in enumerate(zip(plans, parts[1:], strict=True)):
        estimate, own = rounds.refine(noisy, estimate, inner, plan, method, number * _PHASE)
        anchors.append(own)
    area, result = parts[-1].box, {}
    for z in part.planes:
        flashes = _transients(estimate, z, area)
        result[z] = contrast.restore_contrast(noisy[z], estimate[z], flashes, area)
        estimate.pop(z - 1, None)
        if (trust := anchors[0][z].trust(part.box)) is not None:
            _fall_back(noisy[z], result[z], trust, part, settings, whiteness)
    return result


def _fall_back(
    noisy: Placed,
    result: Placed,
    trust: np.ndarray,
    part: Part,
    settings: Settings,
    whiteness: Whiteness,
) -> None:
    """Where the neighbours show something else, blend in the result for the plane alone."""
    rows, columns = (np.flatnonzero((trust < 1).any(axis=axis)).tolist() for axis in (1, 0))
    if not rows:
        return
    box = Box(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1)
    doubt, box = 1 - trust[box.rows, box.columns], box.shifted(*part.box.origin)
    known = box.padded(adaptive.halo(settings), part.image_shape)
    plane = Placed(noisy.view(known).copy(), *known.origin)
    alone = adaptive.denoise(plane, box, part.image_shape, settings, whiteness).view(box)
    blend = result.view(box)
    np.copyto(blend, blend + doubt * (alone - blend), where=doubt > 0)


def _transients(estimate: Planes, z: int, box: Box) -> np.ndarray:
    """Where a plane differs from neighbours that agree. A group takes a flash for an outlier."""
    others = [estimate[n].view(box) for n in (z - 1, z + 1) if n in estimate]
    middle, doubt = (others[0] + others[-1]) / 2, _UNSURE + 2 * np.abs(others[0] - others[-1])
    return contrast.beyond(estimate[z].view(box), middle - doubt, middle + doubt)
