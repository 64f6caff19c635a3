"""Open a job's images and check all that can be checked before anything is written."""

import re
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from gigadenoise._api import checks
from gigadenoise._api.adapters import ARRAY_NAME
from gigadenoise._api.checks import locate
from gigadenoise._errors import InputError
from gigadenoise._jobs.failures import refused_if_unable
from gigadenoise._jobs.operations import Denoise, Operation
from gigadenoise._jobs.plan import Plan, identify
from gigadenoise._jobs.plate import PlatePlan
from gigadenoise._options import Options, Output, PathOrUrl
from gigadenoise._storage import writers
from gigadenoise._storage.collection.stacks import require_no_slice
from gigadenoise._storage.companions.found import left_behind, of_image
from gigadenoise._storage.image import AXES, Image, ImageInfo
from gigadenoise._storage.io.folder import Folder
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.overlap import overlapped
from gigadenoise._storage.io.retry import is_transient, retrying
from gigadenoise._storage.metadata.zarr_files import ZARR_DOCUMENTS
from gigadenoise._storage.plates import layout_of, plate_at
from gigadenoise._storage.readers import list_images, looks_like_image, open_source
from gigadenoise._storage.readers.zarr.nodes import Node
from gigadenoise._storage.store.array import can_hold
from gigadenoise._storage.store.compression import Compression
from gigadenoise._storage.store.safety import require_apart, require_outside_images
from gigadenoise._storage.store.target import Target

_LONGEST_LABEL = 100  # Leaves room in a file's name for the target's own.
RETRY_SECONDS = 5.0
"""How long a check waits for troubled storage. It is short, as someone waits for the answer."""


def plan(
    source: Location,
    target: Location,
    operation: Operation,
    options: Options,
    checked_folder: Location | None = None,
) -> Plan:
    """`checked_folder` is a real path that is known to lie in no image, as a batch's output is."""
    inputs = input_locations(source, options)
    destination = _checked_target(inputs, target, checked_folder)
    return _identified_plan(inputs, destination, operation, options)


def _checked_target(
    inputs: dict[str, Location], target: Location, checked_folder: Location | None = None
) -> Target:
    for role, location in inputs.items():
        require_apart(target, top_of(location), role)
        require_no_slice(target, location)
    destination = Target.at(target)
    if destination.location.parent != checked_folder:
        with refused_if_unable(f"look at {target}"):
            require_outside_images(destination.location)
    for role, location in inputs.items():
        if f"/{destination.beside.name}/" in f"{location.url}/":
            require_apart(destination.beside, location, role, "work folder")
    return destination


def _identified_plan(
    inputs: dict[str, Location], target: Target, operation: Operation, options: Options
) -> Plan:
    job = unidentified_plan(inputs, target, operation, options)
    for other in job.source.info.metadata.other_files:
        require_apart(target.location, other, "source")
    with refused_if_unable(f"read {job.source.name}"):
        if job.source.group and not target.format:
            found = retrying(lambda: of_image(job.source.group), RETRY_SECONDS)
            job = replace(job, companions=found, dropped=left_behind(job.source) + found.dropped)
        return replace(job, identity=retrying(lambda: identify(job), RETRY_SECONDS))


def plan_plate(
    source: Location, target: Location, operation: Operation, options: Options
) -> PlatePlan | None:
    """None unless the source is a plate, no image of it is picked, and the target is a store."""
    if options.image is not None or writers.file_format(target):
        return None
    if (root := _plate_root(source)) is None:
        return None
    inputs = input_locations(source, options)
    destination = _checked_target(inputs, target)
    with refused_if_unable(f"read {source}"):
        layout = retrying(lambda: layout_of(root), RETRY_SECONDS)
    plates = {role: _plate_root(location) for role, location in inputs.items()}

    def plan_field(path: str) -> Plan:
        own = {role: one.location / path for role, one in plates.items() if one}
        place = Target(destination.location / path, None)
        return _identified_plan(inputs | own, place, operation, options)

    fields = overlapped(plan_field, layout.fields, local=source.is_local)
    return PlatePlan.of(str(source), destination, layout, list(fields))


def _plate_root(location: Location) -> Node | None:
    """A source that cannot be read is left to its reader, which says why."""
    with refused_if_unable(f"read {location}"):
        try:
            return retrying(lambda: plate_at(top_of(location)), RETRY_SECONDS)
        except (InputError, OSError) as error:
            if is_transient(error):
                raise
    return None


def unidentified_plan(
    inputs: dict[str, Location], target: Target, operation: Operation, options: Options
) -> Plan:
    """Enough to make tiles from. It looks at the inputs alone."""
    image, axes, output = options.image, options.axes, options.output
    opened = open_input(inputs["source"], image=image, axes=axes, nodata=options.nodata)
    clean, data_range = None, None
    if "reference" in inputs:
        clean = open_reference(inputs["reference"], opened, image=image, axes=axes)
        mark_nodata(clean, options.nodata)
        data_range = options.data_range
    info = replace(opened.info, dtype=output.dtype or opened.info.dtype)
    check_output(info, target, output)
    if isinstance(operation, Denoise):
        operation = checks.for_image(operation, info)
    dropped = tuple(writers.dropped(info, target.format))
    return Plan(operation, opened, clean, data_range, target, info, output, {}, dropped)


def input_locations(source: PathOrUrl | Location, options: Options) -> dict[str, Location]:
    paths = {"source": source}
    if options.reference is not None:
        paths["reference"] = options.reference
    storage, stack = options.storage_options, options.stack
    return {role: locate(path, role, storage, stack) for role, path in paths.items()}


def top_of(location: Location) -> Location:
    """A store may be named by its metadata file."""
    is_document = location.name in ZARR_DOCUMENTS
    return location.parent if is_document else location


def check_output(info: ImageInfo, target: Target, output: Output) -> None:
    checks.checked_nodata(info.nodata, info.dtype)
    writers.check_writable(info, target.format, chunk=output.chunk, compression=output.compression)
    if target.format:
        return
    if output.compression is not None:
        Compression.parse(output.compression)
    if output.tile and output.chunk and output.tile % output.chunk:
        raise InputError(
            f"tile is {output.tile} and chunk is {output.chunk}; a tile holds whole chunks, "
            f"so give a multiple of the chunk size."
        )


def open_input(
    location: Location, *, image: Any = None, axes: Any = None, nodata: Any = None
) -> Image:
    """Open an image through any passing trouble with its storage."""

    def attempt() -> Image:
        try:
            return open_source(location, image=image, axes=axes)
        except InputError as error:
            cause = error.__cause__
            if isinstance(cause, OSError) and is_transient(cause):
                raise cause from None
            raise

    with refused_if_unable(f"read {location}"):
        opened = retrying(attempt, RETRY_SECONDS)
    if nodata is not None:
        opened.info = replace(opened.info, nodata=checks.checked_nodata(nodata, opened.info.dtype))
    return opened


def open_reference(location: Location, other: Image, *, image: Any, axes: Any) -> Image:
    """`image` and `axes` were given for the other image, and apply here only where they help."""
    if image is not None and len(list_images(location)) == 1:
        image = None
    problem = None
    for guess in dict.fromkeys([axes and "".join(axes), None, "".join(other.info.dims)]):
        try:
            reference = open_input(location, image=image, axes=guess)
            require_same_shape(other, reference)
            return reference
        except InputError as error:
            problem = error if guess is None else problem
    assert problem is not None
    raise problem


def mark_nodata(image: Image, nodata: Any) -> None:
    """One value serves both images of a comparison, though only one's type may hold it."""
    is_number = checks.checked_nodata(nodata, np.dtype(float)) is not None
    if is_number and can_hold(image.info.dtype, nodata):
        image.info = replace(image.info, nodata=checks.checked_nodata(nodata, image.info.dtype))


def require_same_shape(image: Image, reference: Image) -> None:
    if any(image.info.size(axis) != reference.info.size(axis) for axis in AXES):
        name = "" if reference.name == ARRAY_NAME else f"{reference.name} "
        raise InputError(
            f"The reference {name}has the shape {_shape(reference)}, but {image.name} "
            f"has {_shape(image)}; give a reference of the same shape."
        )


def _shape(image: Image) -> str:
    return f"{image.info.shape} ({', '.join(image.info.dims)})"


def plan_all(source: Location, place: Location, work: Operation, options: Options) -> list[Plan]:
    """A plan for each image of a source: stores in the folder `place`, or files named after it."""
    require_apart(place, top_of(source), "source")
    is_file = writers.file_format(place) is not None
    if not is_file and (Folder.at(place).kind() == "file" or looks_like_image(place)):
        raise InputError(f"{place} is an image; with --image all, the target is a folder.")
    plans, taken = [], set()
    for number, entry in enumerate(list_images(source)):
        label = re.sub(r"[^\w-]+", "_", entry.name).strip("_")[:_LONGEST_LABEL] or "image"
        while label.lower() in taken:
            label = f"{label}_{number}"
        taken.add(label.lower())
        own = _file_beside(place, label) if is_file else place / f"{label}.zarr"
        plans.append(plan(source, own, work, replace(options, image=entry.name)))
    return plans


def _file_beside(place: Location, label: str) -> Location:
    suffixes = PurePosixPath(place.name).suffixes
    suffix = "".join(suffixes[-2:] if suffixes[-2:-1] in ([".ome"], [".cog"]) else suffixes[-1:])
    return place.parent / f"{place.name.removesuffix(suffix)}-{label}{suffix}"
