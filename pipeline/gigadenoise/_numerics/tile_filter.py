"""Denoise the channels of a tile a block at a time, around its holes and constant areas."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import DTypeLike

from gigadenoise._numerics.adapter import Places
from gigadenoise._numerics.casting import cast
from gigadenoise._numerics.filtering import Filtering
from gigadenoise._numerics.masks import filling, flats
from gigadenoise._numerics.masks.holes import avoid_nodata, find_holes
from gigadenoise._numerics.noise import speckle
from gigadenoise._numerics.noise.channel import ChannelNoise
from gigadenoise._numerics.noise.stabilising import restore, stabilise
from gigadenoise._numerics.placed import Placed
from gigadenoise._tiling import Box, Part

BLOCK = 2400
"""A window is worked through in blocks of at most this side, so that memory stays bounded.

One float32 plane of it, with its halos, is still small enough for the C library to reuse.
"""

_DEAD = 8  # Sigmas below its surroundings.


@dataclass(frozen=True)
class KnownPixels:
    """The pixels at hand, in their own type."""

    pixels: Placed
    image_shape: tuple[int, int]
    nodata: float | None

    def around(self, box: Box, halo: int) -> Placed:
        """A box and its halo, as far as the image goes."""
        wanted = box.padded(halo, self.image_shape)
        pixels = self.pixels.view(wanted)
        if pixels.shape[1:] != wanted.shape:
            raise ValueError(f"The window {self.pixels.box} lacks part of the halo of {box}.")
        return Placed(pixels, wanted.top, wanted.left)


Windows = dict[int, KnownPixels]
"""The planes at hand, by their number in the stack."""


def denoise_tile(
    windows: Windows,
    tile: Part,
    filtering: Filtering,
    dtype: DTypeLike | None,
    *,
    halved: bool = False,
) -> np.ndarray:
    """The tile as (planes, channels, height, width).

    The planes of a mosaic are `halved`, and so are their blocks: four take the memory of one.
    """
    sources = [windows[z].around(tile.box, 0).pixels for z in tile.planes]
    result = np.empty(
        (len(sources), *sources[0].shape), sources[0].dtype if dtype is None else dtype
    )
    for channel in set(range(result.shape[1])) - set(filtering.noises):
        for plane, source in zip(result, sources, strict=True):
            plane[channel] = cast(source[channel], result.dtype)
    if filtering.noises and result.size:
        for block in _blocks(tile.box, BLOCK // 2 if halved else BLOCK):
            denoise = _despeckle_block if filtering.has_speckle else _denoise_block
            denoise(
                windows, tile._replace(box=block), filtering, result[:, *block.within(tile.box)]
            )
    return result


def _blocks(tile: Box, side: int) -> Iterator[Box]:
    rows, columns = _split(tile.top, tile.bottom, side), _split(tile.left, tile.right, side)
    for (top, bottom), (left, right) in product(rows, columns):
        yield Box(top, left, bottom, right)


def _split(start: int, stop: int, side: int) -> Iterator[tuple[int, int]]:
    count = math.ceil((stop - start) / side)
    return pairwise(start + (stop - start) * index // count for index in range(count + 1))


def _denoise_block(
    windows: Windows, block: Part, filtering: Filtering, results: np.ndarray
) -> None:
    nodata, noises = windows[block.planes.start].nodata, filtering.noises
    sources = [windows[z].around(block.box, 0).pixels for z in block.planes]
    constants = [
        {c: _constant_areas(windows[z], block.box, c, noise) for c, noise in noises.items()}
        for z in block.planes
    ]
    planes = list(zip(sources, constants, results, strict=True))
    if all(
        _is_blank(source[c], constant[c], nodata) for source, constant, _ in planes for c in noises
    ):
        for (source, _, result), channel in product(planes, noises):
            result[channel] = cast(source[channel], result.dtype)
        return
    noisy, in_range = {}, True
    for z, window in windows.items():
        noisy[z], is_plain = _stabilised(window, block.box, filtering)
        in_range &= is_plain
    cleaned = filtering.adapter.denoise(noisy, block, in_range=in_range)
    for (source, constant, result), (clean, untouched) in zip(planes, cleaned, strict=True):
        for index, (channel, noise) in enumerate(noises.items()):
            restore(clean[index], noise, filtering.strength, result[channel])
            avoid_nodata(result[channel], source[channel], nodata)
            holes = None if in_range else find_holes(source[channel], nodata)
            if len(untouched[index]) and not noise.looks:  # Speckle has its own rule.
                _put_back(source[channel], result[channel], untouched[index], noise)
            for mask in (constant[channel], holes):
                if mask is not None:
                    np.copyto(result[channel], cast(source[channel], result.dtype), where=mask)


def _despeckle_block(
    windows: Windows, block: Part, filtering: Filtering, results: np.ndarray
) -> None:
    wider = block.padded(speckle.MEAN_HALO)
    inner = block.box.within(wider.box)[1:]
    roughs = np.empty((*results.shape[:2], *wider.box.shape))
    _denoise_block(windows, wider, filtering, roughs)
    for (index, z), (channel, noise) in product(enumerate(block.planes), filtering.noises.items()):
        source, nodata = windows[z].around(wider.box, 0).pixels[channel], windows[z].nodata
        rough, result = roughs[index, channel], results[index, channel]
        if noise.looks:
            np.copyto(rough, source, where=speckle.scatterers(source, rough, noise))
            speckle.keep_mean(source, rough, wider.box, noise)
        result[...] = cast(rough[inner], result.dtype)
        avoid_nodata(result, source[inner], nodata)
        if (holes := find_holes(source[inner], nodata)) is not None:
            np.copyto(result, cast(source[inner], result.dtype), where=holes)


def _put_back(source: np.ndarray, result: np.ndarray, places: Places, noise: ChannelNoise) -> None:
    """All but shallow dark spikes among photons: the root has made those of plain read noise."""
    rows, columns = places.T
    depths = result[rows, columns].astype(float) - source[rows, columns]
    least = _DEAD * noise.sigma * bool(noise.gain)
    rows, columns = places[(depths < 0) | (depths > least)].T
    result[rows, columns] = cast(source[rows, columns], result.dtype)


def _is_blank(pixels: np.ndarray, constant: np.ndarray | None, nodata: float | None) -> bool:
    """Whether there is nothing but holes and constant areas."""
    if constant is None and find_holes(pixels[:1, :1], nodata) is None:
        return False
    masks = [mask for mask in (constant, find_holes(pixels, nodata)) if mask is not None]
    return bool(functools.reduce(np.logical_or, masks).all())


def _constant_areas(
    window: KnownPixels, block: Box, channel: int, noise: ChannelNoise
) -> np.ndarray | None:
    side = flats.STARVED_SIDE if noise.photons < 1 else flats.SIDE
    near = window.around(block, side - 1)
    near = near._replace(pixels=near.pixels[channel : channel + 1])
    if flats.is_constant(near.pixels):
        return np.ones(block.shape, bool)
    if min(window.image_shape) < side:  # No square fits in so thin an image.
        near = near.mirrored(block.grown(side - 1), window.image_shape)
    constant = flats.find_flats(near.pixels, side)
    return None if constant is None else near._replace(pixels=constant).view(block)[0]


def _stabilised(window: KnownPixels, block: Box, filtering: Filtering) -> tuple[Placed, bool]:
    """The block and its halo in units of the noise, mirrored past the image, with holes filled.

    Also says whether all was in range, with no hole and no huge value to look for.
    """
    halo = filtering.adapter.halo + speckle.HALO
    mirrored = Box(0, 0, *window.image_shape).grown(filtering.adapter.overhang + speckle.HALO)
    box, near = block.grown(halo).clipped(mirrored), window.around(block, halo)
    wider = window.around(near.box, filling.HALO)
    corner = near.top - box.top, near.left - box.left
    planes = np.empty((len(filtering.noises), *box.shape), filtering.precision(near.pixels.dtype))
    in_range = True
    for plane, (channel, noise) in zip(planes, filtering.noises.items(), strict=True):
        pixels = near.pixels[channel]
        if stabilise(pixels, noise, filtering.strength, plane, corner) and (
            window.nodata is None or find_holes(pixels, window.nodata) is None
        ):
            continue
        in_range = False
        if (holes := find_holes(wider.pixels[channel], window.nodata)) is not None:
            filled = wider._replace(pixels=np.empty((1, *holes.shape), planes.dtype))
            stabilise(wider.pixels[channel], noise, filtering.strength, filled.pixels[0])
            filling.fill(filled.pixels[0], holes)
            plane[...] = filled.mirrored(box, window.image_shape).pixels[0]
    return Placed(planes, box.top, box.left), in_range
