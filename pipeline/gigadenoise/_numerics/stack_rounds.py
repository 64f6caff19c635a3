"""The presets' rounds for stacks. This module needs neither NumPy nor Numba.

Spacings, reaches and the group sizes of `fast` were chosen for their cost. The rest was fitted by
CMA-ES to the mean PSNR of small stacks at σ = 15 to 50, with a charge for time: a crop of under a
tenth of each of brain, carphone and swan, two synthetic volumes of cells and two panned pictures.
"""

from typing import NamedTuple


class StackRound(NamedTuple):
    """A pass over groups that span planes. The numbers not explained here are as in `Round`."""

    spacing: int
    """Between the anchors of one plane. At most 10, for the halo to hold `Anchors.trust`."""
    reach: int
    """How many planes before and after an anchor are searched."""
    roughnesses: tuple[float, float, float]
    """The bounds between the kinds of anchor in `stacks.shapes`."""
    members: tuple[int, int, int, int]
    """For each of those kinds."""
    calms: tuple[float, float]
    """Squared changes between pixels. Below the first an anchor is passed over, as the local pass
    sees more of a smooth area than a group does. At the second, `pilot_share` is halved."""
    pilot_share: float
    carry: float
    inertia: float
    """The earlier estimate's weight, where a patch has at most 1. Not every pixel is in a patch."""
    nearness: float
    outlier_penalty: float
    trace_penalty: float
    mean_noise: float
    flat_noise: float
    flat_trace: float
    nystrom: tuple[float, float, float]
    pca: tuple[float, float, float]


FAST = (
    StackRound(
        spacing=10,
        reach=3,
        roughnesses=(0.29, 6.2, 6.2),
        members=(24, 36, 24, 23),
        calms=(0.0007, 9.4e-05),
        pilot_share=0.33,
        carry=-0.11,
        inertia=2.4,
        nearness=0.00065,
        outlier_penalty=0.054,
        trace_penalty=0.0074,
        mean_noise=0.02,
        flat_noise=7.0,
        flat_trace=0.01,
        nystrom=(0.0, 0.21, 1.6),
        pca=(0.0, 0.85, 1.2),
    ),
)
BALANCED = (
    StackRound(
        spacing=8,
        reach=4,
        roughnesses=(0.075, 0.72, 8.3),
        members=(34, 44, 29, 32),
        calms=(7.5e-05, 0.00027),
        pilot_share=0.45,
        carry=-0.18,
        inertia=0.2,
        nearness=0.00013,
        outlier_penalty=0.18,
        trace_penalty=0.38,
        mean_noise=0.01,
        flat_noise=8.6,
        flat_trace=0.0064,
        nystrom=(0.0, 0.14, 2.6),
        pca=(0.0, 0.59, 2.2),
    ),
    StackRound(
        spacing=7,
        reach=4,
        roughnesses=(0.89, 4.4, 4.7),
        members=(24, 74, 32, 33),
        calms=(6.9e-05, 0.16),
        pilot_share=-0.25,
        carry=-0.038,
        inertia=0.24,
        nearness=0.02,
        outlier_penalty=0.031,
        trace_penalty=0.052,
        mean_noise=0.0015,
        flat_noise=23.0,
        flat_trace=0.0027,
        nystrom=(0.0, 0.066, 0.73),
        pca=(0.0, 0.57, 0.59),
    ),
)
BEST = (
    StackRound(
        spacing=6,
        reach=4,
        roughnesses=(0.62, 0.7, 33.0),
        members=(38, 54, 38, 17),
        calms=(0.0016, 6.9e-05),
        pilot_share=0.57,
        carry=-0.077,
        inertia=0.0022,
        nearness=0.00021,
        outlier_penalty=0.92,
        trace_penalty=10.0,
        mean_noise=0.052,
        flat_noise=1.1,
        flat_trace=0.025,
        nystrom=(0.0, 0.096, 2.6),
        pca=(0.0, 0.6, 1.9),
    ),
    StackRound(
        spacing=5,
        reach=4,
        roughnesses=(0.3, 16.0, 42.0),
        members=(31, 37, 29, 29),
        calms=(0.003, 0.06),
        pilot_share=-0.078,
        carry=-0.23,
        inertia=0.083,
        nearness=0.00032,
        outlier_penalty=0.089,
        trace_penalty=1.0,
        mean_noise=0.0035,
        flat_noise=1.1,
        flat_trace=0.0015,
        nystrom=(0.0, 0.078, 1.0),
        pca=(0.0, 0.64, 0.93),
    ),
    StackRound(
        spacing=5,
        reach=5,
        roughnesses=(0.36, 0.39, 5.1),
        members=(27, 42, 42, 38),
        calms=(3.4e-05, 0.089),
        pilot_share=-0.16,
        carry=0.013,
        inertia=0.96,
        nearness=0.00094,
        outlier_penalty=0.0023,
        trace_penalty=0.083,
        mean_noise=0.076,
        flat_noise=12.0,
        flat_trace=0.00037,
        nystrom=(0.0, 0.033, 0.93),
        pca=(0.0, 0.12, 0.82),
    ),
)
