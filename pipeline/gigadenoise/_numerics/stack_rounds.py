"""The presets' rounds for stacks. This module needs neither NumPy nor Numba.

Spacings and reaches were chosen for their cost. The rest was fitted by CMA-ES to the mean PSNR of
small stacks at σ = 15 to 50, with a charge for time: a crop of under a tenth of each of brain,
carphone and swan, two synthetic volumes of cells, and two panned photographs.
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
        roughnesses=(0.33, 7.5, 8.0),
        members=(23, 36, 28, 30),
        calms=(0.00052, 7e-05),
        pilot_share=0.31,
        carry=-0.13,
        inertia=3.0,
        nearness=0.00079,
        outlier_penalty=0.034,
        trace_penalty=0.011,
        mean_noise=0.034,
        flat_noise=6.2,
        flat_trace=0.01,
        nystrom=(0.0, 0.21, 1.9),
        pca=(0.0, 0.95, 1.4),
    ),
)
BALANCED = (
    StackRound(
        spacing=8,
        reach=4,
        roughnesses=(0.14, 0.63, 4.7),
        members=(38, 46, 29, 31),
        calms=(0.00011, 0.00031),
        pilot_share=0.4,
        carry=-0.1,
        inertia=0.29,
        nearness=0.00048,
        outlier_penalty=0.13,
        trace_penalty=0.19,
        mean_noise=0.033,
        flat_noise=10.0,
        flat_trace=0.0082,
        nystrom=(0.0, 0.09, 1.7),
        pca=(0.0, 0.45, 1.6),
    ),
    StackRound(
        spacing=7,
        reach=4,
        roughnesses=(0.84, 2.6, 3.3),
        members=(28, 60, 34, 40),
        calms=(7.5e-05, 0.16),
        pilot_share=-0.24,
        carry=-0.065,
        inertia=0.29,
        nearness=0.0036,
        outlier_penalty=0.033,
        trace_penalty=0.15,
        mean_noise=0.0092,
        flat_noise=37.0,
        flat_trace=0.0088,
        nystrom=(0.0, 0.069, 1.1),
        pca=(0.0, 0.42, 1.3),
    ),
)
BEST = (
    StackRound(
        spacing=6,
        reach=4,
        roughnesses=(0.61, 0.66, 25.0),
        members=(22, 29, 23, 26),
        calms=(0.0017, 0.00017),
        pilot_share=0.49,
        carry=0.078,
        inertia=0.0018,
        nearness=0.0017,
        outlier_penalty=0.46,
        trace_penalty=7.5,
        mean_noise=0.2,
        flat_noise=0.74,
        flat_trace=0.0086,
        nystrom=(0.0, 0.11, 2.7),
        pca=(0.0, 1.0, 2.0),
    ),
    StackRound(
        spacing=5,
        reach=4,
        roughnesses=(0.29, 18.0, 24.0),
        members=(51, 29, 44, 24),
        calms=(0.0005, 0.059),
        pilot_share=0.018,
        carry=-0.11,
        inertia=0.046,
        nearness=0.0003,
        outlier_penalty=0.069,
        trace_penalty=1.7,
        mean_noise=0.039,
        flat_noise=1.3,
        flat_trace=0.004,
        nystrom=(0.0, 0.082, 1.9),
        pca=(0.0, 0.3, 1.2),
    ),
    StackRound(
        spacing=5,
        reach=5,
        roughnesses=(0.59, 0.67, 5.1),
        members=(32, 64, 49, 64),
        calms=(0.00011, 0.028),
        pilot_share=-0.029,
        carry=0.017,
        inertia=0.56,
        nearness=0.0016,
        outlier_penalty=0.0035,
        trace_penalty=0.049,
        mean_noise=0.063,
        flat_noise=36.0,
        flat_trace=0.0004,
        nystrom=(0.0, 0.044, 0.91),
        pca=(0.0, 0.15, 0.8),
    ),
)
