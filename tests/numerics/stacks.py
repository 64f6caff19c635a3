"""Seeded volumes, movies and cubes of bands, and a way to denoise them in tiles."""

from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter

from gigadenoise._numerics import window
from gigadenoise._numerics.denoisers import white
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.settings import Settings
from gigadenoise._tiling import Box, Part
from tests.numerics.noise.scenes import gaussian

SIGMA = 25


def field(shape, blur, seed=0):
    """A smooth random field of variance 1."""
    values = gaussian_filter(gaussian(shape, seed), blur, mode="wrap")
    return values / values.std()


def volume(depth=16, height=64, width=64, seed=0):
    """Textured bodies with edges, from about 30 to 220."""
    shape = (depth, height, width)
    inside = gaussian_filter(1.0 * (field(shape, 4, seed) > 0.2), 0.7)
    return 60 + inside * (100 + 18 * field(shape, 1.5, seed + 1))


def picture(height=64, width=64, seed=0):
    return volume(24, height, width, seed)[0]


def panned(frames=12, side=64, speed=(1, 3)):
    down, across = speed
    whole = picture(side + down * frames, side + across * frames)
    return np.stack([whole[down * t :, across * t :][:side, :side] for t in range(frames)])


def cube(bands=40, height=64, width=64):
    """Mixtures of four smooth spectra."""
    amounts = np.stack([picture(height, width, 2 * seed) for seed in range(4)]) / 3
    return np.einsum("kb,kyx->byx", 0.75 + 0.3 * field((4, bands), (0, 3)), amounts)


def with_noise(clean, sigma=SIGMA, seed=7):
    return (clean + sigma * gaussian(clean.shape, seed)).astype("f4")


def in_tiles(stack, sides, noise, spectra=None, **options):
    """(planes, channels, height, width), in tiles that are each given their halos and no more."""
    chosen, (depth, _, *shape) = Settings(**options), stack.shape
    whole = Part(Box(0, 0, *shape), tuple(shape), range(depth), depth)
    result = np.empty_like(stack)
    for z, y, x in product(*map(range, (0, 0, 0), (depth, *shape), sides)):
        box = Box(y, x, y + sides[1], x + sides[2]).inside(shape)
        tile = whole._replace(box=box, planes=whole.planes[z : z + sides[0]])
        area = tile.padded(window.halo(chosen, noise), white.plane_halo(chosen))
        planes = zip(area.planes, stack[area.within(whole)], strict=True)
        pixels = {number: Placed(plane, *area.box.origin) for number, plane in planes}
        result[tile.within(whole)] = window.denoise_window(
            pixels, tile, settings=chosen, noise=noise, spectra=spectra
        )
    return result
