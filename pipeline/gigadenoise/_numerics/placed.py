"""Pixels that know where in the image they lie."""

from typing import NamedTuple

import numpy as np

from gigadenoise._tiling import Box


class Placed(NamedTuple):
    """Pixels (channels, height, width) and the place of the first. Kernels need C float32."""

    pixels: np.ndarray
    top: int
    left: int

    @classmethod
    def empty(cls, channels: int, box: Box) -> "Placed":
        return cls(np.empty((channels, *box.shape), np.float32), box.top, box.left)

    @property
    def box(self) -> Box:
        _, height, width = self.pixels.shape
        return Box(self.top, self.left, self.top + height, self.left + width)

    def view(self, box: Box) -> np.ndarray:
        """The pixels of a box that lies inside this one."""
        return self.pixels[box.within(self.box)]

    def mirrored(self, box: Box, image_shape: tuple[int, int]) -> "Placed":
        """Exactly this box, with the image reflected where the box reaches past it."""
        inside = box.inside(image_shape)
        rows = (inside.top - box.top, box.bottom - inside.bottom)
        columns = (inside.left - box.left, box.right - inside.right)
        return Placed(np.pad(self.view(inside), ((0, 0), rows, columns), "symmetric"), *box.origin)

    def covering(self, box: Box, image_shape: tuple[int, int]) -> "Placed":
        """At least this box: these very pixels if they hold that much."""
        holds = min(box.top - self.top, box.left - self.left) >= 0 and (
            self.view(box).shape[1:] == box.shape
        )
        return self if holds else self.mirrored(box, image_shape)


Planes = dict[int, Placed]
"""Neighbouring planes, by their number in the stack."""


def only(planes: Planes, channels: slice) -> Planes:
    return {z: plane._replace(pixels=plane.pixels[channels]) for z, plane in planes.items()}
