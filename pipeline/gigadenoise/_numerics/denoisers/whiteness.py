"""How far the noise that a denoiser gets departs from white Gaussian noise of variance 1."""

from typing import NamedTuple


class Whiteness(NamedTuple):
    variances: tuple[float, ...] = (1.0, 1.0, 1.0)
    """At full, half and quarter resolution: under 1 where it leaves some frequencies empty."""
    is_exact: bool = True
    """False where it was made white by a filter."""
    is_starved: bool = False
    """With about a photon a pixel, rounds find structure where the local pass sees background."""
