"""The presets' rounds for single planes. This module needs neither NumPy nor Numba.

The numbers come from workflows/fitting, which lists its images. It began from numbers of which
some were picked on Set12. Roughnesses are set for speed. All are in units of the noise, so a
patch's size and its group's follow its signal-to-noise ratio.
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
    """The earlier estimate's weight at an anchor that does not count. A patch has at most 1."""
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
        guide_share=0.274,
        pilot_share=0.257,
        carry=-0.26,
        phase=0,
        sizes=(8, 6, 5),
        members=(24, 19, 15),
        contrasts=(1.04, 5.29),
        roughnesses=(7e-05, 0.0002, 0.008),
        inertia=12.5,
        nearness=0.00454,
        outlier_penalty=0.204,
        trace_penalty=0.0681,
        mean_noise=0.0126,
        flat_noise=3.62,
        flat_trace=0.0402,
        nystrom=(0.00502, 0.222, 2.27),
        pca=(0.0375, 0.678, 1.85),
    ),
)

BALANCED_COLOUR = (
    Round(
        guide_share=0.177,
        pilot_share=0.299,
        carry=-0.176,
        phase=0,
        sizes=(8, 6, 5),
        members=(32, 24, 19),
        contrasts=(0.402, 2),
        roughnesses=(7e-05, 0.0002, 0.03),
        inertia=7.89,
        nearness=0.00228,
        outlier_penalty=0.286,
        trace_penalty=0.0375,
        mean_noise=0.0115,
        flat_noise=3.64,
        flat_trace=0.0436,
        nystrom=(0.135, 0.135, 1.89),
        pca=(0.1, 0.236, 1.36),
    ),
)

BEST = (
    Round(
        guide_share=0.13,
        pilot_share=0.837,
        carry=0.043,
        phase=0,
        sizes=(8, 8, 5),
        members=(17, 25, 28),
        contrasts=(0.509, 1.38),
        roughnesses=(5e-05, 0.0005, 0.03),
        inertia=0.965,
        nearness=0.000604,
        outlier_penalty=0.00287,
        trace_penalty=0.186,
        mean_noise=0.054,
        flat_noise=0.0277,
        flat_trace=0.23,
        nystrom=(0.924, 0.235, 3.87),
        pca=(0.4, 0.049, 1.06),
    ),
    Round(
        guide_share=0.242,
        pilot_share=0.132,
        carry=0.214,
        phase=2,
        sizes=(8, 8, 4),
        members=(32, 24, 16),
        contrasts=(0.267, 0.717),
        roughnesses=(3e-05, 0.0002, 0.03),
        inertia=1.09,
        nearness=0.00121,
        outlier_penalty=0.177,
        trace_penalty=0.354,
        mean_noise=0.0872,
        flat_noise=0.623,
        flat_trace=0.0183,
        nystrom=(0.006, 0.094, 0.812),
        pca=(0.077, 0.26, 0.505),
    ),
    Round(
        guide_share=-0.128,
        pilot_share=-0.021,
        carry=0.0894,
        phase=1,
        sizes=(8, 8, 5),
        members=(88, 41, 25),
        contrasts=(0.34, 4.45),
        roughnesses=(3e-05, 0.0002, 0.01),
        inertia=1.95,
        nearness=0.0258,
        outlier_penalty=0.0204,
        trace_penalty=0.673,
        mean_noise=0.335,
        flat_noise=7.04,
        flat_trace=0.329,
        nystrom=(0.00595, 0.0517, 0.868),
        pca=(0.12, 0.28, 0.73),
    ),
)

# The last round has more members than were fitted, or a bright channel would mark a faint one.
BEST_COLOUR = (
    Round(
        guide_share=0.0706,
        pilot_share=0.872,
        carry=0.0442,
        phase=0,
        sizes=(8, 6, 4),
        members=(13, 19, 21),
        contrasts=(0.112, 0.958),
        roughnesses=(0.001, 0.001, 0.05),
        inertia=9.04,
        nearness=0.000244,
        outlier_penalty=0.00447,
        trace_penalty=0.081,
        mean_noise=0.0773,
        flat_noise=0.0288,
        flat_trace=0.285,
        nystrom=(0.949, 0.234, 5.31),
        pca=(0.45, 0.0502, 1.05),
    ),
    Round(
        guide_share=0.112,
        pilot_share=-0.0238,
        carry=0.0456,
        phase=2,
        sizes=(8, 8, 5),
        members=(31, 26, 20),
        contrasts=(0.388, 0.586),
        roughnesses=(0.0001, 0.0003, 0.05),
        inertia=2.52,
        nearness=0.000101,
        outlier_penalty=0.0264,
        trace_penalty=0.306,
        mean_noise=0.0598,
        flat_noise=1.69,
        flat_trace=0.0372,
        nystrom=(0.00278, 0.0454, 0.57),
        pca=(0.0774, 0.379, 0.389),
    ),
    Round(
        guide_share=-0.0318,
        pilot_share=-0.00725,
        carry=0.146,
        phase=1,
        sizes=(8, 7, 6),
        members=(78, 39, 38),
        contrasts=(0.195, 2.09),
        roughnesses=(5e-05, 0.0003, 0.01),
        inertia=1.41,
        nearness=0.00621,
        outlier_penalty=0.045,
        trace_penalty=1.66,
        mean_noise=0.296,
        flat_noise=11.5,
        flat_trace=0.138,
        nystrom=(0.000545, 0.0716, 0.939),
        pca=(0.0251, 0.0949, 1.12),
    ),
)
