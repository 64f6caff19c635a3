"""Medians and orders of small arrays, on which NumPy's own spend most of their time in Python."""

import numpy as np

_FLOAT_BITS = 31  # Of a float32, without its sign.
_LARGEST = np.finfo(np.float32).max


def median(values: np.ndarray) -> np.ndarray:
    """Along the last axis. It is `np.median` for floats that are not NaN."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


def quantile(values: np.ndarray, share: float) -> float:
    """Of all the values, between which it interpolates as `np.quantile` does."""
    place = share * (values.size - 1)
    around = np.sort(values, axis=None)[int(place) :][:2].tolist()
    return around[0] + (around[-1] - around[0]) * (place % 1)


def order_within(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The indices that sort by group, and then by value to float32's precision. None is negative.

    Sorting keys that end in their own index is several times quicker than `np.argsort`.
    """
    index_bits = len(values).bit_length()
    value_bits = min(_FLOAT_BITS, 63 - index_bits - int(groups.max(initial=0)).bit_length())
    # The bits of floats that are not negative are in the order of the floats.
    ranks = np.minimum(values, _LARGEST).astype(np.float32, copy=False).view(np.int32)
    keys = groups.astype(np.int64) << value_bits | ranks >> (_FLOAT_BITS - value_bits)
    return np.sort(keys << index_bits | np.arange(len(values))) & ((1 << index_bits) - 1)
