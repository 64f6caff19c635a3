"""Check a request for a preview, make it, and write the page."""

import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from dask.system import CPU_COUNT

from gigadenoise._api import checks
from gigadenoise._api.planning import top_of, unidentified_plan
from gigadenoise._api.request import check_noise_file
from gigadenoise._declaring import build
from gigadenoise._errors import DamagedDataError, InputError
from gigadenoise._jobs.channels import channel_remarks
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.failures import explained, refused_if_unable
from gigadenoise._jobs.neighbours import along_advice
from gigadenoise._jobs.runners.connection import Connection
from gigadenoise._numerics.noise.channel import KINDS
from gigadenoise._numerics.noise.model import NoiseModel, noise_of
from gigadenoise._numerics.presets import PRESETS
from gigadenoise._numerics.settings import Settings
from gigadenoise._options import OPTIONS, Options, PathOrUrl
from gigadenoise._preview.command import command_for, stem_of
from gigadenoise._preview.page import Advice, duration, render
from gigadenoise._preview.probes import shown_channels
from gigadenoise._preview.study import Study, study
from gigadenoise._preview.survey import OVERVIEW
from gigadenoise._storage.image import Image
from gigadenoise._storage.io.atomic import atomic_write
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import open_coarsest
from gigadenoise._storage.store.safety import require_apart
from gigadenoise._storage.store.target import Target

__all__ = ["duration", "write_preview"]


def write_preview(
    source: PathOrUrl, output: PathOrUrl | None, given: Mapping[str, Any], control: Control
) -> dict[str, Any]:
    """Write the page, and return what it says as data. `given` holds the options by name."""
    start, options = time.perf_counter(), build(Options, given)
    operation, workers = checks.denoising(options), build(Connection, given).workers
    location = checks.locate(source, "source", options.storage_options, options.stack)
    stem = stem_of(top_of(location), options.image)
    page = Location(f"{stem}-preview.html" if output is None else output)
    _check_page(page, location, options.output.overwrite)
    check_noise_file(options, {"source": location, "page": page}, None)

    target = Target(Location(f"{stem}-denoised.zarr"), None)
    plan = unidentified_plan({"source": location}, target, operation, options)
    try:
        with explained(f"preview {plan.source.name}"):
            found = study(plan, lambda: _coarse_level(location, options), control)
    except DamagedDataError as error:
        raise InputError(str(error)) from None

    passed_on = _options_for_job(given, options, found)
    commands = {
        name: command_for(
            location, target.location.name, tried.preset, passed_on | _along(tried, options)
        )
        for name, tried in found.tried.items()
    }
    warnings = _warnings(found, location, workers, options)
    threads = workers or CPU_COUNT
    advice = Advice(location.name, options.settings.preset, commands, threads, warnings)
    text = render(found, advice)
    _check_page(page, location, options.output.overwrite)  # It may have appeared in the meantime.
    if options.save_noise is not None:
        found.noise.model.save(options.save_noise)
    real = Location(os.path.realpath(page.url))  # A link to the page stays a link.
    with refused_if_unable(f"write {page}"), atomic_write(real) as file:
        file.write(text.encode())
    summary = _summary(found, advice)
    for warning in summary["warnings"]:
        control.warn(warning)
    return {"output": str(page), **summary, "seconds": time.perf_counter() - start}


def _along(tried: Settings, options: Options) -> dict[str, str | None]:
    """What was asked for stands, though an excerpt of one plane cannot show it."""
    asked = options.settings.along if tried.recipe.stack_rounds else None
    return {"along": tried.along or asked}


def _check_page(page: Location, source: Location, overwrite: bool) -> None:
    if not page.is_local or not page.name.lower().endswith((".html", ".htm")):
        raise InputError(
            f"The page cannot be written to {page}; give a local name ending in .html."
        )
    require_apart(page, source, "source", "page")
    with refused_if_unable(f"write {page}"):
        path = Path(page.url)
        if path.exists() and not path.is_file():
            raise InputError(f"{page} is not a file; give the page another name with --output.")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{page} already exists; add --overwrite, or choose another --output.")
        folder = next(parent for parent in path.parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"{folder} is not a folder that can be written to; change --output.")


def _coarse_level(location: Location, options: Options) -> Image | None:
    try:
        return open_coarsest(location, image=options.image, axes=options.axes, side=OVERVIEW)
    except InputError:
        return None  # The job does not need the pyramid either.


def _options_for_job(given: Mapping[str, Any], options: Options, found: Study) -> dict[str, Any]:
    """Options with which the job uses the same noise model. Storage options may be secret."""
    own = ("overwrite", "save_noise", "storage_options")
    passed = {name: given.get(name) for name in OPTIONS if name not in own}
    passed["dtype"] = options.output.dtype and options.output.dtype.name
    if found.noise.origin == "content" and noise_of(found.noise.measured).mosaic:
        passed["mosaic"] = True
    if options.save_noise is not None:
        return passed | {"sigma": None, "noise": str(Location(options.save_noise))}
    if found.noise.origin == "content":
        return passed | {"sigma": found.noise.model.sigma, "noise": None}
    if options.sigma is not None:
        return passed | {"sigma": np.ravel(options.sigma).tolist()}
    if isinstance(options.noise, NoiseModel | None):
        return passed | {"noise": None}
    return passed if options.noise in KINDS else passed | {"noise": str(Location(options.noise))}


def _warnings(found: Study, source: Location, workers: int | None, options: Options) -> list[str]:
    info, noise = found.source.info, found.noise
    warnings = list(found.source.warnings)
    warnings += channel_remarks(found.tried[options.settings.preset], info)
    if found.part:
        warnings.append(
            f"This file decodes from the top down, so only {found.part} of one plane were read."
        )
    if options.settings.along and not found.tried[options.settings.preset].along:
        warnings.append("One plane cannot show --along: the crops and times are without it.")
    warnings += [
        along_advice(str(t.along)) for name, t in found.tried.items() if name not in PRESETS
    ]
    if isinstance(options.noise, NoiseModel) and options.save_noise is None:
        warnings.append("The command lacks the noise model: preview with save_noise to include it.")
    if noise.origin == "excerpt" and options.save_noise is None:
        warnings.append(
            "The job measures noise all over the image, so its result can differ from these "
            "crops. Preview with --save-noise FILE to have it use this model."
        )
    if noise.origin == "content":
        warnings.append(
            "The job's own sample of this image shows no noise, and it would change nothing. The "
            "noise was measured where there is content instead, and the command passes it on."
        )
    if found.crops[0].title == "Blank":
        warnings.append("Every window that was read is blank, saturated or without data.")
    elif not any(noise.model.sigma) and noise.origin != "given":
        warnings.append("No noise was found, so the job would leave the image as it is.")
    shown, count = len(shown_channels(info)), info.size("c") - (info.alpha is not None)
    if shown < count:
        warnings.append(f"The crops show {shown} of the {count} channels.")
    if workers and workers > CPU_COUNT:
        warnings.append(f"The times assume {workers} cores, but this machine has {CPU_COUNT}.")
    if source.storage_options or str(source) != source.url:
        warnings.append("Storage options and secrets are left out of the command: add them again.")
    return warnings


def _summary(found: Study, advice: Advice) -> dict[str, Any]:
    info, model = found.source.info, found.noise.model
    crops = [
        {"title": crop.title, **info.plane_at(crop.plane)._asdict(), **crop.box._asdict()}
        for crop in found.crops
    ]
    presets = {
        preset: {"seconds": estimate.seconds(advice.threads), "command": advice.commands[preset]}
        | found.verdicts[preset]
        for preset, estimate in found.estimates.items()
    }
    advised = (
        {"axis": tried.along, "preset": tried.preset} | presets[name]
        for name, tried in found.tried.items()
        if name not in PRESETS
    )
    return {
        "source": found.source.name,
        "dims": info.dims,
        "shape": info.shape,
        "dtype": info.dtype.name,
        "sigma": model.sigma,
        "noise": model.to_dict(),
        "crops": crops,
        "workers": advice.threads,
        "presets": {name: presets[name] for name in PRESETS},
        "along": next(advised, None),
        "warnings": [*advice.warnings, *found.verdicts[advice.preset]["warnings"]],
    }
