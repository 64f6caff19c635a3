"""Look at an image's neighbouring planes in a few windows: are they alike, and is their noise?"""

from collections.abc import Callable

import numpy as np

from gigadenoise._jobs.operations import Denoise, settled
from gigadenoise._jobs.reading import Places
from gigadenoise._numerics import mosaics
from gigadenoise._numerics.noise.channel import TRAITS
from gigadenoise._numerics.noise.model import NoiseModel, with_correlation
from gigadenoise._numerics.settings import STACK_AXES
from gigadenoise._storage.image import ImageInfo
from gigadenoise._storage.stacks import stacking_of
from gigadenoise._tiling import Box, cells_needed

Read = Callable[[Places], list[np.ndarray]]

_RUNS = 6
_SIDE = 128
_ALIKE = 0.5


def helpful_axis(operation: Denoise, info: ImageInfo, places: Places, read: Read) -> str | None:
    """The axis that `along` should name, if it names none and one would help."""
    axes = [axis for axis in STACK_AXES if info.size(axis) > 1]
    if operation.settings.along or not operation.settings.recipe.stack_rounds or not axes:
        return None
    from gigadenoise._numerics.neighbours import likeness

    found = {axis: likeness(_runs(operation, info, axis, 2, places, read)) for axis in axes}
    best = max(axes, key=found.__getitem__)
    return best if found[best] >= _ALIKE else None


def along_advice(axis: str) -> str:
    return f"Neighbouring planes are alike; --along {axis} would use them to remove more noise."


def with_plane_noise(
    operation: Denoise, kind: str, info: ImageInfo, places: Places, read: Read
) -> NoiseModel:
    """The operation's model, fitted as this `kind`, with any noise that its planes share."""
    axis, model = operation.along(info), operation.model
    if axis is None or TRAITS[kind].correlated is False:
        return model
    from gigadenoise._numerics.neighbours import LONGEST_RUN, noise_correlations

    runs = _runs(operation, info, axis, LONGEST_RUN, places, read)
    return with_correlation(model, axis, noise_correlations(runs)) if runs else model


def _runs(
    operation: Denoise, info: ImageInfo, axis: str, length: int, places: Places, read: Read
) -> list[np.ndarray]:
    """Some of the places, each in neighbouring planes and in units of the noise."""
    from gigadenoise._numerics.samples import as_filtered
    from gigadenoise._numerics.window import is_mosaic

    filtering, stacking = operation.measuring().filtering(info), stacking_of(info, axis)
    length, wanted = min(length, stacking.depth), []
    for plane, box in places[:: cells_needed(len(places), _RUNS)] if filtering.noises else ():
        first = min(stacking.place(plane), stacking.depth - length)
        planes = stacking.numbers(plane, range(first, first + length))
        wanted += [(number, _middle(box)) for number in planes]
    windows = read(wanted) if wanted else []
    if is_mosaic(settled(operation.settings, info), operation.model):
        windows = list(map(mosaics.split, windows))
    samples = [
        as_filtered(window, filtering, info.nodata) * filtering.strength for window in windows
    ]
    return [np.stack(samples[start : start + length]) for start in range(0, len(samples), length)]


def _middle(box: Box) -> Box:
    """It starts on an even row and column, as the box does."""
    down, across = (max(side - _SIDE, 0) // 4 * 2 for side in box.shape)
    return Box(0, 0, _SIDE, _SIDE).shifted(box.top + down, box.left + across).clipped(box)
