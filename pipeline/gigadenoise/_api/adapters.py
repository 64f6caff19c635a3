"""NumPy, Dask and xarray arrays as images. Neither Dask nor xarray is imported to find out."""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gigadenoise._api.checks import checked_nodata
from gigadenoise._errors import InputError
from gigadenoise._jobs.cluster.versions import require_our_versions_for_arrays
from gigadenoise._jobs.reading import Places
from gigadenoise._storage.image import AXES, Channel, Image, ImageInfo, Metadata
from gigadenoise._storage.metadata.categorical import with_categorical
from gigadenoise._storage.readers import ArrayImage
from gigadenoise._storage.readers.base import axes as axis_rules

ALPHA_ATTRIBUTE = "alpha_channel"
MASK_COORDINATE = "mask_band"
"""Of a DataArray: 0 where its pixels are hidden."""
ARRAY_NAME = "the array"


class Adapted(NamedTuple):
    array: Any
    """The bare NumPy, Dask or zarr array."""
    dims: tuple[str, ...]
    """A letter for each of its axes, or "" for a spare one of length 1."""
    image: Image

    def windows(self, image: Image, places: Places) -> list[np.ndarray]:
        """Several windows at once, so that Dask computes each chunk only once."""
        parts = self.parts(places)
        if is_dask(self.array):
            parts = sys.modules["dask"].compute(*parts)
        return as_windows(parts, self.dims, image.info.dtype)

    def parts(self, places: Places) -> list[Any]:
        """The windows in the array's own kind and axes."""
        parts = []
        for number, box in places:
            t, z = self.image.info.plane_at(number)
            index = {"t": slice(t, t + 1), "z": slice(z, z + 1), "y": box.rows, "x": box.columns}
            parts.append(self.array[tuple(index.get(dim, slice(None)) for dim in self.dims)])
        return parts


def as_windows(parts: Sequence[Any], dims: tuple[str, ...], dtype: np.dtype) -> list[np.ndarray]:
    planes = (as_five_axes(np.asarray(part), dims)[0, :, 0] for part in parts)
    return [np.ascontiguousarray(plane, dtype) for plane in planes]


def _is_instance(value: object, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_data_array(value: object) -> bool:
    return _is_instance(value, "xarray", "DataArray")


def is_dask(value: object) -> bool:
    return _is_instance(value, "dask.array", "Array")


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def bare(value: Any) -> Any:
    array = value.data if is_data_array(value) else value
    if isinstance(array, np.ma.MaskedArray):
        raise InputError("Masks are not read; fill the masked pixels with NaN or a nodata value.")
    if is_dask(array) and np.isnan(array.shape).any():
        raise InputError("The Dask array's shape is unknown; call its compute_chunk_sizes() first.")
    if is_dask(array) or _is_instance(array, "zarr", "Array"):
        return array
    try:
        return np.asarray(array)
    except (TypeError, ValueError) as error:
        raise InputError(f"Expected an array, not this {type(value).__name__}: {error}") from None


def adapt(
    value: Any,
    *,
    channel_axis: int | str | None = None,
    axes: str | Sequence[str] | None = None,
    nodata: float | None = None,
    along: str | None = None,
) -> Adapted:
    """A bare array's only axis of planes is the one that `along` names."""
    array = bare(value)
    if is_dask(array):
        require_our_versions_for_arrays()
    names, attributes = (value.dims, value.attrs) if is_data_array(value) else ((), {})
    if axes is not None and channel_axis is not None:
        raise InputError("Give axes or channel_axis, not both.")
    if 0 in array.shape:
        raise InputError(f"{ARRAY_NAME} has no pixels: its shape is {array.shape}.")
    letters = () if axes is None else axis_rules.parse(axes)
    if axes is None:
        dims = _dims(array.shape, names, channel_axis)
        if along == "t" and not names and "t" not in dims:
            dims = tuple("t" if dim == "z" else dim for dim in dims)
    else:
        given = tuple("c" if letter == "s" else letter for letter in letters)
        dims = axis_rules.apply_given(ARRAY_NAME, given, ("?",) * array.ndim, array.shape)
    image = ArrayImage(array, dims, name=ARRAY_NAME)
    channels, dtype = image.info.size("c"), image.info.dtype
    alpha: Any = attributes.get(ALPHA_ATTRIBUTE)
    # As for a file that does not say: four bytes to a pixel are RGB and alpha.
    is_rgba = not (letters or names) and dims[-1] == "c" and channels == 4 and dtype == np.uint8
    if is_rgba or ("s" in letters and channels in (2, 4)):
        alpha = channels - 1
    if not (isinstance(alpha, Integral) and 0 < int(alpha) < channels):
        alpha = None
    if nodata is None:
        nodata = _stated_nodata(attributes, dtype)
    image.info = replace(image.info, alpha=alpha, nodata=checked_nodata(nodata, dtype))
    image.info = image.info.marked_as_mosaic(False, attributes)
    if names:
        image.info = _with_labels(image.info, value, dims)
    return Adapted(array, dims, image)


def _with_labels(info: ImageInfo, value: Any, dims: tuple[str, ...]) -> ImageInfo:
    """A DataArray's channel names, and those that they or its attributes show are no picture."""
    labels = [value[name].values for name, dim in zip(value.dims, dims, strict=True) if dim == "c"]
    if len(labels) != 1 or labels[0].dtype.kind not in "UOT":
        labels = [np.ravel(value.attrs.get("long_name", ()))]  # As rioxarray names its bands.
    is_named = len(labels[0]) == info.size("c")
    channels = tuple(Channel(str(label)) for label in labels[0]) if is_named else ()
    info = replace(info, metadata=Metadata(channels=channels, attributes=dict(value.attrs)))
    return with_categorical(info, (), ARRAY_NAME)


def _stated_nodata(attributes: dict[str, Any], dtype: np.dtype) -> float | None:
    try:
        return checked_nodata(attributes.get("nodata", attributes.get("_FillValue")), dtype)
    except InputError:  # No pixel can have that value.
        return None


def _dims(shape: tuple[int, ...], names: tuple[Any, ...], channel_axis: Any) -> tuple[str, ...]:
    """Rows and columns are the last two axes that have no other meaning; the rest are planes."""
    dims = list(axis_rules.from_names(names)) if names else ["?"] * len(shape)
    if channel_axis is not None:
        position = names.index(channel_axis) if channel_axis in names else channel_axis
        if not (isinstance(position, Integral) and -len(shape) <= int(position) < len(shape)):
            raise InputError(f"channel_axis is {channel_axis!r}, but the shape is {shape}.")
        dims = ["?" if dim == "c" else dim for dim in dims]
        dims[int(position)] = "c"
    if not {"y", "x"} <= {*dims}:
        free = [n for n, dim in enumerate(dims) if dim == "?"]
        missing = [axis for axis in "yx" if axis not in dims]
        if len(free) < len(missing):
            if len(shape) == 2 and channel_axis is None:  # Whatever their names are.
                return ("y", "x")
            raise InputError(f"An image needs rows and columns, but the array's shape is {shape}.")
        if len(free) > 2 and "c" not in dims and shape[free[-1]] <= axis_rules.MOST_COLOURS:
            raise axis_rules.AmbiguousAxesError(
                f"The axes of an array of shape {shape} are ambiguous; give channel_axis=-1 if "
                f'the last holds channels, or name them all, as in axes="zyx".'
            )
        for position, axis in zip(free[-len(missing) :], missing, strict=True):
            dims[position] = axis
    return axis_rules.complete(ARRAY_NAME, tuple(dims), shape, stack=True)[0]


def as_five_axes(array: np.ndarray, dims: tuple[str, ...]) -> np.ndarray:
    """A view with the axes t, c, z, y and x."""
    kept = [dim for dim in dims if dim]
    view = array[tuple(slice(None) if dim else 0 for dim in dims)]
    view = view.transpose([kept.index(axis) for axis in AXES if axis in kept])
    return view[tuple(slice(None) if axis in kept else None for axis in AXES)]
