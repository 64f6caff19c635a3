"""The local pass: filter overlapping square regions, and blend them."""

import functools
import threading
from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.compiling import inline, kernel, step
from gigadenoise._numerics.denoisers.colour import Colour, fit_rotation, rotate
from gigadenoise._numerics.denoisers.exact import Exact
from gigadenoise._numerics.denoisers.region_filter import (
    AREA,
    LINE,
    PIXELS,
    SIDE,
    RegionScratch,
    filter_region,
)
from gigadenoise._numerics.denoisers.sheet import Box, Sheet
from gigadenoise._numerics.denoisers.subspace import ONE, ZERO, Shrinkage
from gigadenoise._numerics.simd import (
    LANES,
    Vector,
    aligned_zeros,
    fma,
    load,
    load_wide,
    shuffle,
    splat,
    splat_wide,
    store,
    total,
)

REACH = SIDE - 1

_SPACING = 12
_RING = 32  # Lines of the running sums. A line is reused once no later region can touch it.
_LAST_COLUMNS = tuple(range(LINE - SIDE, LINE - SIDE + LANES))
_DETAIL_LAG = 4


class _Blend(NamedTuple):
    regions: np.ndarray
    """The present region in each channel."""
    trends: np.ndarray
    """What was taken off it: its mean, and perhaps its slopes."""
    ramps: np.ndarray
    """The slopes to take off, orthonormal under the cover: none, or one along each axis."""
    traces: np.ndarray
    """The trace of each component's filter."""
    sums: np.ndarray
    """For each channel, a ring of lines of weighted estimates."""
    weights: np.ndarray


def denoise_regions(
    noisy: Sheet, box: Box, shrinkage: Shrinkage, method: str, *, confident: bool, tilted: bool
) -> tuple[Sheet, np.ndarray]:
    """Denoise a box, given `REACH` pixels around it.

    If `confident`, also gives each pixel's confidence: about 1 / (1 + the filter's trace).
    If `tilted`, a region's slopes are kept like its mean. Otherwise a ramp too gentle to show in
    the covariance comes out as steps.
    """
    channels = len(noisy.pixels)
    result = Sheet.empty(channels, box)
    confidence = np.empty(result.pixels.shape if confident else (0, 0, 0), np.float32)
    sums, weights = aligned_zeros(2, channels, _RING, box.shape[1] + 3 * LINE)
    regions, trends = aligned_zeros(2, channels, AREA)
    scratch, ramps = _reusable(threading.get_ident())
    traces = np.zeros(channels, np.float32)
    blend = _Blend(regions, trends, ramps if tilted else ramps[:0], traces, sums, weights)
    exact, colour = Exact.for_method(method, PIXELS), Colour.for_channels(channels)
    _sweep(noisy, result, confidence, shrinkage, blend, scratch, exact, colour)
    return result, confidence


@functools.lru_cache(256)
def _reusable(thread: int) -> tuple[RegionScratch, np.ndarray]:
    """One thread's scratch and ramps. Making them anew would be felt on small images."""
    scratch = RegionScratch.create()
    offsets = np.indices(scratch.cover.shape) - SIDE // 2
    ramps = offsets / np.sqrt(np.sum(scratch.cover * offsets[0] ** 2))
    return scratch, ramps.astype(np.float32).reshape(2, AREA)


@kernel
def _sweep(
    noisy: Sheet,
    result: Sheet,
    confidence: np.ndarray,
    shrinkage: Shrinkage,
    blend: _Blend,
    scratch: RegionScratch,
    exact: Exact | None,
    colour: Colour | None,
) -> None:
    channels, height, width = result.pixels.shape
    # Regions lie on a grid of the image's coordinates; `top` and `left` count from the result's.
    for top in range((REACH - result.top) % _SPACING - REACH, height, _SPACING):
        for left in range((REACH - result.left) % _SPACING - REACH, width, _SPACING):
            y, x = result.top + top - noisy.top, result.left + left - noisy.left
            _gather(noisy.pixels, y, x, blend, scratch.cover)
            if colour is not None:
                _detail_covariance(blend.regions, colour.covariance)
                fit_rotation(colour)
                rotate(blend.regions, AREA, colour, False)
            for channel in range(channels):
                at = channel * AREA
                blend.traces[channel] = filter_region(blend.regions, at, shrinkage, scratch, exact)
            if colour is not None:
                rotate(blend.regions, AREA, colour, True)
            for channel in range(channels):
                trace = _channel_trace(channel, blend.traces, colour)
                weight = np.float32(_SPACING * _SPACING) / (ONE + trace)
                _accumulate(channel, top, left, weight, blend, scratch.cover)
        for line in range(top, top + _SPACING):
            _finish_line(line, blend, result.pixels, confidence)


@inline
def _gather(pixels: np.ndarray, y: int, x: int, blend: _Blend, cover: np.ndarray) -> None:
    """Copy a region of each channel, less its mean."""
    channels, height, width = pixels.shape
    for channel in range(channels):
        source, target = (channel * height + y) * width + x, channel * AREA
        # Measured from one of its own pixels, a flat region has a mean of exactly 0.
        anchor = pixels[channel, y + SIDE // 2, x + SIDE // 2]
        weighted = splat_wide(0, LINE)
        for line in range(SIDE):
            at = source + line * width
            last = shuffle(load(pixels, at + SIDE - LANES) - anchor, splat(0), _LAST_COLUMNS)
            store(blend.regions, target + line * LINE, load(pixels, at) - anchor)
            store(blend.regions, target + line * LINE + LANES, last)
            copied = load_wide(blend.regions, target + line * LINE, LINE)
            weighted = fma(copied, load_wide(cover, line * LINE, LINE), weighted)
        mean = total(weighted)
        for at in range(target, target + AREA, LINE):
            store(blend.regions, at, load_wide(blend.regions, at, LINE) - mean)
            store(blend.trends, at, splat_wide(anchor + mean, LINE))
        for ramp in range(len(blend.ramps)):
            _move_slope(target, ramp * AREA, blend, cover)


@inline
def _move_slope(region: int, ramp: int, blend: _Blend, cover: np.ndarray) -> None:
    """Move a region's part along a ramp into its trend."""
    weighted = splat_wide(0, LINE)
    for at in range(0, AREA, LINE):
        shares = load_wide(cover, at, LINE) * load_wide(blend.ramps, ramp + at, LINE)
        weighted = fma(load_wide(blend.regions, region + at, LINE), shares, weighted)
    slope = total(weighted)
    for at in range(0, AREA, LINE):
        part = load_wide(blend.ramps, ramp + at, LINE) * slope
        store(blend.regions, region + at, load_wide(blend.regions, region + at, LINE) - part)
        store(blend.trends, region + at, load_wide(blend.trends, region + at, LINE) + part)


@step
def _detail_covariance(regions: np.ndarray, covariance: np.ndarray) -> None:
    """How the channels' differences over a few pixels go together: slow trends say little."""
    for p in range(len(regions)):
        for q in range(p + 1):
            sums = splat(0)
            for at in range(0, (SIDE - _DETAIL_LAG) * LINE, LINE):
                down_p, across_p = _differences(regions, p * AREA + at)
                down_q, across_q = _differences(regions, q * AREA + at)
                sums += fma(down_p, down_q, across_p * across_q)
            covariance[p, q] = covariance[q, p] = total(sums)


@inline
def _differences(regions: np.ndarray, at: int) -> tuple[Vector, Vector]:
    here = load(regions, at)
    return load(regions, at + _DETAIL_LAG * LINE) - here, load(regions, at + _DETAIL_LAG) - here


@inline
def _channel_trace(channel: int, traces: np.ndarray, colour: Colour | None) -> np.float32:
    """The noise left in a channel, so that a flat one is not weighted by a textured one."""
    if colour is None:
        return traces[channel]
    trace = ZERO
    for component in range(len(traces)):
        share = colour.rotation[component, channel]
        trace += share * share * traces[component]
    return trace


@inline
def _accumulate(
    channel: int, top: int, left: int, weight: np.float32, blend: _Blend, cover: np.ndarray
) -> None:
    for line in range(SIDE):
        at = (channel * _RING + (top + line) % _RING) * blend.sums.shape[2] + LINE + left
        shares = load_wide(cover, line * LINE, LINE)
        detail = load_wide(blend.regions, channel * AREA + line * LINE, LINE)
        estimate = fma(shares, load_wide(blend.trends, channel * AREA + line * LINE, LINE), detail)
        store(blend.sums, at, fma(estimate, weight, load_wide(blend.sums, at, LINE)))
        store(blend.weights, at, fma(shares, weight, load_wide(blend.weights, at, LINE)))


@step
def _finish_line(line: int, blend: _Blend, result: np.ndarray, confidence: np.ndarray) -> None:
    channels, height, width = result.shape
    for channel in range(channels):
        sums, weights = blend.sums[channel, line % _RING], blend.weights[channel, line % _RING]
        if 0 <= line < height:
            for x in range(width):
                result[channel, line, x] = sums[LINE + x] / weights[LINE + x]
            for x in range(confidence.shape[2]):
                confidence[channel, line, x] = weights[LINE + x]
        for x in range(len(sums)):
            sums[x] = weights[x] = 0
