"""A channel's sample as 8x8 blocks in the cosine basis."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gigadenoise._numerics.casting import computable
from gigadenoise._numerics.cutting import squares
from gigadenoise._numerics.masks.flats import find_flats
from gigadenoise._numerics.masks.holes import find_holes
from gigadenoise._numerics.noise.cosines import SIDE
from gigadenoise._numerics.noise.fitting.detail import band_sums, energies_of

# Odd pitches visit every phase of a JPEG grid, a colour mosaic or an enlargement by two.
_PITCHES = (9, 7, 5, 3)
_WANTED_BLOCKS = 2000
_SPIKE = 6.5  # Times a block's mean deviation. Gaussian noise reaches 5, and a hot pixel more.
_CELL = 36  # Pixels: the side of a place, over which noise is taken to be even.


@dataclass(frozen=True)
class Blocks:
    """Blocks in order of brightness. Levels are in the image's units, and energies in `unit`s²."""

    pixels: np.ndarray
    """(n, 64), as stored."""
    levels: np.ndarray
    energies: np.ndarray
    """(n, 64) squared coefficients, with 0 in place of the mean's."""
    cells: np.ndarray
    """The number of the place that each block is from."""
    unit: float
    overlap: float
    """How many blocks share a pixel, and so are not independent."""
    folded: bool
    """Whether the blocks are runs of pixels folded into squares, which says nothing of shape."""

    def bands(self, *weights: np.ndarray) -> np.ndarray:
        """A row for each set of weights, with each block's weighted mean energy."""
        table = np.array(weights, float)
        return band_sums(self.energies, table / table.sum(axis=1, keepdims=True))

    def only(self, chosen: np.ndarray) -> "Blocks":
        names = ("pixels", "levels", "energies", "cells")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    @functools.cached_property
    def unclipped(self) -> np.ndarray:
        """A mask of those that touch no pile at black or white; of all, if few would be left."""
        touching = (self.pixels == self.pixels.min()) | (self.pixels == self.pixels.max())
        clear = np.einsum("nk->n", touching.view(np.uint8)) < 2
        return clear | (clear.mean() < 0.2 or clear.sum() < 100)

    @functools.cached_property
    def without_clipped(self) -> "Blocks":
        return self.only(self.unclipped)

    def have_spikes(self, every: int = 1) -> np.ndarray:
        deviations = np.abs(self.pixels[::every] - self.levels[::every, None])
        return deviations.max(axis=1) > _SPIKE * deviations.mean(axis=1)

    def cell_means(self, values: np.ndarray) -> np.ndarray:
        """For each block, the mean of these values over its place."""
        return np.bincount(self.cells, values)[self.cells] / np.bincount(self.cells)[self.cells]


def cut_blocks(planes: Sequence[np.ndarray], nodata: float | None) -> Blocks | None:
    """The blocks that touch no hole and no blank area, or None if there is none."""
    holes = [find_holes(plane, nodata) for plane in planes]
    planes = [computable(plane) for plane in planes]
    valid = sum(plane.size for plane in planes) - sum(int(h.sum()) for h in holes if h is not None)
    pitch = next((p for p in _PITCHES if valid >= _WANTED_BLOCKS * p**2), _PITCHES[-1])
    cuts = [_cut(plane, hole, pitch) for plane, hole in zip(planes, holes, strict=True)]
    # A thin image, or one riddled with holes, has next to no whole block.
    folded = sum(whole for _, _, whole in cuts) * pitch**2 < valid / 10
    if folded:
        cuts = [_cut(_fold(*pair), None, pitch) for pair in zip(planes, holes, strict=True)]
    pixels = np.concatenate([blocks for blocks, _, _ in cuts])
    starts = np.cumsum([0, *(cells.max(initial=-1) + 1 for _, cells, _ in cuts)])
    cells = np.concatenate([cut[1] + start for cut, start in zip(cuts, starts, strict=False)])
    return _measure(pixels, cells, pitch, folded) if len(pixels) else None


def _cut(
    plane: np.ndarray, holes: np.ndarray | None, pitch: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """The usable blocks of a plane, their places, and the number that are free of holes."""
    if min(plane.shape) < SIDE:
        return np.empty((0, SIDE**2), plane.dtype), np.empty(0, int), 0
    blocks = squares(plane, pitch)
    whole = np.ones(len(blocks), bool) if holes is None else ~squares(holes, pitch).any(axis=1)
    flats = find_flats(plane)
    usable = whole if flats is None else whole & ~squares(flats, pitch).any(axis=1)
    counts = [(side - SIDE) // pitch + 1 for side in plane.shape]
    rows, columns = (np.arange(n) * max(n * pitch // _CELL, 1) // n for n in counts)
    cells = np.add.outer(rows * (columns[-1] + 1), columns).ravel()
    return blocks if usable.all() else blocks[usable], cells[usable], int(whole.sum())


def _fold(plane: np.ndarray, holes: np.ndarray | None) -> np.ndarray:
    """The valid pixels in rows of eight, in an order that keeps neighbours together."""
    valid = np.ones(plane.shape, bool) if holes is None else ~holes
    if plane.shape[1] < SIDE:
        run = plane[valid]
    else:
        bands = [slice(top, top + SIDE) for top in range(0, len(plane), SIDE)]
        run = np.concatenate([plane[band].T[valid[band].T] for band in bands])
    return run[: len(run) // SIDE * SIDE].reshape(-1, SIDE)


def _middle(values: np.ndarray) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _measure(pixels: np.ndarray, cells: np.ndarray, pitch: int, folded: bool) -> Blocks:
    is_short = pixels.itemsize <= 2  # Float32 then holds a block's sum, and every deviation.
    sums = np.einsum("nk->n", pixels.astype(np.float32 if is_short else np.float64, copy=False))
    order = np.argsort(levels := sums.astype(np.float64) / SIDE**2)
    pixels, levels = pixels.take(order, axis=0), levels[order]
    # Working in units of a typical deviation keeps squares within float32, at any scale.
    typical = _middle(np.abs(pixels[:, 0] - levels))
    unit = float(typical or np.abs(pixels - levels[:, None]).max() or 1)
    if is_short:
        energies = energies_of(pixels, unit)
    else:
        energies = energies_of(np.clip((pixels - levels[:, None]) / unit, -1e12, 1e12))
    return Blocks(pixels, levels, energies, cells[order], unit, max(SIDE / pitch, 1) ** 2, folded)
