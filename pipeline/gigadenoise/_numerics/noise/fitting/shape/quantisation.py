"""The noise that JPEG leaves, in whatever file its pixels have come to be.

JPEG rounds the cosine coefficients of 8x8 blocks to a step. That empties the calm blocks, where
noise is measured, and leaves ringing of the step's size in all the others. The step shows as a
comb in the coefficients' histogram (Fan and de Queiroz 2003).
"""

from collections.abc import Sequence

import numpy as np

from gigadenoise._numerics.cutting import squares
from gigadenoise._numerics.noise.cosines import BASIS, SIDE
from gigadenoise._numerics.noise.fitting.detail import coefficients_of

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_COEFFICIENTS = [1, SIDE, SIDE + 1]  # The lowest, which are the least often rounded to 0.
_STEPS = np.arange(2, 41)
_MOST_PIXELS = 150_000
_FEWEST_VALUES = 60
_CLEAR_COMB = 0.35  # Of a perfect one. Rounding the pixels blunts that of a step of 2 to 0.4.

_SIGMA_PER_STEP = 0.695
"""In luma. It is the white noise that is best assumed, on photographs of quality 75."""
_USUAL_STEP, _SATURATION = 6, 0.65
"""Under coarser steps more is rounded to 0, and the error grows slower (Foi et al. 2007)."""


def noise_floor(windows: Sequence[np.ndarray]) -> float:
    """The least sigma to assume in each channel of (c, h, w) windows; 0 if they show no JPEG."""
    channels, height, width = windows[0].shape
    if channels not in (1, 3) or min(height, width) < 4 * SIDE:
        return 0.0
    stride = 1 + len(windows) * height * width // _MOST_PIXELS
    windows = windows[::stride] if len(windows) > 1 else [windows[0][:, : _MOST_PIXELS // width]]
    grey_level = _grey_level(windows[0])
    if not grey_level:
        return 0.0
    windows = [window for window in windows if window.shape == windows[0].shape]
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.nan_to_num(np.array(windows, np.float32) / grey_level).clip(-1e6, 1e6)
    lumas = np.einsum("nchw,c->nhw", values, _LUMA) if channels == 3 else values[:, 0]
    if min(lumas.shape[1:]) < 4 * SIDE:
        return 0.0
    top, left = _first_edge(lumas), _first_edge(lumas.swapaxes(1, 2))
    blocks = np.concatenate([squares(luma[top:, left:], SIDE) for luma in lumas])
    steps = sorted(_step(np.abs(column)) for column in coefficients_of(blocks)[:, _COEFFICIENTS].T)
    step = min(steps[1], _USUAL_STEP * (steps[1] / _USUAL_STEP) ** _SATURATION)
    return step * _SIGMA_PER_STEP * channels**0.5 * grey_level


def _grey_level(window: np.ndarray) -> float:
    """The gap between 8-bit values, however they have been scaled; 0 if there are more."""
    values = np.unique(window[:, :: 1 + window[0].size // 4096]).astype(float)
    return (
        float(np.diff(values).min())
        if 2 <= len(values) <= 256 and np.isfinite(values).all()
        else 0.0
    )


def _first_edge(lumas: np.ndarray) -> int:
    """The grid's first row. Blocks on the grid lack fine detail, while others cross its edges."""
    count, height, width = lumas.shape
    strips = lumas[..., : width // SIDE * SIDE].reshape(count, height, -1, SIDE).sum(axis=3)
    runs = np.lib.stride_tricks.sliding_window_view(strips, SIDE, axis=1)
    detail = np.sqrt(np.abs(np.einsum("nyxi,ki->nyxk", runs, BASIS[-3:]))).sum(axis=(0, 2, 3))
    return int(detail[: len(detail) // SIDE * SIDE].reshape(-1, SIDE).sum(axis=0).argmin())


def _step(sizes: np.ndarray) -> int:
    """The step whose multiples the sizes lie closest to, or 0 if they show no comb."""
    sizes = sizes[:: 1 + len(sizes) // 1000]
    seen = sizes > _STEPS[:, None] / 2  # Those near 0 lie on every comb.
    counts = seen.sum(axis=1)
    combs = (np.cos(2 * np.pi * sizes / _STEPS[:, None]) * seen).sum(axis=1) / np.maximum(counts, 1)
    combs[counts < _FEWEST_VALUES] = 0
    return int(_STEPS[combs.argmax()]) if combs.max() > _CLEAR_COMB else 0
