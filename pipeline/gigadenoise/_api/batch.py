"""A call of `run_batch` or `batch`, checked in full and ready to be carried out."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gigadenoise._api import planning
from gigadenoise._api.checks import denoising, locate
from gigadenoise._declaring import build
from gigadenoise._errors import InputError
from gigadenoise._jobs.batch.driver import Batch, execute_batch
from gigadenoise._jobs.batch.entry import Entry
from gigadenoise._jobs.batch.shared_noise import require_alike
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.failures import refused_if_unable
from gigadenoise._jobs.operations import Denoise
from gigadenoise._jobs.runners import background
from gigadenoise._jobs.runners.connection import Connection
from gigadenoise._options import OPTIONS, Options, Output, PathOrUrl
from gigadenoise._storage.collection.contents import images_of
from gigadenoise._storage.collection.discovery import Collection, discover
from gigadenoise._storage.collection.folders import is_within, real_path
from gigadenoise._storage.collection.item import Item
from gigadenoise._storage.collection.naming import FORMATS, Names
from gigadenoise._storage.collection.references import with_references
from gigadenoise._storage.collection.results import OPTION_COLUMNS
from gigadenoise._storage.image import ImageInfo
from gigadenoise._storage.io.folder import Folder
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import looks_like_image
from gigadenoise._storage.readers.stack.slices import Slices
from gigadenoise._storage.store.lock import require_free
from gigadenoise._storage.store.safety import require_outside_images
from gigadenoise._storage.store.target import Target

_NOISE_OPTIONS = {"sigma": None, "noise": None}
_MEASURED = ["input_psnr", "psnr", "data_range", "megapixels", "seconds", "noise_left"]
_BY_CHANNEL = ["sigma", "removed"]
_FORMAT_SYNONYMS = {"tiff": "tif", "ome.tiff": "ome.tif", "ome.zarr": "zarr"}


@dataclass(frozen=True)
class BatchRequest:
    batch: Batch
    connection: Connection

    def run(self, control: Control) -> dict[str, Any]:
        with self.connection.open() as runner:
            return execute_batch(self.batch, runner, control)

    def detach(self) -> None:
        background.detach(partial(execute_batch, self.batch), self.connection)


def prepare_batch(sources: Any, output: PathOrUrl, given: Mapping[str, Any]) -> BatchRequest:
    """`given` holds the options of `run_batch` by name. Nothing is written."""
    format, shared_noise = _checked_format(given["format"]), given["shared_noise"]
    connection, options = build(Connection, given), build(Options, given)
    operation = denoising(options)
    if shared_noise and not isinstance(operation.noise, str):
        raise InputError("--shared-noise fits a model; leave it out if sigma or a model is given.")
    folder = locate(output, "target", options.storage_options)
    _check_folder(folder, format, options.output)
    with refused_if_unable("look through the sources"):
        found = _collect(sources, folder, options)
        _require_outside_inputs(folder, found.items)
        real_folder = Target.at(folder / "image.zarr").location.parent
        require_outside_images(real_folder)
        image = None if options.image is None else str(options.image)
        items = images_of(found.items, image, in_full=shared_noise)
        names = Names(items, folder, format)

    entries = []
    for item, name in zip(items, names.file_names(), strict=True):
        own_operation, own = _of_row(item, given) if item.settings else (operation, options)
        stack = own.stack if isinstance(item.source, Slices) else None  # A lone image is no stack.
        own = replace(own, reference=item.reference, image=item.image, stack=stack)
        target = folder / name
        planner = partial(
            planning.plan, item.source, target, options=own, checked_folder=real_folder
        )
        shares = shared_noise and not item.settings.keys() & _NOISE_OPTIONS
        entries.append(Entry(item, name, target, own_operation, planner, shares))
    require_alike(entries)
    batch = Batch(entries, names, folder, options.output.overwrite, found.warnings)
    return BatchRequest(batch, connection)


def as_data_frame(summary: dict[str, Any]) -> Any:
    import pandas as pd

    # pandas' own text type cannot hold a file name that is not valid Unicode.
    table = pd.DataFrame(summary.pop("results"), dtype=object)
    numbers = _MEASURED + [name for name in OPTION_COLUMNS if OPTIONS[name].kind is float]
    numbers += [name for name in _BY_CHANNEL if tuple not in map(type, table[name])]
    table = table.astype(dict.fromkeys(numbers, float))
    table.attrs = summary
    return table


def _checked_format(format: Any) -> str:
    name = str(format).lower().removeprefix(".").replace("-", ".")
    name = _FORMAT_SYNONYMS.get(name, name)
    if name not in FORMATS:
        raise InputError(f"format is {format!r}; choose one of {', '.join(FORMATS)}.")
    return name


def _of_row(item: Item, given: Mapping[str, Any]) -> tuple[Denoise, Options]:
    """A row that says anything of the noise replaces all that the batch says of it."""
    cleared = _NOISE_OPTIONS if item.settings.keys() & _NOISE_OPTIONS else {}
    try:
        options = build(Options, {**given, **cleared, **item.settings})
        return denoising(options), options
    except InputError as error:
        raise InputError(f"{item.row}: {error}") from None


def _check_folder(folder: Location, format: str, output: Output) -> None:
    """Refuse now what would otherwise fail every image in turn."""
    smallest = ImageInfo(("y", "x"), (1, 1), output.dtype or np.dtype("uint8"))
    target = replace(Target.at(folder / f"image.{format}"), location=folder)
    planning.check_output(smallest, target, output)
    with refused_if_unable(f"look at {folder}"):
        place = Folder.at(folder, planning.RETRY_SECONDS)
        kind = place.kind()
        if kind not in (None, "directory") or (kind and looks_like_image(folder)):
            raise InputError(f"The output {folder} is a file or an image store; give a folder.")
        require_free(place)


def _collect(sources: Any, folder: Location, options: Options) -> Collection:
    in_role = partial(locate, storage_options=options.storage_options)
    several = isinstance(sources, Iterable) and not isinstance(sources, str | os.PathLike)
    places = [in_role(path, "source") for path in (sources if several else [sources])]
    if not places:
        raise InputError("No source was given; give images, folders, patterns or manifests.")
    clean = None if options.reference is None else in_role(options.reference, "reference")
    found = discover(places, folder, reference=clean, locate=in_role, stack=options.stack)
    if clean:
        found.items = with_references(found.items, clean, folder, options.stack)
    return found


def _require_outside_inputs(folder: Location, items: list[Item]) -> None:
    path = real_path(folder)
    for item in items:
        for role, place in (("source", item.source), ("reference", item.reference)):
            if place and not item.error and is_within(path, real_path(place)):
                raise InputError(
                    f"The output {folder} lies inside the {role} {place}; write somewhere else."
                )
