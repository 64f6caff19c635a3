"""The local pass over a stack, which takes the planes of a run as channels.

In each region it turns them into components, so that what they share gathers in a few, and finds
the subspace of each component's patches.
"""

import numpy as np

from gigadenoise._numerics.denoisers.local.scales import HALO, denoise_scales
from gigadenoise._numerics.denoisers.stacks.volumes import fill_volume
from gigadenoise._numerics.denoisers.whiteness import Whiteness
from gigadenoise._numerics.placed import Placed, Planes
from gigadenoise._tiling import Part

LONGEST_RUN = 8
_MOST_COMPONENTS = 12


def denoise_runs(noisy: Planes, part: Part, method: str, whiteness: Whiteness) -> Planes:
    """A long run shares its first and last planes with its neighbours, and they are averaged."""
    channels, box, around = len(noisy[part.planes.start].pixels), part.box, part.box.grown(HALO)
    length = min(LONGEST_RUN, _MOST_COMPONENTS // channels)
    overlap = int(length > 3)
    stride = length - overlap
    volume = np.empty((min(length, part.depth), channels, *around.shape), np.float32)
    as_channels = Placed(volume.reshape(-1, *around.shape), *around.origin)
    result: Planes = {}
    for start in range((part.planes.start - overlap) // stride * stride, part.planes.stop, stride):
        run = _run_from(start, length, part.depth)
        fill_volume(volume, noisy, run, around, part.image_shape)
        clean = denoise_scales(as_channels, box, method, whiteness, len(run)).view(box)
        for z, plane in zip(run, np.split(clean, len(run)), strict=True):
            if z in part.planes and start <= z < start + length:
                own = (result[z].pixels + plane) / 2 if z in result else plane.copy()
                result[z] = Placed(own, *box.origin)
    return result


def _run_from(start: int, length: int, depth: int) -> range:
    """At an end of the stack, a run is moved inward so that it keeps its length."""
    start = max(min(start, depth - length), 0)
    return range(start, min(start + length, depth))
