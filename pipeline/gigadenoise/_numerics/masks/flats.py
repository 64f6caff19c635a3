"""Areas of one exact value, such as blank margins and saturated highlights. They hold no noise."""

import numpy as np

SIDE = 8
"""The smallest square that counts. Noise, even of a few photons, is not constant over one."""

STARVED_SIDE = 24
"""The same for images with under one photon a pixel."""


def find_flats(pixels: np.ndarray, side: int = SIDE) -> np.ndarray | None:
    """A mask of the pixels in any constant square of the last two axes, or None if none is."""
    if min(pixels.shape[-2:]) < side:
        return None
    if not _may_have_a_square(pixels, side):
        return None
    level = _level_runs(pixels, side)
    starts = pixels[..., : 1 - side]
    alike = level[..., 1:, :] & level[..., :-1, :] & (starts[..., 1:, :] == starts[..., :-1, :])
    corners = _all_of(alike.swapaxes(-1, -2), side - 1).swapaxes(-1, -2)
    return grow(corners, side) if corners.any() else None


def _may_have_a_square(pixels: np.ndarray, side: int) -> bool:
    """Each square crosses one of a few rows in a level run, so most windows need a short look."""
    crossed = slice(side - 1, None, side)
    runs = _level_runs(pixels[..., crossed, :], side)
    if not 0 < (count := np.count_nonzero(runs)) < runs.size // side**2:
        return bool(count)
    # Clipped noise makes runs by chance. In a square, half of its rows lie on one side of the run.
    *planes, rows, columns = (each[:, None, None] for each in np.nonzero(runs))
    rows, columns = rows * side + side - 1, columns + np.arange(side)
    offsets = np.arange(side // 2 + 1)[:, None]
    for others in (rows - offsets, np.minimum(rows + offsets, pixels.shape[-2] - 1)):
        half = pixels[*planes, others, columns]
        if (half == half[:, :1, :1]).all(axis=(1, 2)).any():
            return True
    return False


def is_constant(pixels: np.ndarray) -> bool:
    first = pixels.flat[0]
    return bool((pixels[..., -1, :] == first).all() and (pixels == first).all())


def grow(mask: np.ndarray, side: int) -> np.ndarray:
    """Make each set pixel the top left corner of a set square, in a mask `side - 1` larger."""
    clear = np.pad(~mask, [(0, 0)] * (mask.ndim - 2) + [(side - 1,) * 2] * 2, constant_values=True)
    return ~_all_of(_all_of(clear, side).swapaxes(-1, -2), side).swapaxes(-1, -2)


def _level_runs(pixels: np.ndarray, side: int) -> np.ndarray:
    return _all_of(pixels[..., 1:] == pixels[..., :-1], side - 1)


def _all_of(mask: np.ndarray, length: int) -> np.ndarray:
    """Whether `length` entries in a row are set, from each place on the last axis."""
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        mask = mask[..., step:] & mask[..., :-step]
        covered += step
    return mask
