"""Everything that a preview finds out about an image."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from gigadenoise._jobs.bands import has_many_bands, spectral_sample, with_spectra
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.neighbours import helpful_axis, with_plane_noise
from gigadenoise._jobs.operations import Denoise, Halo
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.reading import read_tile, sample_boxes
from gigadenoise._jobs.sampling import fit_image, fit_windows, read_samples
from gigadenoise._numerics.noise.channel import ChannelNoise, Grain, ImageNoise
from gigadenoise._numerics.noise.model import NoiseModel, noise_of
from gigadenoise._numerics.presets import PRESETS
from gigadenoise._numerics.settings import PaperGeometry, Settings
from gigadenoise._preview.levels import Levels, measure_levels
from gigadenoise._preview.probes import Probe, choose, fullest
from gigadenoise._preview.reading import Sampled, on_cells, read_alone, sampled
from gigadenoise._preview.survey import Overview, survey
from gigadenoise._preview.timing import Estimate, estimate
from gigadenoise._preview.verdicts import verdicts
from gigadenoise._storage.image import Image, ImageInfo
from gigadenoise._threads import in_threads
from gigadenoise._tiling import Box

_WINDOWS_TO_FIT = 16
_WIDEST_NOISE = ChannelNoise(1, grain=Grain(((1,),), (1, 1)), spread=(1, 1))
"""It has all the traits that add to a halo."""
_STACK_MARGIN = Halo(32, 6)
"""A stack's whole halo would cost a hundred times the crop, to change what no eye sees."""


@dataclass(frozen=True)
class Crop:
    title: str
    plane: int
    box: Box
    before: np.ndarray
    after: dict[str, np.ndarray]
    """By preset: what the job writes there, given the study's noise model. For a stack, nearly."""


@dataclass(frozen=True)
class Noise:
    model: NoiseModel
    """What the crops were denoised with."""
    measured: NoiseModel
    """A fit to the image, also where the model was given."""
    origin: str
    """One of given, sample (the job finds the same), excerpt and content (it does not)."""


@dataclass(frozen=True)
class Study:
    source: Image
    part: Box | None
    """The only part that was read, of a source that decodes from the top down."""
    noise: Noise
    tried: dict[str, Settings]
    """Each preset by its name, and any use of neighbouring planes that is advised."""
    crops: list[Crop]
    overview: Overview
    estimates: dict[str, Estimate]
    verdicts: dict[str, dict[str, Any]]
    """By preset: `removed`, `noise_left` and `warnings`, as in the job's report."""
    levels: dict[int, Levels]


def study(plan: Plan, open_coarse: Callable[[], Image | None], control: Control) -> Study:
    asked = plan.operation
    assert isinstance(asked, Denoise)
    control.update(phase="measuring noise")
    image = sampled(plan.source, _widest_halo(asked, plan.info))
    has_neighbours = len(image.planes) == image.info.plane_count
    if not has_neighbours:
        asked = replace(asked, settings=replace(asked.settings, along=None))
    noise = _noise(image, asked)
    area = image.clear_of_cuts(_halo(_presets(asked, noise.model), image.info))

    control.update(phase="choosing crops")
    seen = survey(image, area, open_coarse)
    if noise.origin != "given" and not any(noise.model.sigma):
        noise = _noise_of_content(image, asked, fullest(seen.probes)) or noise
        if noise.origin == "content" and noise_of(noise.measured).mosaic:  # A sigma cannot say so.
            asked = replace(asked, settings=replace(asked.settings, mosaic=True))
    readable = image.readable_part()
    operations = _with_spectra(_presets(asked, noise.model), readable)
    if has_neighbours:
        operations |= _advised(operations[asked.settings.preset], readable)

    control.update(phase="denoising crops (a first run compiles the kernels)")
    crops = list(
        in_threads(
            lambda choice: _crop(*choice, image, operations, plan.info.dtype),
            choose(seen.probes).items(),
        )
    )
    control.update(phase="checking the presets")
    judged = verdicts(readable, operations, plan.info.dtype)
    levels = measure_levels(image, noise_of(noise.model), seen)
    control.update(phase="timing the presets")
    plans = [replace(plan, operation=operation) for operation in operations.values()]
    estimates = dict(zip(operations, estimate(plans, image, area, seen), strict=True))
    part = image.bounds if image.is_partial else None
    tried = {name: operation.settings for name, operation in operations.items()}
    return Study(plan.source, part, noise, tried, crops, seen.overview, estimates, judged, levels)


def _noise(image: Sampled, asked: Denoise) -> Noise:
    wanted, settings = asked.noise, asked.settings
    if isinstance(wanted, NoiseModel):
        settings = replace(settings, mosaic=True) if noise_of(wanted).mosaic else settings
        return Noise(wanted, fit_image(image.readable_part(), "auto", settings), "given")
    model = fit_image(image.readable_part(), wanted, settings)
    return Noise(model, model, "excerpt" if image.is_partial else "sample")


def _noise_of_content(image: Sampled, asked: Denoise, probes: list[Probe]) -> Noise | None:
    """White noise, in the few digits that a command can pass on, where the probes found content."""
    windows = read_samples(image, [(p.plane, on_cells(p.box)) for p in probes[:_WINDOWS_TO_FIT]])
    measured = fit_windows(image, "white", asked.settings, windows)
    sigmas = [fmean(measured.sigma)] if noise_of(measured).mosaic else measured.sigma
    model = NoiseModel.white([float(f"{sigma:.4g}") for sigma in sigmas])
    return Noise(model, measured, "content") if any(model.sigma) else None


def _presets(asked: Denoise, model: NoiseModel) -> dict[str, Denoise]:
    plain = replace(asked.settings, paper=PaperGeometry())
    settings = {
        name: replace(plain, preset=name, along=plain.along if preset.stack_rounds else None)
        for name, preset in PRESETS.items()
    }
    settings[asked.settings.preset] = asked.settings
    fitted = isinstance(asked.noise, str)
    return {preset: Denoise(own, model, was_fitted=fitted) for preset, own in settings.items()}


def _with_spectra(operations: dict[str, Denoise], image: Image) -> dict[str, Denoise]:
    """They do not depend on the preset."""
    many = {name: each for name, each in operations.items() if has_many_bands(each, image.info)}
    if not many:
        return operations
    windows = read_samples(image, spectral_sample(image))
    spectra = with_spectra(next(iter(many.values())), image.info, windows).spectra
    return operations | {name: replace(each, spectra=spectra) for name, each in many.items()}


def _advised(operation: Denoise, image: Image) -> dict[str, Denoise]:
    """The operation with the neighbouring planes, if they would help."""
    places, read = sample_boxes(image), partial(read_samples, image)
    if (axis := helpful_axis(operation, image.info, places, read)) is None:
        return {}
    operation = replace(operation, settings=replace(operation.settings, along=axis))
    if operation.was_fitted:
        model = with_plane_noise(operation, "auto", image.info, places, read)
        operation = operation.with_fitted(model)
    return _with_spectra({f"{operation.settings.preset} along {axis}": operation}, image)


def _halo(operations: dict[str, Denoise], info: ImageInfo) -> int:
    return max(operation.halo(info).pixels for operation in operations.values())


def _widest_halo(asked: Denoise, info: ImageInfo) -> int:
    """Whatever a fit may find."""
    may_be_mosaic = info.size("c") == 1 and asked.settings.mosaic is not False
    widest = NoiseModel(ImageNoise((_WIDEST_NOISE,) * info.size("c"), mosaic=may_be_mosaic))
    return _halo(_presets(asked, widest), info)


def _crop(
    title: str, probe: Probe, image: Sampled, operations: dict[str, Denoise], dtype: np.dtype
) -> Crop:
    planes, after = range(probe.plane, probe.plane + 1), {}
    tile = read_tile(image, planes, probe.box, Halo(_halo(operations, image.info)))
    for name, operation in operations.items():
        along = operation.along(image.info)
        own = (
            read_alone(image, planes, probe.box, _STACK_MARGIN._replace(along=along))
            if along
            else tile
        )
        [after[name]] = operation.apply(own, dtype)
    return Crop(title, probe.plane, probe.box, tile.core[0], after)
