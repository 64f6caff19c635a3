"""Check each band's noise level against what the other bands cannot predict of it.

That is the noise estimate of HySime (Bioucas-Dias and Nascimento 2008). Texture does not mislead
it, nor noise that spares the calm areas in which a single plane is measured.
"""

from collections.abc import Sequence

import numpy as np

from gigadenoise._numerics.bands.moments import moments_by_scale
from gigadenoise._numerics.noise.channel import PLANE_LAGS

_AGREED = (0.8, 1.5)
"""Between these variances the fit stands. The other bands' noise adds to a regression's error."""
_WHITE = 1.6
"""Squares of 4 pixels have up to this much more variance than pixels, in an error that is noise."""
_LEAST = 0.01


def level_corrections(samples: Sequence[np.ndarray], bands: int) -> np.ndarray:
    """What each band's sigma should be multiplied by, from windows as `fit_spectra` takes them."""
    variances, scales = np.ones(bands), moments_by_scale(samples, bands)
    if scales:  # Next bands may share noise, and would explain it away.
        most = scales[0].unexplained(apart=PLANE_LAGS + 1)
        np.copyto(variances, most, where=(most > _LEAST) & (most < _AGREED[0]))
    if len(scales) > 1:
        least, coarse = scales[0].unexplained(), scales[-1].unexplained()
        np.copyto(variances, least, where=(least > _AGREED[1]) & (coarse < _WHITE * least))
    return np.sqrt(variances).round(2)
