"""The presets' rounds for single planes. This module needs neither NumPy nor Numba.

The numbers come from workflows/fitting, which lists its images. All are in units of the noise, so
a patch's size and its group's follow its signal-to-noise ratio.
"""

from typing import NamedTuple


class Round(NamedTuple):
    """A non-local pass. The numbers not explained here are `Grouping`'s and `GroupFilter`'s."""

    guide_share: float
    """How much of what the estimate removed is put back to match on. It restores faint texture."""
    pilot_share: float
    """The same for the patches that the subspace is fitted to: 1 fits it to the noisy image."""
    carry: float
    """The earlier estimate's share in the new one."""
    phase: int
    """Shifts the grid of anchors, so that rounds do not repeat each other's groups."""
    sizes: tuple[int, int, int]
    members: tuple[int, int, int]
    contrasts: tuple[float, float]
    roughnesses: tuple[float, float, float]
    """The estimate's variances about a plane from which a quarter, half and all anchors count."""
    inertia: float
    """The earlier estimate's weight, where a patch has at most 1. Not every pixel is in a patch."""
    nearness: float
    """Added to a patch's distance for each squared pixel between it and the anchor."""
    outlier_penalty: float
    trace_penalty: float
    mean_noise: float
    flat_noise: float
    flat_trace: float
    nystrom: tuple[float, float, float]
    """The method's `Shrinkage`: noise, stop and damping."""
    pca: tuple[float, float, float]


BALANCED = (
    Round(
        guide_share=0.21,
        pilot_share=0.194,
        carry=-0.284,
        phase=0,
        sizes=(8, 7, 4),
        members=(29, 29, 16),
        contrasts=(0.426, 4),
        roughnesses=(7e-05, 0.0002, 0.03),
        inertia=5.18,
        nearness=0.00424,
        outlier_penalty=0.0357,
        trace_penalty=0.0375,
        mean_noise=0.0115,
        flat_noise=3.39,
        flat_trace=0.0367,
        nystrom=(0.0, 0.147, 1.53),
        pca=(0.0225, 0.656, 1.13),
    ),
)

BALANCED_COLOUR = (
    Round(
        guide_share=0.189,
        pilot_share=0.299,
        carry=-0.136,
        phase=0,
        sizes=(8, 6, 5),
        members=(32, 24, 22),
        contrasts=(0.376, 2),
        roughnesses=(7e-05, 0.0002, 0.03),
        inertia=3.86,
        nearness=0.00131,
        outlier_penalty=0.0357,
        trace_penalty=0.0375,
        mean_noise=0.0115,
        flat_noise=5.51,
        flat_trace=0.0436,
        nystrom=(0.135, 0.135, 1.89),
        pca=(0.1, 0.236, 1.36),
    ),
)

BEST = (
    Round(
        guide_share=0.156,
        pilot_share=0.939,
        carry=-0.062,
        phase=0,
        sizes=(8, 7, 6),
        members=(13, 25, 36),
        contrasts=(0.208, 0.686),
        roughnesses=(0.001, 0.001, 0.05),
        inertia=7.23,
        nearness=0.000284,
        outlier_penalty=0.0032,
        trace_penalty=0.336,
        mean_noise=0.0952,
        flat_noise=0.029,
        flat_trace=0.27,
        nystrom=(0.95, 0.29, 4.4),
        pca=(0.334, 0.05, 1.24),
    ),
    Round(
        guide_share=0.085,
        pilot_share=0.055,
        carry=0.091,
        phase=2,
        sizes=(8, 8, 4),
        members=(49, 27, 22),
        contrasts=(0.372, 0.696),
        roughnesses=(0.0001, 0.0003, 0.05),
        inertia=3.11,
        nearness=0.000923,
        outlier_penalty=0.0686,
        trace_penalty=0.289,
        mean_noise=0.0911,
        flat_noise=1.67,
        flat_trace=0.0472,
        nystrom=(0.0, 0.078, 0.431),
        pca=(0.0925, 0.374, 0.465),
    ),
    Round(
        guide_share=-0.11,
        pilot_share=0.007,
        carry=0.114,
        phase=1,
        sizes=(8, 8, 6),
        members=(81, 38, 27),
        contrasts=(0.537, 4.8),
        roughnesses=(5e-05, 0.0003, 0.01),
        inertia=3.0,
        nearness=0.0356,
        outlier_penalty=0.051,
        trace_penalty=0.066,
        mean_noise=0.43,
        flat_noise=1.23,
        flat_trace=0.487,
        nystrom=(0.0, 0.0737, 0.86),
        pca=(0.0, 0.316, 1.05),
    ),
)

BEST_COLOUR = (
    Round(
        guide_share=0.018,
        pilot_share=0.9,
        carry=0.068,
        phase=0,
        sizes=(6, 6, 5),
        members=(12, 20, 28),
        contrasts=(0.254, 1.1),
        roughnesses=(0.001, 0.001, 0.05),
        inertia=10.4,
        nearness=0.000265,
        outlier_penalty=0.0032,
        trace_penalty=0.111,
        mean_noise=0.0952,
        flat_noise=0.029,
        flat_trace=0.27,
        nystrom=(0.99, 0.29, 5.06),
        pca=(0.47, 0.05, 1.29),
    ),
    Round(
        guide_share=0.082,
        pilot_share=0.055,
        carry=0.136,
        phase=2,
        sizes=(8, 8, 6),
        members=(49, 27, 29),
        contrasts=(0.372, 0.696),
        roughnesses=(0.0001, 0.0003, 0.05),
        inertia=8.79,
        nearness=0.000461,
        outlier_penalty=0.0211,
        trace_penalty=0.27,
        mean_noise=0.0911,
        flat_noise=2.36,
        flat_trace=0.0472,
        nystrom=(0.0, 0.0474, 0.646),
        pca=(0.08, 0.468, 0.419),
    ),
    Round(
        guide_share=-0.044,
        pilot_share=0.01,
        carry=0.149,
        phase=1,
        sizes=(8, 6, 5),
        members=(84, 35, 23),
        contrasts=(0.224, 2.9),
        roughnesses=(5e-05, 0.0003, 0.01),
        inertia=3.0,
        nearness=0.00721,
        outlier_penalty=0.051,
        trace_penalty=0.429,
        mean_noise=0.43,
        flat_noise=6.09,
        flat_trace=0.14,
        nystrom=(0.0, 0.112, 0.86),
        pca=(0.04, 0.0859, 0.989),
    ),
)
