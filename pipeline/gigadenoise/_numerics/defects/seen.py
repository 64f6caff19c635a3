"""A quick look for defects, which would rather miss one than raise a false alarm."""

from collections.abc import Sequence

import numpy as np

from gigadenoise._numerics.defects import columns
from gigadenoise._numerics.defects.cosmic_rays import find_cosmic_rays
from gigadenoise._numerics.defects.hot_pixels import count_plain_defects

_FEWEST_SPIKES = 4
_FEWEST_IN_HITS = 24
_LEAST_SHARE = 1e-4
"""Fewer pixels than these, in number or as a share of the sample, may be chance."""

_PLAIN_HIT = 60.0
"""Sigmas. Textures have so many lower peaks that tracing them would be slow."""

_SIDE = 128
"""Stripes are measured in squares of this side."""

_WEAKEST = 0.25**2
"""The variance from which stripes show after denoising."""


def defects_in(windows: Sequence[np.ndarray]) -> tuple[str, ...]:
    """The defects in a sample of an image: planes in units of the noise, with no mirror."""
    tests = {"hot-pixels": _has_hot_pixels, "stripes": _has_stripes}
    return tuple(name for name, test in tests.items() if test(windows))


def _has_hot_pixels(windows: Sequence[np.ndarray]) -> bool:
    share = _LEAST_SHARE * sum(window.size for window in windows)
    if sum(map(count_plain_defects, windows)) >= max(_FEWEST_SPIKES, share):
        return True
    in_hits = sum(len(find_cosmic_rays(window, _PLAIN_HIT)) for window in windows)
    return in_hits >= max(_FEWEST_IN_HITS, share)


def _has_stripes(windows: Sequence[np.ndarray]) -> bool:
    return _has_columns(windows) or _has_columns([window.T for window in windows])


def _has_columns(windows: Sequence[np.ndarray]) -> bool:
    """Whether most squares across the windows' middles have offsets, or any a broken column."""
    variances = []
    for window in windows:
        band = window[max(len(window) - _SIDE, 0) // 2 :][:_SIDE]
        if len(band) < _SIDE // 2 or band.shape[1] < _SIDE // 2:
            continue
        # A transposed band is copied far more quickly once its values lie close together.
        means, textures = columns.block_steps(np.ascontiguousarray(band.copy("K")))
        if len(band) == _SIDE and columns.has_broken_column(means, textures):
            return True
        upper, lower = columns.halves(means, textures)
        for left in range(0, band.shape[1] - _SIDE // 2 + 1, _SIDE):
            square = slice(left, left + _SIDE)
            variances.append(columns.fine_and_wide(upper.values[square], lower.values[square])[0])
    return 2 * sum(variance > _WEAKEST for variance in variances) > len(variances)
