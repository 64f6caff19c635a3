"""Denoise one window of an image, whatever its type, noise and holes."""

import numpy as np
from numpy.typing import DTypeLike

from gigadenoise._numerics.casting import cast
from gigadenoise._numerics.denoisers.presets import denoise_white, reach
from gigadenoise._numerics.holes import avoid_nodata, find_holes
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._numerics.settings import Settings


def halo(settings: Settings, noise: NoiseModel) -> int:
    return reach(settings)


def working_bytes(channels: int, height: int, width: int, settings: Settings) -> int:
    return 32 * channels * (height + 2 * reach(settings)) * (width + 2 * reach(settings))


def denoise_window(
    pixels: np.ndarray,
    *,
    origin: tuple[int, int],
    core: tuple[slice, slice],
    image_shape: tuple[int, int],
    settings: Settings,
    noise: NoiseModel,
    nodata: float | None = None,
    alpha: int | None = None,
    dtype: DTypeLike | None = None,
) -> np.ndarray:
    margin = reach(settings)
    for axis in (0, 1):
        size = image_shape[axis]
        places = np.arange(core[axis].start - margin, core[axis].stop + margin) % (2 * size)
        pixels = pixels.take(np.minimum(places, 2 * size - 1 - places) - origin[axis], axis + 1)
    source = pixels[:, margin:-margin, margin:-margin]
    result = cast(source, pixels.dtype if dtype is None else dtype).copy()
    sigma = np.array(noise.sigma) * settings.strength
    noisy = [c for c in range(len(pixels)) if c != alpha and sigma[c] > 0]
    if noisy:
        scale = sigma[noisy, None, None]
        planes = np.ascontiguousarray(pixels[noisy] / scale, np.float32)
        holes = find_holes(pixels[noisy], nodata)
        if holes is not None:
            planes[holes] = 0
        corner = (core[0].start - margin, core[1].start - margin)
        clean = cast(denoise_white(planes, corner, settings) * scale, result.dtype)
        avoid_nodata(clean, source[noisy], nodata)
        if holes is not None:
            np.copyto(clean, result[noisy], where=holes[:, margin:-margin, margin:-margin])
        result[noisy] = clean
    return result
