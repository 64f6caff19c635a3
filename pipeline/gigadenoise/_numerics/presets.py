"""The presets, one record each. This module needs neither NumPy nor Numba."""

from typing import NamedTuple

from gigadenoise._numerics import plane_rounds, stack_rounds
from gigadenoise._numerics.plane_rounds import Round
from gigadenoise._numerics.stack_rounds import StackRound

MOST_CHANNELS = 6
"""That are turned into components place by place, whose cost grows with the cube of this."""


class Preset(NamedTuple):
    purpose: str
    bytes_per_value: int
    """A bound on the working memory for each pixel and channel, as measured."""
    rounds: tuple[Round, ...] = ()
    colour_rounds: tuple[Round, ...] = ()
    """As many, for channels that are denoised together."""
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
        plane_rounds.BALANCED,
        plane_rounds.BALANCED_COLOUR,
        stack_rounds.BALANCED,
    ),
    "best": Preset(
        "Adds three such passes",
        88,
        plane_rounds.BEST,
        plane_rounds.BEST_COLOUR,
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
