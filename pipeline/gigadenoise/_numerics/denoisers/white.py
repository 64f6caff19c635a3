"""What each preset does to an image with white noise of unit variance."""

from itertools import pairwise

import numpy as np

from gigadenoise._numerics.denoisers import adaptive
from gigadenoise._numerics.denoisers.paper import regions
from gigadenoise._numerics.denoisers.stacks import passes
from gigadenoise._numerics.denoisers.whiteness import Whiteness
from gigadenoise._numerics.placed import Placed, Planes, only
from gigadenoise._numerics.presets import MOST_CHANNELS
from gigadenoise._numerics.settings import Settings
from gigadenoise._tiling import Box, Part, cells_needed

WHITE = Whiteness()

ALGORITHMS = {"adaptive": adaptive, "paper": regions}
"""Each has a `halo` and a `denoise` like those here, for channels that go together."""


def halo(settings: Settings) -> int:
    """How far from a pixel the pixels lie that its result depends on."""
    algorithm = passes if settings.along else ALGORITHMS[settings.recipe.algorithm]
    return algorithm.halo(settings)


def plane_halo(settings: Settings) -> int:
    """The same in planes."""
    return passes.plane_halo(settings) if settings.along else 0


def denoise_planes(
    noisy: Planes, part: Part, settings: Settings, whiteness: Whiteness = WHITE
) -> Planes:
    """As `denoise`, for each plane of a part, from all the planes within `plane_halo` of it."""
    if not settings.along:
        box, shape = part.box, part.image_shape
        return {z: denoise(noisy[z], box, shape, settings, whiteness) for z in part.planes}
    results = [
        passes.denoise(only(noisy, bundle), part, settings, whiteness)
        for bundle in bundles(len(noisy[part.planes.start].pixels), settings)
    ]
    return {z: _joined([result.pop(z) for result in results], part.box) for z in part.planes}


def denoise(
    noisy: Placed,
    box: Box,
    image_shape: tuple[int, int],
    settings: Settings,
    whiteness: Whiteness = WHITE,
) -> Placed:
    """Denoise a box of the image. The result may cover more, which is then not valid.

    `noisy` is finite, and holds all of the image within `halo` of the box. Any part of it past the
    image mirrors the image. The result's bits do not depend on how the image was cut into boxes.
    """
    algorithm = ALGORITHMS[settings.recipe.algorithm]
    planes = np.require(noisy.pixels, np.float32, ["C", "W"])
    results = [
        algorithm.denoise(
            noisy._replace(pixels=planes[part]), box, image_shape, settings, whiteness
        )
        for part in bundles(len(planes), settings)
    ]
    return _joined(results, box)


def _joined(results: list[Placed], box: Box) -> Placed:
    if len(results) == 1:
        return results[0]
    return Placed(np.concatenate([result.view(box) for result in results]), *box.origin)


def bundles(channels: int, settings: Settings) -> list[slice]:
    """The runs of channels that are denoised together."""
    apart = settings.separate_channels or not settings.recipe.uses_noise
    count = channels if apart else cells_needed(channels, MOST_CHANNELS)
    size, longer = divmod(channels, count)
    edges = (index * size + min(index, longer) for index in range(count + 1))
    return [slice(start, stop) for start, stop in pairwise(edges)]
