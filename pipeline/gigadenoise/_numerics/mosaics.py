"""Raw 2x2 colour mosaics, which are denoised as four channels of half the size."""

import functools
from collections.abc import Sequence

import numpy as np

from gigadenoise._numerics.cutting import squares

CHANNELS = 4
_PLACES = ((0, 0), (0, 1), (1, 0), (1, 1))

_BLOCK = 16
_MOST_BLOCKS = 120
_CLEAR_PATTERN = 20
"""Its energy over that of the frequencies beside it, where it is 0.4 of the noise's sigma."""
_PATTERNED_SHARE = 0.1  # Of the blocks. Where the scene is grey, a mosaic shows nothing.
_BESIDE = ((0, 4), (4, 0), (4, 4), (0, 7), (7, 0), (7, 7))  # In half cycles over a block.


def split(pixels: np.ndarray) -> np.ndarray:
    """(4, h, w) from (1, 2h, 2w). An odd side is made even with the last line of that colour."""
    [plane] = pixels
    missing = [(0, side % 2) for side in plane.shape]
    plane = np.pad(plane, missing, "reflect") if any(side % 2 for side in plane.shape) else plane
    return np.stack([plane[y::2, x::2] for y, x in _PLACES])


def join(planes: np.ndarray) -> np.ndarray:
    _, height, width = planes.shape
    pixels = np.empty((1, 2 * height, 2 * width), planes.dtype)
    for plane, (y, x) in zip(planes, _PLACES, strict=True):
        pixels[0, y::2, x::2] = plane
    return pixels


def shows_in(windows: Sequence[np.ndarray]) -> bool:
    """Whether (c, h, w) windows alternate from pixel to pixel as a colour mosaic does.

    It must be along both axes, or as a chequerboard: along one alone it is stripes or interlacing.
    """
    planes = [w[0] for w in windows if len(w) == 1 and min(w.shape[1:]) >= _BLOCK]
    if not planes:
        return False
    pitch = max(_BLOCK, int((sum(plane.size for plane in planes) / _MOST_BLOCKS) ** 0.5))
    blocks = np.concatenate([squares(plane, pitch, _BLOCK) for plane in planes], dtype=float)
    with np.errstate(all="ignore"):
        blocks -= blocks[:, :1].copy()
        # One product for all would wake the threads of BLAS, which then spin on every core.
        energies = np.square(blocks[:, None] @ _waves()).reshape(len(blocks), 3, -1)
        rows, columns, chequers = (energies[..., 0] / energies[..., 1:].mean(axis=2)).T
    ratios = np.fmax(np.minimum(rows, columns), chequers)
    ratios = ratios[~np.isnan(ratios)]
    return bool(np.count_nonzero(ratios > _CLEAR_PATTERN) > 1 + _PATTERNED_SHARE * len(ratios))


@functools.cache
def _waves() -> np.ndarray:
    """In columns: each way to alternate, and the frequencies beside it. All are tapered."""
    phases = np.pi * (np.arange(_BLOCK) + 0.5) / _BLOCK
    plain = np.sin(phases) ** 2
    alternating = plain * (-1) ** np.arange(_BLOCK)
    waves = np.array(
        [
            np.outer(down * np.cos(v * phases), across * np.cos(u * phases)).ravel()
            for down, across in ((alternating, plain), (plain, alternating), (alternating,) * 2)
            for v, u in ((0, 0), *_BESIDE)
        ]
    )
    return (waves / np.linalg.norm(waves, axis=1, keepdims=True)).T
