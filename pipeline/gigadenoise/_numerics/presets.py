"""The presets, one record each. This module needs neither NumPy nor Numba.

The rounds' numbers were fitted by CMA-ES to the mean PSNR of 42 grey crops of photographs and
micrographs at σ = 15, 25 and 50, with a charge for time. No crop is from Set12, flower or the fmd
images. The PCA shrinkages, and balanced's group sizes and stop, were then picked on Set12. All are
in units of the noise, so a patch's size and its group's follow its signal-to-noise ratio.
"""

from typing import NamedTuple

from gigadenoise._numerics import stack_rounds
from gigadenoise._numerics.stack_rounds import StackRound

MOST_CHANNELS = 6
"""That are turned into components place by place, whose cost grows with the cube of this."""


class Round(NamedTuple):
    """A non-local pass. The numbers not explained here are `Grouping`'s and `GroupFilter`'s."""

    guide_share: float
    """How much of what the estimate removed is put back to match on. It restores faint texture."""
    pilot_share: float
    """The same for the patches that the subspace is fitted to: 1 fits it to the noisy image."""
    carry: float
    """The earlier estimate's share in the new one."""
    phase: int
    sizes: tuple[int, int, int]
    members: tuple[int, int, int]
    contrasts: tuple[float, float]
    nearness: float
    outlier_penalty: float
    trace_penalty: float
    mean_noise: float
    flat_noise: float
    flat_trace: float
    nystrom: tuple[float, float, float]
    """The method's `Shrinkage`: noise, stop and damping."""
    pca: tuple[float, float, float]


class Preset(NamedTuple):
    purpose: str
    bytes_per_value: int
    """A bound on the working memory for each pixel and channel, as measured."""
    rounds: tuple[Round, ...] = ()
    stack_rounds: tuple[StackRound, ...] = ()
    """They take the place of `rounds` when neighbouring planes are used."""
    algorithm: str = "adaptive"
    """A key of `denoisers.white.ALGORITHMS`."""
    uses_noise: bool = True
    """False if it filters raw pixels, one channel at a time, whatever their noise."""
    has_geometry: bool = False
    """Whether it takes a `PaperGeometry`."""


PRESETS = {
    "fast": Preset("The default: one local pass", 60, stack_rounds=stack_rounds.FAST),
    "balanced": Preset(
        "Adds a pass over similar patches",
        88,
        (
            Round(
                guide_share=0.158,
                pilot_share=0.173,
                carry=-0.32,
                phase=0,
                sizes=(8, 7, 6),
                members=(32, 20, 16),
                contrasts=(0.38, 2.9),
                nearness=0.0027,
                outlier_penalty=0.81,
                trace_penalty=0.15,
                mean_noise=0.16,
                flat_noise=5.6,
                flat_trace=0.033,
                nystrom=(0.0, 0.12, 1.9),
                pca=(0.0, 0.42, 1.9),
            ),
        ),
        stack_rounds.BALANCED,
    ),
    "best": Preset(
        "Adds three such passes",
        88,
        (
            Round(
                guide_share=0.062,
                pilot_share=0.83,
                carry=0.168,
                phase=0,
                sizes=(8, 8, 7),
                members=(17, 30, 43),
                contrasts=(0.55, 1.1),
                nearness=0.0014,
                outlier_penalty=0.0032,
                trace_penalty=0.18,
                mean_noise=0.051,
                flat_noise=0.029,
                flat_trace=0.27,
                nystrom=(0.89, 0.29, 5.0),
                pca=(0.7, 0.05, 2.0),
            ),
            Round(
                guide_share=0.286,
                pilot_share=0.055,
                carry=-0.009,
                phase=2,
                sizes=(8, 7, 6),
                members=(40, 20, 19),
                contrasts=(0.24, 0.72),
                nearness=0.0056,
                outlier_penalty=0.51,
                trace_penalty=0.54,
                mean_noise=0.17,
                flat_noise=7.2,
                flat_trace=0.022,
                nystrom=(0.0, 0.06, 0.57),
                pca=(0.0, 0.36, 0.57),
            ),
            Round(
                guide_share=0.01,
                pilot_share=-0.029,
                carry=0.149,
                phase=1,
                sizes=(8, 7, 6),
                members=(76, 37, 40),
                contrasts=(0.41, 5.3),
                nearness=0.027,
                outlier_penalty=0.051,
                trace_penalty=0.066,
                mean_noise=0.43,
                flat_noise=15.0,
                flat_trace=0.14,
                nystrom=(0.0, 0.046, 0.86),
                pca=(0.0, 0.18, 0.86),
            ),
        ),
        stack_rounds.BEST,
    ),
    "paper": Preset(
        "The published algorithm, for comparison",
        60,
        algorithm="paper",
        uses_noise=False,
        has_geometry=True,
    ),
}
