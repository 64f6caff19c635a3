"""From computed values to an image's own type."""

import numpy as np
from numpy.typing import DTypeLike


def cast(values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Round, clip to the type's range, and cast. NaN and infinity stay, in a float type."""
    dtype = np.dtype(dtype)
    if values.dtype == dtype:
        return values
    if dtype.kind == "f":
        return _to_float(values, dtype)
    if dtype.kind == "b":
        return np.asarray(values >= 0.5)
    if values.dtype.kind == "f":
        return _round_to_integer(values, dtype)
    if np.can_cast(values.dtype, dtype):
        return values.astype(dtype)
    old, new = np.iinfo(values.dtype), np.iinfo(dtype.name)
    return np.clip(values, max(old.min, new.min), min(old.max, new.max)).astype(dtype)


def _to_float(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        result = values.astype(dtype)
    if not np.can_cast(values.dtype, dtype):
        overflowed = np.isinf(result)
        if overflowed.any():
            overflowed &= np.isfinite(values)
            result[overflowed] = np.copysign(np.finfo(dtype).max, result[overflowed])
    return result


def _round_to_integer(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    limits = np.iinfo(dtype)
    exact = np.result_type(values.dtype, np.float32, dtype)
    rounded = np.rint(values, dtype=exact)
    rounded[np.isnan(rounded)] = 0
    # The largest 64-bit integers are not floats: the nearest float lies beyond them.
    top = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    beyond = rounded > top if dtype.itemsize == 8 else None
    result = np.clip(rounded, limits.min, top, out=rounded).astype(dtype)
    if beyond is not None:
        result[beyond] = limits.max
    return result


def computable(pixels: np.ndarray) -> np.ndarray:
    """The same values in a type that kernels take: native byte order, no float16 and no bool."""
    if pixels.dtype.kind == "b":
        return pixels.view(np.uint8)
    if pixels.dtype.kind == "f":
        return pixels.astype(np.float32 if pixels.itemsize <= 4 else np.float64, copy=False)
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
