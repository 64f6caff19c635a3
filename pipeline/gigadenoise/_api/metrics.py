"""How close an image is to a reference."""

import math
from collections.abc import Mapping
from typing import Any

from gigadenoise._api.adapters import adapt, bare, is_data_array, is_path
from gigadenoise._api.checks import locate
from gigadenoise._api.planning import mark_nodata, open_input, open_reference, require_same_shape
from gigadenoise._errors import InputError
from gigadenoise._jobs.compare import Comparison, compare_images, scale_warnings
from gigadenoise._jobs.control import Control
from gigadenoise._options import Options
from gigadenoise._storage.image import Image
from gigadenoise._storage.readers import list_images
from gigadenoise._storage.readers.base.axes import AmbiguousAxesError


def psnr(
    image: Any,
    reference: Any,
    *,
    data_range: float | None = None,
    nodata: float | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> float:
    """The peak signal-to-noise ratio in decibels, as scikit-image defines it, tile by tile.

    Both images may be NumPy or Dask arrays, DataArrays or paths. Pixels that are NaN, infinite or
    `nodata` in either are left out. Without `data_range`, an integer reference has the range of
    its type; a float one has 1 if it lies in 0..1, 2 in -1..1, and otherwise its own span.
    """
    options = Options(data_range=data_range, nodata=nodata, storage_options=storage_options)
    return compare(image, reference, options, with_ssim=False).psnr


def ssim(
    image: Any,
    reference: Any,
    *,
    data_range: float | None = None,
    channel_axis: int | str | None = None,
    nodata: float | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> float:
    """The mean structural similarity over the 7x7 windows of each plane and channel.

    It equals scikit-image's with its defaults. The arguments are those of `psnr`.
    """
    options = Options(data_range=data_range, nodata=nodata, storage_options=storage_options)
    similarity = compare(image, reference, options, channel_axis=channel_axis).ssim
    if similarity is None or math.isnan(similarity):
        raise InputError("SSIM needs a window of 7x7 valid pixels, and these images have none.")
    return similarity


def compare(
    first: Any,
    reference: Any,
    options: Options,
    *,
    with_ssim: bool = True,
    channel_axis: int | str | None = None,
    control: Control | None = None,
) -> Comparison:
    image, axes, storage_options = options.image, options.axes, options.storage_options
    if is_path(first):
        location = locate(first, "source", storage_options, options.stack)
        picks_reference = (
            image is not None
            and is_path(reference)
            and len(list_images(location)) == 1
            and len(list_images(locate(reference, "reference", storage_options, options.stack))) > 1
        )
        ours = open_input(location, image=None if picks_reference else image, axes=axes)
    else:
        ours = _from_array(first, reference, channel_axis)
    if is_path(reference):
        location = locate(reference, "reference", storage_options, options.stack)
        theirs = open_reference(location, ours, image=image, axes=axes)
    else:
        theirs = _from_array(reference, ours if is_path(first) else first, channel_axis)
    require_same_shape(ours, theirs)
    for one in (ours, theirs):
        mark_nodata(one, options.nodata)
    control = control or Control()
    for note in (*ours.warnings, *scale_warnings(ours, theirs)):
        control.warn(note)
    span = options.data_range
    return compare_images(ours, theirs, data_range=span, ssim=with_ssim, control=control)


def _from_array(value: Any, other: Any, channel_axis: Any) -> Image:
    """An array whose axes have no names takes those of the other image, if their shapes agree."""
    if not is_data_array(value):
        value = bare(value)
        if channel_axis is None and isinstance(other, Image) and value.shape == other.info.shape:
            return adapt(value, axes=other.info.dims).image
        if is_data_array(other) and value.shape == other.shape:
            value = type(other)(value, dims=other.dims)
    if value.ndim < 2:
        value = bare(value).reshape(1, -1)
    try:
        return adapt(value, channel_axis=channel_axis).image
    except AmbiguousAxesError:  # So short a last axis cannot hold a window.
        return adapt(value, channel_axis=-1).image
