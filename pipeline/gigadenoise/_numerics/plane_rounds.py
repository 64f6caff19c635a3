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
        guide_share=0.117,
        pilot_share=0.82,
        carry=0.0375,
        phase=0,
        sizes=(8, 8, 5),
        members=(16, 21, 29),
        contrasts=(0.574, 1.44),
        roughnesses=(5e-05, 0.0005, 0.03),
        inertia=0.452,
        nearness=0.00091,
        outlier_penalty=0.00262,
        trace_penalty=0.187,
        mean_noise=0.0644,
        flat_noise=0.0268,
        flat_trace=0.242,
        nystrom=(0.933, 0.238, 4.1),
        pca=(0.334, 0.05, 1.24),
    ),
    Round(
        guide_share=0.299,
        pilot_share=0.131,
        carry=0.237,
        phase=2,
        sizes=(8, 8, 4),
        members=(38, 20, 17),
        contrasts=(0.17, 0.703),
        roughnesses=(3e-05, 0.0002, 0.03),
        inertia=1.17,
        nearness=0.0016,
        outlier_penalty=0.142,
        trace_penalty=0.271,
        mean_noise=0.0844,
        flat_noise=0.599,
        flat_trace=0.0156,
        nystrom=(0.0025, 0.163, 0.735),
        pca=(0.0925, 0.374, 0.465),
    ),
    Round(
        guide_share=-0.128,
        pilot_share=0.00571,
        carry=0.115,
        phase=1,
        sizes=(8, 8, 6),
        members=(85, 37, 26),
        contrasts=(0.459, 4.82),
        roughnesses=(3e-05, 0.0002, 0.01),
        inertia=1.72,
        nearness=0.0195,
        outlier_penalty=0.0231,
        trace_penalty=0.47,
        mean_noise=0.48,
        flat_noise=8.28,
        flat_trace=0.172,
        nystrom=(0.00462, 0.0489, 0.932),
        pca=(0.0, 0.316, 1.05),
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
        pca=(0.47, 0.05, 1.29),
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
        pca=(0.08, 0.468, 0.419),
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
        pca=(0.04, 0.0859, 0.989),
    ),
)
