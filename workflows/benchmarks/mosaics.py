"""Large test images, made of mirrored copies of one photograph."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import zarr

SIGMA = 20
CHUNK = 512
GIGAPIXEL_SIDE = 32768


def _bands(photograph: np.ndarray, side: int) -> Iterator[np.ndarray]:
    """One chunk high. Any channels come first."""
    planes = photograph if photograph.ndim == 2 else np.moveaxis(photograph, -1, 0)
    rows, columns = (np.pad(np.arange(n), (0, side), "symmetric")[:side] for n in planes.shape[-2:])
    for top in range(0, side, CHUNK):
        yield planes.take(rows[top : top + CHUNK], axis=-2).take(columns, axis=-1)


def mosaic(
    path: Path, photograph: np.ndarray, side: int, sigma: float = SIGMA, dtype: str = "u1"
) -> Path:
    """A bare zarr array with zarr's default codec. Its 8-bit levels and `sigma` fill the type."""
    channels, top = photograph.shape[2:], np.iinfo(dtype).max
    layout = {"shape": (*channels, side, side), "chunks": (*channels, CHUNK, CHUNK), "dtype": dtype}
    names = list("cyx"[-photograph.ndim :])
    array = zarr.create_array(path, dimension_names=names, overwrite=True, **layout)
    random = np.random.default_rng(0)
    for index, band in enumerate(_bands(photograph, side)):
        if sigma:
            band = band + sigma * random.standard_normal(band.shape, np.float32)
        values = (band * np.float32(top / 255)).round().clip(0, top)
        array[..., index * CHUNK : (index + 1) * CHUNK, :] = values.astype(dtype)
    return path
