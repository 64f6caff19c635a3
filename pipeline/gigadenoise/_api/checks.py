"""From the options as given to what a job uses: its operation, nodata value and locations."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._jobs.channels import skipped_channels
from gigadenoise._jobs.failures import refused_if_unable
from gigadenoise._jobs.operations import AddNoise, Denoise
from gigadenoise._numerics.noise.channel import KINDS
from gigadenoise._numerics.noise.model import NoiseModel, noise_of, with_channels
from gigadenoise._numerics.settings import STACK_AXES
from gigadenoise._options import Options, PathOrUrl
from gigadenoise._storage.collection.stacks import gathered
from gigadenoise._storage.image import ImageInfo
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.stack.slices import Slices
from gigadenoise._storage.store.array import can_hold

_ROLES = ("source", "reference", "target")


def denoising(options: Options) -> Denoise:
    noise = _noise(options.sigma, options.noise)
    return Denoise(options.settings, noise, from_sigma=options.sigma is not None)


def adding_noise(sigma: float, seed: int) -> AddNoise:
    return AddNoise(NoiseModel.white(sigma).sigma[0], seed)


def _noise(sigma: Any, noise: Any) -> NoiseModel | str:
    if isinstance(sigma, NoiseModel):
        raise InputError("sigma takes numbers; give a noise model as noise= instead.")
    if sigma is not None:
        if noise not in (None, "auto", "white"):
            raise InputError(
                "sigma means white noise of that level; give sigma or noise, not both."
            )
        return NoiseModel.white(sigma)
    if noise is None or isinstance(noise, NoiseModel) or noise in KINDS:
        return noise or "auto"
    if isinstance(noise, str | os.PathLike) and noise and os.path.lexists(Location(noise).url):
        return NoiseModel.load(noise)
    raise InputError(
        f"noise is {noise!r}, which is no file; give a saved model or one of {', '.join(KINDS)}."
    )


def for_image(operation: Denoise, info: ImageInfo) -> Denoise:
    """With skipped channels by number, and a given model with an entry for each channel.

    A list of sigmas may leave out alpha.
    """
    noise, channels, alpha = operation.noise, info.size("c"), info.alpha
    if operation.settings.mosaic and (channels > 1 or min(info.plane_shape) < 2):
        raise InputError(
            f"A raw mosaic has one channel and at least 2x2 pixels, but the image has the shape "
            f"{info.shape} ({', '.join(info.dims)}); leave out --mosaic."
        )
    _require_axis(operation.settings.along, info)
    skipped = skipped_channels(operation.settings, info)
    if skipped != operation.settings.skip_channels:
        operation = replace(operation, settings=replace(operation.settings, skip_channels=skipped))
    if isinstance(noise, str):
        return operation
    if noise_of(noise).mosaic and (operation.settings.mosaic is False or min(info.plane_shape) < 2):
        raise InputError("The noise model is of a colour mosaic; fit one with --mosaic no.")
    if alpha is not None and len(noise.sigma) == channels - 1 > 1 and noise.kind == "white":
        noise = NoiseModel.white([*noise.sigma[:alpha], 0, *noise.sigma[alpha:]])
    if operation.from_sigma:
        noise = NoiseModel.white(noise.sigma, channels)
    return replace(operation, noise=with_channels(noise, channels))


def _require_axis(along: str | None, info: ImageInfo) -> None:
    """A stack of one plane passes, as a collection may hold some."""
    if along is None or info.size(along) > 1 or (along in info.dims and info.plane_count == 1):
        return
    others = [axis for axis in STACK_AXES if info.size(axis) > 1]
    cure = f"use --along {others[0]}" if others else "leave out --along"
    if len(info.dims) > 2:
        cure += f", or name one of its axes {along} with --axes (axes= in Python)"
    raise InputError(
        f"along is {along!r}, but the image has the shape {info.shape} ({', '.join(info.dims)}); "
        f"{cure}."
    )


def checked_nodata(nodata: Any, *dtypes: np.dtype) -> float | None:
    """The value as pixels of the first type hold it. Every type must be able to."""
    if nodata is None:
        return None
    if not isinstance(nodata, Real):
        raise InputError(f"nodata is {nodata!r}; give a number.")
    for dtype in dtypes:
        if not can_hold(dtype, nodata):  # type: ignore[arg-type]
            raise InputError(
                f"The nodata value {nodata} does not fit {dtype}; check --nodata and --dtype."
            )
    return dtypes[0].type(nodata).item()


def locate(
    path: PathOrUrl | Location,
    role: str,
    storage_options: Mapping[str, Any] | None,
    stack: str | None = None,
) -> Location:
    """Options under the key "source", "reference" or "target" are for that one alone."""
    if isinstance(path, Slices) or (isinstance(path, Location) and path.is_local and not stack):
        return path
    options = dict(storage_options or {})
    own = {name: options.pop(name) for name in _ROLES if isinstance(options.get(name), Mapping)}
    location = Location(path, {**options, **own.get(role, {})})
    if stack is None:
        return location
    with refused_if_unable(f"look through {location}"):
        return gathered(location, stack, may_be_whole=role == "reference")
