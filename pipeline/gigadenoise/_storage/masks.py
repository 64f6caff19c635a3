"""Mask bands, which hide pixels whatever values those hold."""

import numpy as np

from gigadenoise._storage.image import Image, ImageInfo, Plane
from gigadenoise._storage.io.retry import retrying
from gigadenoise._tiling import Box


def _hidden(mask: Image, box: Box) -> np.ndarray:
    return retrying(lambda: mask.read(Plane(), box.rows, box.columns)) == 0


def with_holes(pixels: np.ndarray, info: ImageInfo, box: Box) -> np.ndarray:
    """The pixels of a box, as floats with NaN where they are hidden if the image has a mask."""
    if info.metadata.mask is None:
        return pixels
    holed = pixels.astype(np.result_type(pixels.dtype, np.float32))
    np.copyto(holed, np.nan, where=_hidden(info.metadata.mask, box))
    return holed


def put_back_hidden(result: np.ndarray, source: np.ndarray, info: ImageInfo, box: Box) -> None:
    if info.metadata.mask is not None:
        from gigadenoise._numerics.casting import cast

        np.copyto(result, cast(source, result.dtype), where=_hidden(info.metadata.mask, box))
