"""One noise model for all the images of a batch."""

import contextlib
import json
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from gigadenoise._errors import InputError, JobError
from gigadenoise._jobs.batch.entry import Entry
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.neighbours import with_plane_noise
from gigadenoise._jobs.operations import Denoise
from gigadenoise._jobs.reading import sample_boxes
from gigadenoise._jobs.runners.serial import Runner
from gigadenoise._jobs.sampling import fit_options, fit_windows, read_samples
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._numerics.settings import Settings
from gigadenoise._storage.collection import results, state
from gigadenoise._storage.io.location import Location
from gigadenoise._wording import counted

_TOPIC = "noise"
_IMAGES_SAMPLED = 8
_IMAGES_TRIED = 64


def require_alike(entries: Sequence[Entry]) -> None:
    """A model is in the images' own units and has an entry for each channel."""
    kinds: dict[str, Entry] = {}
    for entry in entries:
        header = entry.item.header
        if entry.shares_noise and header and header.dims:
            channels = dict(zip(header.dims, header.shape, strict=True)).get("c", 1)
            kinds.setdefault(f"{header.dtype} with {counted(channels, 'channel')}", entry)
    if len(kinds) > 1:
        examples = [f"{entry.item.source} is {kind}" for kind, entry in kinds.items()]
        raise InputError(
            f"One noise model cannot serve all the images: {' and '.join(examples[:2])}. "
            f"Run a batch for each kind, or leave out --shared-noise."
        )


def with_shared_noise(
    entries: Sequence[Entry], output: Location, runner: Runner, control: Control, *, refit: bool
) -> tuple[list[Entry], NoiseModel | None]:
    """The first run's model is kept, so that adding images does not outdate the finished ones.

    Rows whose settings call for different fits get a model each. The first of them is returned.
    """
    groups = defaultdict(list)
    for entry in entries:
        if entry.shares_noise and not entry.item.error:
            groups[_key(entry)].append(entry)
    models: dict[str, NoiseModel] = {}
    for key, sharing in groups.items():
        model = None if refit else _remembered(output, key)
        if model is None:
            control.update(phase="measuring noise")
            model = runner.call(_fit, _spread(sharing), str(sharing[0].operation.noise), control)
            if model is None:  # No image can be read. Each will fail with its own cause.
                continue
            state.remember(output, _TOPIC, {**state.recall(output, _TOPIC), key: model.to_dict()})
        name = f"noise-{key}.json" if models else "noise.json"
        results.publish(output, name, json.dumps(model.to_dict(), indent=1).encode())
        models[key] = model
    if not all(any(model.sigma) for model in models.values()):
        control.warn("No noise was found where the images were sampled, so they stay as they are.")
    return [
        replace(entry, operation=replace(entry.operation, noise=models[_key(entry)]))
        if entry.shares_noise and _key(entry) in models
        else entry
        for entry in entries
    ], next(iter(models.values()), None)


def _key(entry: Entry) -> str:
    """Names the fit that an entry asks for. With default settings it is the kind alone."""
    asked, usual = fit_options(entry.operation.settings), fit_options(Settings())
    words = [name if on else f"no-{name}" for name, on in asked.items() if on != usual[name]]
    if along := entry.operation.settings.along:
        words.append(f"along-{along}")
    words += ["apart"] * entry.operation.settings.separate_channels
    if skipped := entry.operation.settings.skip_channels:  # The key is part of a file's name.
        words.append(f"skip-{zlib.crc32(repr(skipped).encode()):08x}")
    return "-".join([str(entry.operation.noise), *words])


def _remembered(output: Location, key: str) -> NoiseModel | None:
    with contextlib.suppress(KeyError, InputError):
        return NoiseModel.from_dict(state.recall(output, _TOPIC)[key])
    return None


def _spread(entries: list[Entry]) -> list[Entry]:
    """Images from all through the set, then others to stand in for any that cannot be read."""
    ordered = sorted(entries, key=lambda entry: entry.name)
    places = [
        index * len(ordered) // count
        for count in (_IMAGES_SAMPLED, _IMAGES_TRIED)
        for index in range(count)
    ]
    return [ordered[place] for place in dict.fromkeys(places)]


def _fit(entries: list[Entry], kind: str) -> NoiseModel | None:
    """Fit to the first image that can be read, and to others like it."""
    sampled, windows, wanted = [], [], None
    for entry in entries:
        with contextlib.suppress(InputError, JobError, OSError):
            plan = entry.planner(entry.operation)
            info = plan.source.info
            traits = (info.size("c"), str(info.nodata), info.alpha, info.mosaic, info.categorical)
            if wanted in (None, traits):
                windows += read_samples(plan.source)
                sampled.append(plan)
                wanted = traits
        if len(sampled) == _IMAGES_SAMPLED:
            break
    if not sampled:
        return None
    first, operation = sampled[0].source, sampled[0].operation
    assert isinstance(operation, Denoise)
    settings = operation.settings
    fitted = Denoise(settings, fit_windows(first, kind, settings, windows))
    return with_plane_noise(
        fitted, kind, first.info, sample_boxes(first), partial(read_samples, first)
    )
