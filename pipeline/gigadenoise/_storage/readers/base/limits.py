"""What is refused from a header alone, before any memory is spent on pixels."""

import math
from collections.abc import Sequence

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._storage.image import ImageInfo

MAX_SIDE = 1 << 24
MAX_CHANNELS = 4096
MAX_PLANES = 1 << 24
MAX_CHUNK_BYTES = 4 << 30
DEFLATE_RATIO = 1032
"""The most bytes that one byte of deflate can stand for."""

_KINDS = {"c": "complex numbers", "M": "dates", "m": "durations", "V": "records", "O": "objects"}


def truncated(name: object, detail: str) -> InputError:
    return InputError(f"{name} is truncated or damaged: {detail}. Copy or export it again.")


def unsupported(name: object, what: str, cure: str) -> InputError:
    """For a sound file. `what` follows its name, as "is split over several files" does."""
    return InputError(f"{name} {what}, which cannot be read. {cure}")


def bilevel(name: object) -> InputError:
    return InputError(
        f"{name} is a bilevel (1-bit) image, which has no grey levels to denoise. "
        "Use a greyscale or colour original."
    )


def check_dtype(name: object, dtype: np.dtype) -> None:
    if dtype.kind == "b":
        raise bilevel(name)
    if dtype.kind not in "iuf":
        what = _KINDS.get(dtype.kind, "text")
        raise InputError(f"{name} holds {what}. Convert it to integers or real floating point.")
    if dtype.itemsize > 8:
        raise InputError(f"{name} holds extended-precision numbers. Convert it to float64.")


def check_sides(name: object, height: int, width: int) -> None:
    if max(height, width) > MAX_SIDE:
        raise InputError(
            f"{name} claims {width} x {height} pixels, past the limit of {MAX_SIDE} a side. "
            "If its header is not damaged, split it."
        )


def check_shape(name: object, info: ImageInfo) -> None:
    if min(info.shape) < 1:
        raise InputError(f"{name} has no pixels: its shape is {info.shape}.")
    check_sides(name, *info.shape[-2:])
    counts = (
        (info.size("c"), MAX_CHANNELS, "channels"),
        (info.plane_count, MAX_PLANES, "planes"),
    )
    for count, limit, what in counts:
        if count > limit:
            raise InputError(
                f"{name} claims {count} {what}, past the limit of {limit}. "
                "Check the order of its axes (--axes), or split it."
            )


def check_chunk(name: object, shape: Sequence[int], dtype: np.dtype) -> None:
    size = math.prod(shape) * dtype.itemsize
    if size > MAX_CHUNK_BYTES:
        raise InputError(
            f"{name} claims {size / 2**30:.1f} GiB that must be decoded in one piece, past the "
            f"limit of {MAX_CHUNK_BYTES >> 30} GiB. If its header is not damaged, save it as a "
            "tiled TIFF or as zarr with smaller chunks."
        )


def check_room(name: object, needed: int, present: int) -> None:
    if needed > present:
        raise truncated(name, f"its header calls for {needed} bytes, but it has {present}")
