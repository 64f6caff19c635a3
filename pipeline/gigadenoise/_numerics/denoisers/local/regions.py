"""The local pass: filter overlapping square regions, and blend them."""

import functools
import threading
from typing import NamedTuple

import numpy as np

from gigadenoise._numerics.denoisers.colour import Colour, fit_rotation, part_unlike_planes, rotate
from gigadenoise._numerics.denoisers.local.background import LAST_COLUMNS, is_background
from gigadenoise._numerics.denoisers.local.blending import (
    SPACING,
    Blend,
    add_detail,
    add_mean,
    finish_row,
)
from gigadenoise._numerics.denoisers.local.region_filter import (
    AREA,
    LINE,
    PIXELS,
    SIDE,
    RegionScratch,
    filter_region,
)
from gigadenoise._numerics.denoisers.subspace import ONE, ZERO, Shrinkage
from gigadenoise._numerics.linalg.scratch import EigenScratch
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.simd.compiling import inline, kernel, step
from gigadenoise._numerics.simd.prefetch import prefetch
from gigadenoise._numerics.simd.vectors import (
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
from gigadenoise._tiling import Box

HALO = SIDE - 1

_FULL_WEIGHT = np.float32(SPACING * SPACING)
_DETAIL_LAG = 4  # Pixels apart: within a patch, yet far enough for detail to outweigh noise.
_DETAIL_NOISE = np.float32(4 * LANES * (SIDE - _DETAIL_LAG))  # Two differences at each pixel.


class _Region(NamedTuple):
    """The present region, in each channel."""

    pixels: np.ndarray
    means: np.ndarray
    ramps: np.ndarray
    """Those to take off with the mean, orthonormal under the cover: none, or one for each axis."""
    slopes: np.ndarray
    traces: np.ndarray
    """Of each component's filter."""


def denoise_regions(
    noisy: Placed,
    box: Box,
    shrinkage: Shrinkage,
    method: str,
    *,
    confident: bool,
    fit_slopes: bool,
    planes: int = 1,
) -> tuple[Placed, np.ndarray]:
    """Denoise a box, given `HALO` pixels around it.

    If `confident`, also gives each pixel's confidence: about 1 / (1 + the filter's trace).
    If `fit_slopes`, a region's slopes are kept like its mean. Otherwise a ramp too gentle to show
    in the covariance comes out as steps.
    """
    channels = len(noisy.pixels)
    result = Placed.empty(channels, box)
    confidence = np.empty(result.pixels.shape if confident else (0, 0, 0), np.float32)
    scratch, region = _reusable(threading.get_ident(), channels, fit_slopes)
    blend = Blend.create(scratch.taper, channels, box.shape[1])
    eigen, colour = EigenScratch.for_method(method, PIXELS), Colour.for_channels(channels, planes)
    _sweep(noisy, result, confidence, shrinkage, region, blend, scratch, eigen, colour)
    return result, confidence


@functools.lru_cache(256)
def _reusable(thread: int, channels: int, fit_slopes: bool) -> tuple[RegionScratch, _Region]:
    """One thread's scratch memory. Making it anew would be felt on small images."""
    scratch = RegionScratch.create()
    offsets = np.indices(scratch.cover.shape) - SIDE // 2
    ramps = offsets / np.sqrt(np.sum(scratch.cover * offsets[0] ** 2))
    return scratch, _Region(
        pixels=aligned_zeros(channels, AREA),
        means=aligned_zeros(channels),
        ramps=ramps.astype(np.float32).reshape(2, AREA)[: 2 if fit_slopes else 0],
        slopes=aligned_zeros(channels, 2),
        traces=aligned_zeros(channels),
    )


@kernel
def _sweep(
    noisy: Placed,
    result: Placed,
    confidence: np.ndarray,
    shrinkage: Shrinkage,
    region: _Region,
    blend: Blend,
    scratch: RegionScratch,
    eigen: EigenScratch | None,
    colour: Colour | None,
) -> None:
    channels, height, width = result.pixels.shape
    stride = noisy.pixels.shape[2]
    seeks_background = shrinkage.seeks_background and not len(region.ramps)
    # Regions lie on a grid of the image's coordinates; `top` and `left` count from the result's.
    for top in range((HALO - result.top) % SPACING - HALO, height, SPACING):
        for left in range((HALO - result.left) % SPACING - HALO, width, SPACING):
            y, x = result.top + top - noisy.top, result.left + left - noisy.left
            _fetch_ahead(noisy.pixels, y + SIDE, x)
            _fetch_ahead(result.pixels, top, left)
            if seeks_background and is_background(
                noisy.pixels, y * stride + x, shrinkage.chance, blend.taper, region.means
            ):
                for channel in range(channels):
                    add_mean(blend, channel, left, region.means[channel], _FULL_WEIGHT)
                continue
            for channel in range(channels):
                _gather(noisy.pixels, channel, y, x, region, scratch.cover)
            if colour is not None:
                _detail_covariance(region.pixels, colour.covariance)
                part_unlike_planes(colour, _DETAIL_NOISE * shrinkage.chance)
                fit_rotation(colour)
                rotate(region.pixels, AREA, colour, False)
            for channel in range(channels):
                at = channel * AREA
                region.traces[channel] = filter_region(region.pixels, at, shrinkage, scratch, eigen)
            if colour is not None:
                rotate(region.pixels, AREA, colour, True)
            for channel in range(channels):
                _put_back(channel, top, left, region, blend, scratch.cover, colour)
        finish_row(blend, top, result.pixels, confidence)


@inline
def _fetch_ahead(pixels: np.ndarray, top: int, left: int) -> None:
    """One region's share of the lines from `top` on, so that memory works while the filter does."""
    channels, height, width = pixels.shape
    for channel in range(channels):
        start = (channel * height + top) * width + left * SPACING
        for at in range(0, SPACING * SPACING, LANES):
            prefetch(pixels, start + at)


@inline
def _gather(
    pixels: np.ndarray, channel: int, y: int, x: int, region: _Region, cover: np.ndarray
) -> None:
    """Copy a channel's region, less its mean and any slopes."""
    _, height, width = pixels.shape
    source, target = (channel * height + y) * width + x, channel * AREA
    # Measured from one of its own pixels, a flat region has a mean of exactly 0.
    base = pixels[channel, y + SIDE // 2, x + SIDE // 2]
    weighted = splat_wide(0, LINE)
    for line in range(SIDE):
        at = source + line * width
        last = shuffle(load(pixels, at + SIDE - LANES) - base, splat(0), LAST_COLUMNS)
        store(region.pixels, target + line * LINE, load(pixels, at) - base)
        store(region.pixels, target + line * LINE + LANES, last)
        copied = load_wide(region.pixels, target + line * LINE, LINE)
        weighted = fma(copied, load_wide(cover, line * LINE, LINE), weighted)
    mean = total(weighted)
    for at in range(target, target + AREA, LINE):
        store(region.pixels, at, load_wide(region.pixels, at, LINE) - mean)
    region.means[channel] = base + mean
    for ramp in range(len(region.ramps)):
        region.slopes[channel, ramp] = _take_slope(target, ramp * AREA, region, cover)


@step
def _take_slope(start: int, ramp: int, region: _Region, cover: np.ndarray) -> np.float32:
    weighted = splat_wide(0, LINE)
    for at in range(0, AREA, LINE):
        shares = load_wide(cover, at, LINE) * load_wide(region.ramps, ramp + at, LINE)
        weighted = fma(load_wide(region.pixels, start + at, LINE), shares, weighted)
    slope = total(weighted)
    for at in range(0, AREA, LINE):
        pixels = load_wide(region.pixels, start + at, LINE)
        store(
            region.pixels, start + at, fma(load_wide(region.ramps, ramp + at, LINE), -slope, pixels)
        )
    return slope


@inline
def _put_back(
    channel: int,
    top: int,
    left: int,
    region: _Region,
    blend: Blend,
    cover: np.ndarray,
    colour: Colour | None,
) -> None:
    trace, start = _channel_trace(channel, region.traces, colour), channel * AREA
    weight = _FULL_WEIGHT / (ONE + trace)
    add_mean(blend, channel, left, region.means[channel], weight)
    for ramp in range(len(region.ramps)):
        for at in range(0, AREA, LINE):
            shares = load_wide(cover, at, LINE) * load_wide(region.ramps, ramp * AREA + at, LINE)
            pixels = load_wide(region.pixels, start + at, LINE)
            store(region.pixels, start + at, fma(shares, region.slopes[channel, ramp], pixels))
    if trace or len(region.ramps):
        add_detail(blend, channel, top, left, region.pixels, weight)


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
