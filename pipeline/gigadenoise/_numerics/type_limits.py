"""What a result's type cannot hold of its source: values beyond its range, NaN and infinity."""

from collections.abc import Mapping

import numpy as np

from gigadenoise._errors import InputError, LossyConversionError

KINDS = ("clipped", "holes")


def may_lose(source: np.dtype, result: np.dtype) -> bool:
    return not np.can_cast(source, result)


def drops_holes(source: np.dtype, result: np.dtype) -> bool:
    return source.kind == "f" and result.kind != "f"


def mark_holes(source: np.ndarray, result: np.ndarray, nodata: float | None) -> np.ndarray:
    """In an integer result, the nodata value stands for NaN and infinity."""
    if nodata is not None and drops_holes(source.dtype, result.dtype):
        result[~np.isfinite(source)] = nodata
    return result


def count(source: np.ndarray, result: np.ndarray, nodata: float | None) -> dict[str, int]:
    """The values that were clipped, and the holes that became numbers. Zeros are left out."""
    if not may_lose(source.dtype, result.dtype):
        return {}
    limits = np.finfo(result.dtype) if result.dtype.kind == "f" else np.iinfo(result.dtype)
    low, high = np.float64(limits.min) - 0.5, np.float64(limits.max) + 0.5
    finite = np.isfinite(source)
    beyond = ((result == limits.min) & (source < low)) | ((result == limits.max) & (source > high))
    counts = {"clipped": np.count_nonzero(beyond & finite)}
    if nodata is None and drops_holes(source.dtype, result.dtype):
        counts["holes"] = finite.size - np.count_nonzero(finite)
    return {kind: int(number) for kind, number in counts.items() if number}


def describe(counts: Mapping[str, int], dtype: np.dtype) -> list[str]:
    if not any(counts.values()):
        return []
    texts = {
        "clipped": f"values lie beyond the range of {dtype} and were clipped. Values are never "
        "rescaled: choose a wider --dtype (dtype= in Python).",
        "holes": f"NaN or infinite values became numbers, as {dtype} has none. Keep a float type, "
        "or give --nodata (nodata= in Python) a value to stand for them.",
    }
    return [f"{counts[kind]:,} {texts[kind]}" for kind in KINDS if counts.get(kind)]


def require_no_lost_holes(source: np.ndarray, dtype: np.dtype, nodata: float | None) -> None:
    if nodata is None and drops_holes(source.dtype, dtype) and not np.isfinite(source).all():
        raise InputError(
            f"The array has NaN or infinite values, which {dtype} cannot hold; keep a float "
            f"type, or give nodata= a value to stand for them."
        )


def require_same_values(source: np.ndarray, result: np.ndarray) -> None:
    if source.dtype == result.dtype:
        return
    # Either test alone can be fooled: the first by 64-bit integers, the second by wrapping.
    with np.errstate(invalid="ignore", over="ignore"):
        same = (result == source) & (result.astype(source.dtype) == source)
    changed = ~(same | (np.isnan(source) & np.isnan(result)))
    if changed.any():
        raise LossyConversionError(
            f"convert never changes a value, but {result.dtype} cannot hold "
            f"{source[changed][0]}; choose a wider --dtype or none, with --overwrite if tiles "
            f"were written."
        )
