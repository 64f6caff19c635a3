"""To units in which a channel's noise has variance 1 at every intensity, and back without bias."""

import functools
import math

import numpy as np

from gigadenoise._numerics.compiling import kernel
from gigadenoise._numerics.noise.channel import ChannelNoise

_BIAS_STEPS = 16
_BIAS_SPAN = 16

_CLIPPED_MEAN = 1 / math.sqrt(2 * math.pi)
"""The mean of unit noise that is centred on the limit at which it is clipped."""


def stabilise(pixels: np.ndarray, noise: ChannelNoise, strength: float, out: np.ndarray) -> None:
    """Scale white noise. Put Poisson-Gaussian noise through the generalised Anscombe transform."""
    number = out.dtype.type
    with np.errstate(over="ignore", invalid="ignore"):
        if noise.gain:
            np.subtract(pixels, number(noise.dark_level), out=out, dtype=number)
            _take_roots(out.reshape(-1), *map(number, (1 / noise.gain, _knee(noise), 1 / strength)))
        else:
            np.multiply(pixels, number(1 / (noise.sigma * strength)), out=out, dtype=number)


def restore(clean: np.ndarray, noise: ChannelNoise, strength: float) -> None:
    """Turn a denoised, C-contiguous plane back into intensities, in place."""
    number, values = clean.dtype.type, clean.reshape(-1)
    # The bias comes from averaging noise, so a weak filter, which leaves most of it, has less.
    share = min(strength, 1) ** 2
    if noise.black is not None or noise.white is not None:
        given = [np.nan if limit is None else limit for limit in (noise.black, noise.white)]
        limits = np.empty(2, number)
        stabilise(np.array(given), noise, strength, limits)
        _unclip(values, limits[0], limits[1], number(strength), number(share / strength))
    if noise.gain:
        bias = (_root_bias(_knee(noise)) * (share * noise.bias)).astype(number)
        _undo_roots(
            values, bias, *map(number, (strength, _knee(noise), noise.gain, noise.dark_level))
        )
    else:
        with np.errstate(over="ignore"):
            values *= number(noise.sigma * strength)


def _knee(noise: ChannelNoise) -> float:
    """The transform is `sqrt(4 photons + knee²)`, and a straight line below zero photons.

    Anscombe's knee, 1.22, leaves the noise far below 1 at a photon or two a pixel, where the filter
    would blur faint structure away. So the fewer photons an image has, the lower its knee.
    """
    return round(min(2 * math.sqrt(0.04 + 0.05 * noise.photons), 1.1), 1)


@functools.cache
def _root_bias(knee: float) -> np.ndarray:
    """The photons lost by squaring a mean of roots, at even steps of that mean from the knee."""
    means = np.linspace(0.01, 10, 400) ** 2
    counts = np.arange(180)
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    chances = np.exp(np.outer(np.log(means), counts) - means[:, None] - log_factorials)
    roots = (chances * np.sqrt(4 * counts + knee**2)).sum(axis=1)
    steps = knee + np.arange(_BIAS_SPAN * _BIAS_STEPS + 2) / _BIAS_STEPS
    return np.interp(steps, roots, means - (roots**2 - knee**2) / 4, left=0)


@kernel
def _take_roots(values: np.ndarray, photons_per_unit: float, knee: float, scale: float) -> None:
    number = values.dtype.type
    slope = number(2) / knee
    for index in range(len(values)):
        photons = values[index] * photons_per_unit
        root = np.sqrt(number(4) * max(photons, number(0)) + knee * knee)
        values[index] = (root + min(photons, number(0)) * slope) * scale


@kernel
def _undo_roots(
    values: np.ndarray, bias: np.ndarray, scale: float, knee: float, gain: float, dark_level: float
) -> None:
    number = values.dtype.type
    for index in range(len(values)):
        excess = values[index] * scale - knee
        above = excess if excess > 0 else number(0)
        place = min(above, number(_BIAS_SPAN)) * number(_BIAS_STEPS)
        step = np.uint32(place)
        lost = bias[step] + (place - number(step)) * (bias[step + np.uint32(1)] - bias[step])
        photons = (above * above + number(2) * excess * knee) * number(0.25) + lost
        values[index] = photons * gain + dark_level


@kernel
def _unclip(values: np.ndarray, black: float, white: float, scale: float, weight: float) -> None:
    """Move means of clipped noise back toward the nearer limit. A limit of NaN is none."""
    number = values.dtype.type
    for index in range(len(values)):
        value = values[index]
        shift = number(0)
        for sign, limit in ((number(-1), black), (number(1), white)):
            distance = (limit - value) * sign * scale
            # Within 0.01 of the exact inverse, and unlike it made of products alone.
            fade = max(number(1) - number(0.137) * (distance - number(_CLIPPED_MEAN)), number(0))
            for _ in range(4):
                fade *= fade
            shift += (
                sign * min(distance, number(_CLIPPED_MEAN) * fade) if distance > 0 else number(0)
            )
        values[index] = value + shift * weight
