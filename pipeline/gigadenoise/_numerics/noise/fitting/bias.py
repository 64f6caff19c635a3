"""How much light the square root loses in this image, measured in its own flat blocks.

The inverse transform gives back what pure Poisson counts lose. Read noise, a photomultiplier's
spread of pulse heights and any error in the fitted gain all change that loss somewhat.
"""

from dataclasses import replace

import numpy as np

from gigadenoise._numerics.noise.channel import ChannelNoise
from gigadenoise._numerics.noise.cosines import LOW, SIDE
from gigadenoise._numerics.noise.fitting.blocks import Blocks
from gigadenoise._numerics.noise.stabilising import restore, stabilise

_DIM_PHOTONS = 0.02, 30  # With fewer a block is empty, and with more the loss is negligible.
_FLAT = 2.2  # Noise alone lifts the low band of under 1% of blocks this far.
_MOST_BLOCKS = 800
_FEWEST_BLOCKS = 30


def with_measured_bias(noise: ChannelNoise, blocks: Blocks) -> ChannelNoise:
    """The noise with the `bias` that keeps the means of its dim, flat blocks."""
    if not noise.gain or noise.black is not None:
        return noise
    photons = (blocks.levels - noise.dark_level) / noise.gain
    expected = photons * (noise.gain / blocks.unit) ** 2
    dim = (photons > _DIM_PHOTONS[0]) & (photons < _DIM_PHOTONS[1])
    flat = np.flatnonzero((blocks.bands(LOW)[0] < _FLAT * expected) & dim)
    if len(flat) < _FEWEST_BLOCKS:
        return noise
    flat = flat[:: 1 + len(flat) // _MOST_BLOCKS]

    counting = replace(noise, sigma=noise.sigma / noise.gain, gain=1.0, white=None)
    counting = replace(counting, level=counting.sigma**2)
    roots = np.empty((len(flat), SIDE**2), np.float32)
    stabilise((blocks.pixels[flat] - np.float64(noise.dark_level)) / noise.gain, counting, 1, roots)
    means = roots.mean(axis=1)[None]
    plain, corrected = np.empty_like(means), np.empty_like(means)
    restore(means, replace(counting, bias=0.0), 1, plain)
    restore(means, counting, 1, corrected)

    weights = 1 / (photons[flat] + 1) ** 2
    lost = (weights * (photons[flat] - plain)).sum()
    # A block's own mean keeps one part in 64 of the noise, and so of the loss.
    predicted = (weights * (corrected - plain)).sum() * (1 - 1 / SIDE**2)
    return replace(noise, bias=round(float(np.clip(lost / (predicted + 1e-30), 0.5, 2)), 3))
