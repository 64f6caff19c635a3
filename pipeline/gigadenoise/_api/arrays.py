"""Denoise an array, measure its noise, or open a stored image as one."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gigadenoise._api import checks
from gigadenoise._api.adapters import MASK_COORDINATE, adapt, is_dask, is_data_array, is_path
from gigadenoise._api.blocks import BlockDenoiser
from gigadenoise._api.checks import locate
from gigadenoise._api.lazy import as_data_array
from gigadenoise._api.planning import open_input
from gigadenoise._declaring import build
from gigadenoise._errors import InputError
from gigadenoise._jobs.bands import has_many_bands, spectral_sample
from gigadenoise._jobs.failures import explained
from gigadenoise._jobs.operations import Denoise
from gigadenoise._jobs.sampling import fit_image
from gigadenoise._numerics import type_limits
from gigadenoise._numerics.noise.channel import KINDS
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._numerics.settings import Settings
from gigadenoise._options import Options, Output, PathOrUrl

if TYPE_CHECKING:
    import xarray


def denoise_array(image: Any, channel_axis: int | str | None, options: Options) -> Any:
    operation = checks.denoising(options)
    if _has_mask(image):
        return _around_mask(image, channel_axis, options)
    axes, along = options.axes, options.settings.along
    adapted = adapt(image, channel_axis=channel_axis, axes=axes, nodata=options.nodata, along=along)
    array, info = adapted.array, adapted.image.info
    result_type = options.output.dtype or np.dtype(array.dtype)
    checks.checked_nodata(info.nodata, result_type)
    operation = checks.for_image(operation, info)
    for remark in operation.remarks(info):
        warnings.warn(remark, stacklevel=3)
    if not is_dask(array):
        array = np.asarray(array)
        type_limits.require_no_lost_holes(array, result_type, info.nodata)
    if isinstance(operation.noise, str):
        model = fit_image(adapted.image, operation.noise, operation.settings, adapted.windows)
        operation = operation.with_fitted(model)

    denoiser = BlockDenoiser(operation, info, adapted.dims, result_type)
    if has_many_bands(operation, info):
        sample = adapted.parts(spectral_sample(adapted.image))
        prepare = sys.modules["dask"].delayed if is_dask(array) else lambda function: function
        prepared = prepare(denoiser.with_spectra_of)(sample)
    else:
        prepared = denoiser
    if is_dask(array):
        result = denoiser.lazily(array, prepared)
        if type_limits.may_lose(array.dtype, result_type):
            meta = np.empty((0,) * array.ndim, result_type)
            result = result.map_blocks(_warn_of_losses, array, info.nodata, meta=meta)
    else:
        result = prepared.denoise(array, denoiser.whole, denoiser.whole, threaded=True)
        _warn_of_losses(result, array, info.nodata)
    return image.copy(data=result) if is_data_array(image) else result


def _has_mask(image: Any) -> bool:
    return is_data_array(image) and MASK_COORDINATE in image.coords


def _holed(image: Any) -> Any:
    """With NaN in place of any mask, as jobs take it."""
    if not _has_mask(image):
        return image
    floats = image.astype(np.result_type(image.dtype, np.float32))
    return floats.where(image[MASK_COORDINATE] != 0).drop_vars(MASK_COORDINATE)


def _around_mask(image: Any, channel_axis: int | str | None, options: Options) -> Any:
    from gigadenoise._numerics.casting import cast

    floats = denoise_array(_holed(image), channel_axis, replace(options, output=Output()))
    values = floats.where(image[MASK_COORDINATE] != 0, image).transpose(*image.dims).data
    to_type = partial(cast, dtype=options.output.dtype or image.dtype)
    return image.copy(data=values.map_blocks(to_type) if is_dask(values) else to_type(values))


def _warn_of_losses(result: np.ndarray, source: np.ndarray, nodata: float | None) -> np.ndarray:
    for loss in type_limits.describe(type_limits.count(source, result, nodata), result.dtype):
        warnings.warn(loss, stacklevel=4)
    return result


def estimate_noise(
    image: Any,
    *,
    noise: str = "auto",
    along: str | None = None,
    separate_channels: bool = False,
    skip_channels: str | Sequence[str | int] = (),
    remove: str | Sequence[str] = (),
    mosaic: bool | None = None,
    channel_axis: int | str | None = None,
    axes: str | None = None,
    stack: str | None = None,
    nodata: float | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> NoiseModel:
    """Fit the model that `denoise` and `run` would, from a bounded sample of an array or a path.

    `noise` is the kind of model. The other options are those of `denoise` and `run`.
    """
    if noise not in KINDS:
        raise InputError(f"noise is {noise!r}; choose one of {', '.join(KINDS)}.")
    operation = Denoise(build(Settings, locals()), noise)
    if not is_path(image):
        adapted = adapt(
            _holed(image),
            channel_axis=channel_axis,
            axes=axes,
            nodata=nodata,
            along=operation.settings.along,
        )
        operation = checks.for_image(operation, adapted.image.info)
        return fit_image(adapted.image, noise, operation.settings, adapted.windows)
    if channel_axis is not None:
        raise InputError("channel_axis is for arrays; name a stored image's axes with axes.")
    location = locate(image, "source", storage_options, Options(stack=stack).stack)
    opened = open_input(location, axes=axes, nodata=nodata)
    operation = checks.for_image(operation, opened.info)
    with explained(f"measure the noise of {opened.name}"):
        return fit_image(opened, noise, operation.settings)


def open_image(
    path: PathOrUrl,
    *,
    image: str | int | None = None,
    axes: str | None = None,
    stack: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> "xarray.DataArray":
    """Open any supported image as a lazy DataArray, with dims from t, c, z, y, x in that order.

    `image` picks one of several images in a source, and `axes` names the stored axes where the
    source does not. With `stack`, "z" or "t", the path is a folder or a pattern of slices. An
    unfinished store is refused.
    """
    location = locate(path, "source", storage_options, Options(stack=stack).stack)
    return as_data_array(open_input(location, image=image, axes=axes))
