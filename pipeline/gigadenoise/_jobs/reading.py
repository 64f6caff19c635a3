"""How jobs and previews read pixels. Storage that fails for a moment is asked again."""

import numpy as np

from gigadenoise._jobs.operations import Halo, Tile
from gigadenoise._numerics.noise.fitting.sampling import sample_windows
from gigadenoise._storage.image import Image
from gigadenoise._storage.io.retry import retrying
from gigadenoise._storage.stacks import stacking_of
from gigadenoise._tiling import Box, Part

Places = list[tuple[int, Box]]
"""Windows, each with the number of its plane."""


def sample_boxes(image: Image, *, dense: bool = False) -> Places:
    return sample_windows(image.info.plane_count, *image.info.plane_shape, dense=dense)


def read_box(image: Image, plane: int, box: Box) -> np.ndarray:
    return retrying(lambda: image.read(image.info.plane_at(plane), box.rows, box.columns))


def read_planes(image: Image, planes: range, box: Box) -> np.ndarray:
    """A box in neighbouring planes, as (planes, channels, height, width)."""
    if len(planes) == 1:
        return read_box(image, planes[0], box)[None]
    places = [image.info.plane_at(plane) for plane in planes]
    return retrying(lambda: image.read_planes(places, box.rows, box.columns))


def read_tile(image: Image, planes: range, box: Box, halo: Halo) -> Tile:
    """The box in neighbouring planes, with the halo around it as far as the image goes."""
    stacking = stacking_of(image.info, halo.along)
    first = stacking.place(planes[0])
    part = Part(box, image.info.plane_shape, range(first, first + len(planes)), stacking.depth)
    area = part.padded(halo.pixels, halo.planes)
    pixels = read_planes(image, stacking.numbers(planes[0], area.planes), area.box)
    return Tile(pixels, area, part, planes[0], image.info)
