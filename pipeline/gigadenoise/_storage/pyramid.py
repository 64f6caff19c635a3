"""The smaller copies of an image that viewers show when zoomed out."""

from collections.abc import Sequence

import numpy as np

_TOP_LEVEL_SIDE = 512
_STRIP_BYTES = 1 << 19  # Small enough that the temporaries stay in the cache.


def level_shapes(height: int, width: int) -> list[tuple[int, int]]:
    """The height and width of each level, from the image itself down to a thumbnail."""
    shapes = [(height, width)]
    while max(height, width) > _TOP_LEVEL_SIDE:
        height, width = (height + 1) // 2, (width + 1) // 2
        shapes.append((height, width))
    return shapes


def halve(
    pixels: np.ndarray, nodata: float | None = None, categorical: Sequence[int] = ()
) -> np.ndarray:
    """The means of the 2x2 blocks of a (channels, height, width) array, in its own type.

    Integer means are rounded half to even, so that levels do not drift brighter. Holes (NaN,
    infinity and `nodata`) are left out, and only a block of holes gives a hole. A mean of
    classes would be another class, so `categorical` channels take each block's first pixel.
    """
    channels, height, width = pixels.shape
    native = pixels.dtype.newbyteorder("=")
    result = np.empty((channels, (height + 1) // 2, (width + 1) // 2), native)
    step = 2 * max(1, _STRIP_BYTES // (2 * channels * width * pixels.itemsize))
    for top in range(0, height, step):
        strip = _with_even_sides(pixels[:, top : top + step].astype(native, copy=False))
        result[:, top // 2 : (top + step) // 2] = _halve_strip(strip, nodata)
    for channel in categorical:
        result[channel] = pixels[channel, ::2, ::2]
    return result


def _with_even_sides(strip: np.ndarray) -> np.ndarray:
    """Repeating an odd last row or column leaves the means of its blocks as they are."""
    _, height, width = strip.shape
    if height % 2 or width % 2:
        return np.pad(strip, ((0, 0), (0, height % 2), (0, width % 2)), mode="edge")
    return strip


def _halve_strip(strip: np.ndarray, nodata: float | None) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):
        means = _float_means(strip) if strip.dtype.kind == "f" else _integer_means(strip)
        if nodata is not None or (strip.dtype.kind == "f" and not np.isfinite(means).all()):
            means = means.astype(strip.dtype, copy=False)
            _mend_holes(means, strip, nodata)
    return means


def _block_sums(strip: np.ndarray, dtype: np.dtype | type) -> np.ndarray:
    pairs = np.add(strip[:, 0::2], strip[:, 1::2], dtype=dtype)
    return pairs[..., 0::2] + pairs[..., 1::2]


def _float_means(strip: np.ndarray) -> np.ndarray:
    # Dividing first keeps the sum of four huge values finite.
    quarters = np.multiply(strip, 0.25, dtype=np.promote_types(strip.dtype, np.float32))
    return _block_sums(quarters, quarters.dtype)


def _integer_means(strip: np.ndarray) -> np.ndarray:
    if strip.itemsize == 8:  # There is no wider type to add in.
        corners = _corners(strip)
        return _exact_means(corners, np.ones(corners.shape, bool))
    sums = _block_sums(strip, np.dtype(f"{strip.dtype.kind}{2 * strip.itemsize}"))
    odd = sums >> 2
    odd &= 1
    sums += odd
    sums += 1
    sums >>= 2
    return sums


def _corners(strip: np.ndarray, blocks: tuple = (...,)) -> np.ndarray:
    """The four pixels of the chosen blocks, along a new first axis."""
    return np.stack([strip[:, y::2, x::2][blocks] for y in (0, 1) for x in (0, 1)])


def _exact_means(corners: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The mean of each block's valid corners, with no sum that could overflow."""
    dtype = corners.dtype
    count = valid.sum(axis=0, dtype=dtype)
    values = np.where(valid, corners, dtype.type(0))
    if dtype.kind == "f":
        quarters = np.multiply(values, 0.25, dtype=np.promote_types(dtype, np.float64))
        return (quarters.sum(axis=0) / count * 4).astype(dtype)
    wholes, remainders = np.divmod(values, count)
    carry, remainder = np.divmod(remainders.sum(axis=0, dtype=dtype), count)
    floor = wholes.sum(axis=0, dtype=dtype) + carry
    return floor + (2 * remainder + (floor & 1) > count)


def _is_data(values: np.ndarray, nodata: float | None) -> np.ndarray:
    if values.dtype.kind != "f":
        return values != (int(nodata) if nodata is not None and nodata % 1 == 0 else np.nan)
    finite = np.isfinite(values)
    return finite if nodata is None else finite & (values != values.dtype.type(nodata))


def _mend_holes(means: np.ndarray, strip: np.ndarray, nodata: float | None) -> None:
    """Correct the blocks that hold a hole, and those whose mean happens to look like one."""
    valid = _is_data(strip, nodata)
    counts = _block_sums(valid, np.uint8)
    np.copyto(means, strip[:, 0::2, 0::2], where=counts == 0)
    wrong = (counts > 0) & ((counts < 4) | ~_is_data(means, nodata))
    if not wrong.any():
        return
    blocks = np.nonzero(wrong)
    corners, usable = _corners(strip, blocks), _corners(valid, blocks)
    mended = _exact_means(corners, usable)
    first_usable = np.choose(usable.argmax(axis=0), corners)
    means[blocks] = np.where(_is_data(mended, nodata), mended, first_usable)
