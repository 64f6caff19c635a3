"""What clipping at black or white does to Gaussian noise, and how a fit sees through it."""

import functools
import math

import numpy as np

# With less noise than this many steps between values, a pile at the end is just a small count.
_FEWEST_STEPS = 2.5
_LEAST_PILE = 10


def find_limit(pixels: np.ndarray, sigma: float, *, upper: bool) -> float | None:
    """The extreme value, if pixels pile up on it as clipped noise of this size does."""
    extreme = np.max if upper else np.min
    limit = extreme(pixels)
    is_inside = pixels != limit
    pile = pixels.size - np.count_nonzero(is_inside)
    if not _LEAST_PILE < pile < pixels.size:
        return None
    inside = pixels[is_inside]
    beside = extreme(inside)
    piled = pile > _LEAST_PILE + 1.5 * np.count_nonzero(inside == beside)
    fine = sigma >= _FEWEST_STEPS * abs(float(limit) - float(beside))
    return float(limit) if piled and fine else None


def unclip(distances: np.ndarray, sigmas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From a clipped Gaussian's mean distance to its limit, and its sigma, to those it had."""
    centres, means, spreads = _clipped_normal()
    ratios = distances / sigmas
    true_sigmas = sigmas / np.interp(ratios, means / spreads, spreads)
    shifts = np.interp(ratios, means / spreads, centres - means)
    return distances + shifts * true_sigmas, true_sigmas


@functools.cache
def _clipped_normal() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean and standard deviation of max(0, centre + unit noise), for a range of centres."""
    centres = np.linspace(-1, 5, 121)
    kept = np.array([math.erfc(-centre / math.sqrt(2)) / 2 for centre in centres])
    density = np.exp(-(centres**2) / 2) / math.sqrt(2 * math.pi)
    means = centres * kept + density
    return centres, means, np.sqrt(centres * means + kept - means**2)
