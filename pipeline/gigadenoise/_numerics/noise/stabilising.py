"""To units in which a channel's noise has variance 1 at every intensity, and back without bias.

The transform is Anscombe's (1948), generalised by Murtagh, Starck and Bijaoui (1995). The inverse
follows Mäkitalo and Foi (2013), and the correction for clipping Foi (2009).
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from gigadenoise._numerics.casting import cast, computable
from gigadenoise._numerics.noise import curves, speckle
from gigadenoise._numerics.noise.channel import ChannelNoise
from gigadenoise._numerics.simd.compiling import inline, kernel, step
from gigadenoise._numerics.simd.lines import Lines, reflected, span

IN_RANGE = 2.0**15
"""Sigmas up to which float32 resolves the noise with room to spare."""

# The table of bias has this many entries a sigma, over this many. Beyond them it is constant.
_BIAS_STEPS = _BIAS_SPAN = 16

_CLIPPED_MEAN = 1 / math.sqrt(2 * math.pi)
"""The mean of unit noise that is centred on the limit at which it is clipped."""


Number = Any
"""A NumPy float of the type that the planes are computed in."""


class _Forward(NamedTuple):
    scale: Number
    dark_level: Number
    gain: Number
    """0 for noise that does not follow the intensity."""
    photons_per_unit: Number
    dark_root: Number


class _Inverse(NamedTuple):
    forward: _Forward
    scale: Number
    black: Number
    """In stabilised units, or NaN."""
    white: Number
    strength: Number
    unclipping: Number
    bias: np.ndarray


def stabilise(
    pixels: np.ndarray,
    noise: ChannelNoise,
    strength: float,
    out: np.ndarray,
    corner: tuple[int, int] = (0, 0),
) -> bool:
    """Scale white noise, and take the root of photons, the logarithm of speckle, and so on.

    The 2-D pixels go to `corner` of `out`, and are mirrored into the rest of it. Returns whether
    all results are in range: finite, and small enough for float32 to resolve the noise.
    """
    if noise.curve or noise.looks:
        pixels, noise = _warped(pixels, noise), _after_warping(noise)
    forward = _forward(noise, strength, out.dtype.type)
    return _stabilise(Lines.of(computable(pixels)), forward, out, *corner)


def restore(clean: np.ndarray, noise: ChannelNoise, strength: float, out: np.ndarray) -> None:
    """Turn a denoised plane back into intensities, rounded and clipped to the type of `out`."""
    number = clean.dtype.type
    if noise.curve or noise.looks:
        warped = np.empty(clean.shape, number)
        restore(clean, _after_warping(noise), strength, warped)
        out[...] = cast(_unwarped(warped, noise, _averaged_share(strength)), out.dtype)
        return
    if not _is_written_directly(out.dtype):
        exact = np.empty(clean.shape, number)
        restore(clean, noise, strength, exact)
        out[...] = cast(exact, out.dtype)
        return
    if out.dtype.kind == "f":
        high = number(min(np.finfo(out.dtype).max, np.finfo(number).max))
        low = -high
    else:
        low, high = number(np.iinfo(out.dtype).min), number(np.iinfo(out.dtype).max)
    inverse, line = _inverse(noise, strength, number), np.empty(clean.shape[1], number)
    target = Lines.of(out, writeable=True)
    _restore(Lines.of(clean), inverse, low, high, out.dtype.kind != "f", line, target)


def suits_float32(dtype: np.dtype, noise: ChannelNoise, strength: float) -> bool:
    """Whether neither the pixels nor the noise's scale need more."""
    modest = 1e-25 < noise.sigma * strength < 1e25 and not 0 < noise.gain < 1e-4 * noise.sigma
    return bool(np.can_cast(dtype, np.float32)) and modest


def _warped(pixels: np.ndarray, noise: ChannelNoise) -> np.ndarray:
    return curves.flatten(pixels, noise.curve) if noise.curve else speckle.logarithm(pixels, noise)


def _unwarped(values: np.ndarray, noise: ChannelNoise, share: float) -> np.ndarray:
    if noise.curve:
        return curves.unflatten(values, noise.curve, share)
    return speckle.exponential(values, noise, share)


def _after_warping(noise: ChannelNoise) -> ChannelNoise:
    black, white = (
        None if limit is None else _warped(np.full((1, 1), limit), noise).item()
        for limit in (noise.black, noise.white)
    )
    sigma = speckle.moments(noise.looks)[1] if noise.looks else 1
    return ChannelNoise(sigma, black=black, white=white)


def _averaged_share(strength: float) -> float:
    """Bias comes from averaging noise, so a weak filter, which leaves most of it, has less."""
    return min(strength, 1) ** 2


def _is_written_directly(dtype: np.dtype) -> bool:
    return dtype.isnative and dtype.char in "bBhHfd"


def _forward(noise: ChannelNoise, strength: float, number: type[np.floating]) -> _Forward:
    return _Forward(
        scale=number(1 / (strength if noise.gain else noise.sigma * strength)),
        dark_level=number(noise.gain and noise.dark_level),
        gain=number(noise.gain),
        photons_per_unit=number(noise.gain and 1 / noise.gain),
        dark_root=number(_dark_root(noise)),
    )


def _inverse(noise: ChannelNoise, strength: float, number: type[np.floating]) -> _Inverse:
    share = _averaged_share(strength)
    limits = np.array([[np.nan if x is None else x for x in (noise.black, noise.white)]], number)
    forward = _forward(noise, strength, number)
    if not noise.gain:  # This spares most jobs the compiling of a kernel for two numbers.
        limits *= forward.scale
    elif noise.black is not None or noise.white is not None:
        stabilise(limits.copy(), noise, strength, limits)
    bias = _root_bias(_dark_root(noise)) * (share * noise.bias) if noise.gain else np.empty(0)
    return _Inverse(
        forward,
        scale=number(1 if noise.gain else noise.sigma * strength),
        black=limits[0, 0],
        white=limits[0, 1],
        strength=number(strength),
        unclipping=number(share / strength),
        bias=bias.astype(number),
    )


def _dark_root(noise: ChannelNoise) -> float:
    """The transform is `sqrt(4 photons + knee²)`, and a straight line below zero photons.

    Anscombe's 1.22 leaves the noise far below 1 at a photon or two a pixel, where the filter would
    blur faint structure away. So the fewer photons an image has, the lower this is.
    """
    return round(min(2 * math.sqrt(0.04 + 0.05 * noise.photons), 1.1), 1)


@functools.cache
def _root_bias(dark_root: float) -> np.ndarray:
    """The photons lost by squaring a mean of roots, at even steps of that mean from the dark."""
    means = np.linspace(0.01, 10, 400) ** 2
    counts = np.arange(180)
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    chances = np.exp(np.outer(np.log(means), counts) - means[:, None] - log_factorials)
    roots = (chances * np.sqrt(4 * counts + dark_root**2)).sum(axis=1)
    steps = dark_root + np.arange(_BIAS_SPAN * _BIAS_STEPS + 2) / _BIAS_STEPS
    return np.interp(steps, roots, means - (roots**2 - dark_root**2) / 4, left=0)


@kernel
def _stabilise(pixels: Lines, forward: _Forward, out: np.ndarray, top: int, left: int) -> bool:
    number, right, beyond = out.dtype.type, left + pixels.width, 0
    for y in range(pixels.height):
        source, line = pixels.values[span(pixels, y)], out[top + y, left:right]
        if forward.photons_per_unit:
            _take_roots(source, forward, line)
        else:
            for x in range(len(line)):
                line[x] = number(source[x]) * forward.scale
        for x in range(len(line)):
            beyond += not abs(line[x]) < number(IN_RANGE)
        _mirror_ends(out[top + y], left, right)
    for y in range(len(out)):
        if not top <= y < top + pixels.height:
            mirrored, line = out[top + reflected(y - top, pixels.height)], out[y]
            for x in range(len(line)):
                line[x] = mirrored[x]
    return beyond == 0


@inline
def _mirror_ends(line: np.ndarray, left: int, right: int) -> None:
    """Fill a line outside these columns, by as many reflections as it takes."""
    width = right - left
    while left > 0:
        count = min(left, width)
        _reverse(line[left : left + count], line[left - count : left])
        left -= count
    while right < len(line):
        count = min(len(line) - right, width)
        _reverse(line[right - count : right], line[right : right + count])
        right += count


@inline
def _reverse(source: np.ndarray, target: np.ndarray) -> None:
    for x in range(len(source)):
        target[x] = source[np.uintp(len(source) - 1 - x)]


@inline
def _take_roots(source: np.ndarray, forward: _Forward, line: np.ndarray) -> None:
    number, dark_root = line.dtype.type, forward.dark_root
    slope = number(2) / dark_root
    for x in range(len(line)):
        photons = (number(source[x]) - forward.dark_level) * forward.photons_per_unit
        root = np.sqrt(number(4) * max(photons, number(0)) + dark_root * dark_root)
        line[x] = (root + min(photons, number(0)) * slope) * forward.scale


@kernel
def _restore(
    clean: Lines, inverse: _Inverse, low: Any, high: Any, whole: bool, line: np.ndarray, out: Lines
) -> None:
    """A line at a time, which stays in the cache through all the steps."""
    for y in range(clean.height):
        source, target = clean.values[span(clean, y)], out.values[span(out, y)]
        for x in range(len(line)):
            line[x] = source[x]
        if not (np.isnan(inverse.black) and np.isnan(inverse.white)):
            _unclip(line, inverse.black, inverse.white, inverse.strength, inverse.unclipping)
        if inverse.forward.gain:
            _undo_roots(line, inverse.bias, inverse.strength, inverse.forward)
        for x in range(len(line)):
            value = min(max(line[x] * inverse.scale, low), high)
            target[x] = np.rint(value) if whole else value


@step
def _undo_roots(values: np.ndarray, bias: np.ndarray, scale: float, forward: _Forward) -> None:
    number, dark_root = values.dtype.type, forward.dark_root
    for index in range(len(values)):
        excess = values[index] * scale - dark_root
        above = excess if excess > 0 else number(0)
        place = min(above, number(_BIAS_SPAN)) * number(_BIAS_STEPS)
        entry = np.uint32(place)
        lost = bias[entry] + (place - number(entry)) * (bias[entry + np.uint32(1)] - bias[entry])
        photons = (above * above + number(2) * excess * dark_root) * number(0.25) + lost
        values[index] = photons * forward.gain + forward.dark_level


@step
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
