"""Small pieces of work that call each kernel with every type that a job can give it.

Numba compiles for the types that it meets, and an array's type includes its layout in memory.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from gigadenoise._api.functions import denoise
from gigadenoise._api.metrics import ssim
from gigadenoise._numerics import synthetic
from gigadenoise._numerics.defects import hot_pixels, seen, spikes, stripes
from gigadenoise._numerics.masks import filling
from gigadenoise._numerics.noise.channel import ChannelNoise, Grain, ImageNoise
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._numerics.noise.stabilising import restore, stabilise
from gigadenoise._numerics.presets import MOST_CHANNELS
from gigadenoise._numerics.settings import Settings
from gigadenoise._storage.readers.tiff import strip_kernels

Piece = Callable[[], object]

PIXEL_TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
"""Others are turned into one of these before a kernel sees them."""

_PRECISIONS = (np.float32, np.float64)
_LEVEL = 100.0
_GRAIN = Grain(((1.0, 0.3), (0.3, 0.1)))
_NOISES = (
    ChannelNoise(1.0, level=_LEVEL, looks=4.0),
    ChannelNoise(1.0, grain=_GRAIN, spread=(0.5, 2.0)),
)


def pieces(filters: Sequence[Settings]) -> list[Piece]:
    return [
        *(partial(_convert, pixel_type) for pixel_type in PIXEL_TYPES),
        *(partial(_repair, precision) for precision in _PRECISIONS),
        _measure_and_decode,
        *(piece for settings in filters for piece in _filterings(settings)),
    ]


def _scene(*shape: int) -> np.ndarray:
    """Waves, an edge and a faint spot, in noise of variance 1."""
    y, x = np.indices(shape[-2:])
    spot = 4 * np.exp(-((y - 12) ** 2 + (x - 12) ** 2) / 4)
    clean = _LEVEL + 20 * (x > 24) * np.sin(y / 5) + spot
    return (clean + np.random.default_rng(0).standard_normal(shape)).astype(np.float32)


def _convert(pixel_type: str) -> None:
    pixels, noise = np.ones((2, 2), pixel_type), ChannelNoise(1.0)
    for precision in _PRECISIONS:
        plane = np.empty(pixels.shape, precision)
        stabilise(pixels, noise, 1.0, plane)
        restore(plane, noise, 1.0, pixels)


def _repair(precision: type[np.floating]) -> None:
    side = 160
    random = np.random.default_rng(0)
    plane = random.standard_normal((side, side)).astype(precision)
    seen.defects_in([plane])  # It would stop looking at the first defect.
    plane += random.standard_normal(side) + random.standard_normal((side, 1))
    plane[:, 40] = plane[120] = plane[20, 20] = 200  # Broken lines, and a hot pixel.
    plane[70, 70:74] = 500  # A cosmic ray.
    for rim in (0, 1):  # With a mirrored rim, the image is not contiguous.
        stripes.remove_stripes(plane.copy(), (-rim, -rim), (side - 2 * rim, side - 2 * rim))
    hot_pixels.repair_hot_pixels(plane.copy())
    spikes.replacements(plane, np.arange(side + 1, side + 5)[::2], 1.0, 1.0)
    spikes.cut_spikes(plane)
    filling.fill(plane, np.eye(side, dtype=bool))


def _measure_and_decode() -> None:
    scene = _scene(16, 16)
    ssim(scene, scene, data_range=_LEVEL)
    synthetic.add_noise(scene[None], origin=(0, 0), plane=0, sigma=1.0, seed=0)
    for decode in (strip_kernels.lzw, strip_kernels.packbits):
        list(decode(iter(())))


def _filterings(settings: Settings) -> Iterator[Piece]:
    run = partial(denoise, preset=settings.preset, method=settings.method)
    yield partial(run, _scene(48, 48), sigma=1.0)
    if settings.recipe.stack_rounds:
        yield partial(run, _scene(4, 48, 48), sigma=1.0, axes="zyx", along="z")
    if settings.recipe.uses_noise:
        yield partial(run, _scene(3, 48, 48), axes="cyx")
        yield partial(run, _scene(128, 128), noise="curved")
        yield partial(run, _scene(MOST_CHANNELS + 2, 48, 48), axes="cyx")
        for noise, precision in itertools.product(_NOISES, _PRECISIONS):
            model = NoiseModel(ImageNoise((noise,)))
            yield partial(run, _scene(48, 48).astype(precision), noise=model)
