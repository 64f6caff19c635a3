"""A mask band at each size of the pyramid, as GeoTIFF holds it: one for all channels."""

from dataclasses import replace

import numpy as np

from gigadenoise._storage.image import Image, Plane

_READ_SIDE = 2048


class MaskLevel(Image):
    """A smaller level shows a pixel only if no hidden one went into its mean."""

    def __init__(self, mask: Image, level: int, shape: tuple[int, int]) -> None:
        self._mask, self._factor = mask, 2**level
        self.info = replace(mask.info, dims=("y", "x"), shape=shape, dtype=np.dtype(bool))
        self.name, self.format, self.block = mask.name, mask.format, mask.block

    def fingerprint(self) -> str:
        return self._mask.fingerprint()

    def read(self, plane: Plane, rows: slice, columns: slice) -> np.ndarray:
        step = max(1, _READ_SIDE // self._factor)
        down, across = (
            [slice(at, min(at + step, part.stop)) for at in range(part.start, part.stop, step)]
            for part in (rows, columns)
        )
        return np.block([[self._shrunk(plane, y, x) for x in across] for y in down])[np.newaxis]

    def _shrunk(self, plane: Plane, *window: slice) -> np.ndarray:
        factor, sides = self._factor, self._mask.info.plane_shape
        pairs = zip(window, sides, strict=True)
        full = (slice(part.start * factor, min(part.stop * factor, side)) for part, side in pairs)
        shown = self._mask.read(plane, *full).max(axis=0) > 0
        for axis in (0, 1) if factor > 1 else ():
            shown = np.logical_and.reduceat(shown, range(0, shown.shape[axis], factor), axis)
        return shown
