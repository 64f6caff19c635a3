"""The presets' rounds for single planes. This module needs neither NumPy nor Numba.

The numbers come from workflows/fitting, which lists its images. It began from numbers of which
some were picked on Set12. Those of `BEST` are held halfway to that start, and its three for flat
groups at it, as the fit alone loses 0.1 dB on regular texture such as brickwork. All are in units
of the noise, so a patch's size and its group's follow its signal-to-noise ratio.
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
        guide_share=0.21,
        pilot_share=0.194,
        carry=-0.284,
        phase=0,
        sizes=(8, 7, 4),
        members=(29, 29, 16),
        contrasts=(0.426, 4),
        roughnesses=(7e-05, 0.0002, 0.008),
        inertia=2.5,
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
        guide_share=0.0983,
        pilot_share=0.883,
        carry=0.053,
        phase=0,
        sizes=(8, 8, 6),
        members=(15, 28, 40),
        contrasts=(0.338, 0.869),
        roughnesses=(0.0003, 0.0005, 0.1),
        inertia=3.0,
        nearness=0.000631,
        outlier_penalty=0.0032,
        trace_penalty=0.246,
        mean_noise=0.051,
        flat_noise=0.029,
        flat_trace=0.27,
        nystrom=(0.92, 0.29, 4.69),
        pca=(0.334, 0.05, 1.24),
    ),
    Round(
        guide_share=0.156,
        pilot_share=0.055,
        carry=0.041,
        phase=2,
        sizes=(8, 8, 5),
        members=(44, 24, 20),
        contrasts=(0.299, 0.708),
        roughnesses=(3e-05, 0.0002, 0.03),
        inertia=1.5,
        nearness=0.00227,
        outlier_penalty=0.187,
        trace_penalty=0.395,
        mean_noise=0.17,
        flat_noise=7.2,
        flat_trace=0.022,
        nystrom=(0.0, 0.0684, 0.496),
        pca=(0.0925, 0.374, 0.465),
    ),
    Round(
        guide_share=-0.05,
        pilot_share=-0.011,
        carry=0.13,
        phase=1,
        sizes=(8, 8, 6),
        members=(78, 38, 34),
        contrasts=(0.469, 5.04),
        roughnesses=(3e-05, 0.0002, 0.01),
        inertia=1.5,
        nearness=0.031,
        outlier_penalty=0.051,
        trace_penalty=0.066,
        mean_noise=0.43,
        flat_noise=15.0,
        flat_trace=0.14,
        nystrom=(0.0, 0.0582, 0.86),
        pca=(0.0, 0.316, 1.05),
    ),
)

# The last round has more members than were fitted, or a bright channel would mark a faint one.
BEST_COLOUR = (
    Round(
        guide_share=0.018,
        pilot_share=0.9,
        carry=0.118,
        phase=0,
        sizes=(6, 5, 4),
        members=(14, 20, 23),
        contrasts=(0.254, 1.1),
        roughnesses=(0.001, 0.001, 0.05),
        inertia=6.27,
        nearness=0.000265,
        outlier_penalty=0.0032,
        trace_penalty=0.111,
        mean_noise=0.0952,
        flat_noise=0.029,
        flat_trace=0.27,
        nystrom=(0.99, 0.377, 5.06),
        pca=(0.47, 0.05, 1.29),
    ),
    Round(
        guide_share=0.082,
        pilot_share=0.055,
        carry=0.136,
        phase=2,
        sizes=(8, 8, 6),
        members=(34, 27, 24),
        contrasts=(0.372, 0.696),
        roughnesses=(0.0001, 0.0003, 0.05),
        inertia=2.7,
        nearness=0.000115,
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
        carry=0.199,
        phase=1,
        sizes=(8, 7, 5),
        members=(76, 37, 40),
        contrasts=(0.224, 2.07),
        roughnesses=(5e-05, 0.0003, 0.01),
        inertia=0.94,
        nearness=0.0144,
        outlier_penalty=0.051,
        trace_penalty=0.429,
        mean_noise=0.43,
        flat_noise=6.09,
        flat_trace=0.14,
        nystrom=(0.0, 0.112, 0.989),
        pca=(0.04, 0.0859, 0.989),
    ),
)
