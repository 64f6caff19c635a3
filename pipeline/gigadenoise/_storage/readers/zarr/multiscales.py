"""One OME-Zarr image, of any version up to 0.6."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from gigadenoise._storage.image import Axis, Channel, Metadata
from gigadenoise._storage.io import files
from gigadenoise._storage.metadata.embedded import RGB_COLOURS
from gigadenoise._storage.metadata.ome_zarr import objects_at
from gigadenoise._storage.metadata.units import unit_name
from gigadenoise._storage.readers import cf
from gigadenoise._storage.readers.base import axes, limits
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage
from gigadenoise._storage.readers.zarr.array import ZarrArray
from gigadenoise._storage.readers.zarr.nodes import Node, read_node

Entry = dict[str, Any]

LABELS, TABLES = "labels", "tables"
COMPANIONS = {LABELS: "label images", TABLES: "tables"}
"""The groups beside an image's levels, and what a report calls them unless they are carried."""
_DISPLAY_KEYS = {"label", "color", "window", "active", "coefficient", "family", "inverted"}
OME_KEYS = {"ome", "multiscales", "omero", "bioformats2raw.layout", "_creator", "gigadenoise"}


def path_of(entry: Entry) -> str:
    """Some writers give a path such as 0 as a number."""
    return str(entry["path"]).strip("/")


def images(group: Node) -> Catalogue:
    """The group's images, by names relative to it. Pyramids of one array are one image."""
    by_path: dict[str, Entry] = {}
    for multiscale in objects_at(group.ome, "multiscales"):
        by_path.setdefault(path_of(multiscale["datasets"][0]), multiscale)
    opened = {path: partial(_open, group, one, one["datasets"][0]) for path, one in by_path.items()}
    return {path if len(opened) > 1 else "": opener for path, opener in opened.items()}


def level_at(group: Node, path: str) -> Callable[[], FoundImage] | None:
    """The level of the group's image that lies at `path`, or alone in a group there."""
    for multiscale in objects_at(group.ome, "multiscales"):
        datasets = multiscale.get("datasets", ())
        found = [one for one in datasets if path in (path_of(one), path_of(one).rpartition("/")[0])]
        if len(found) == 1:
            return partial(_open, group, multiscale, found[0])
    return None


def _open(group: Node, multiscale: Entry, dataset: Entry) -> FoundImage:
    node = group.child(path_of(dataset))
    array = ZarrArray(node)
    entries = _axis_entries(multiscale, dataset, len(array.shape))
    if len(entries) != len(array.shape):
        raise limits.truncated(
            group.location, f"it names {len(entries)} axes for the shape {array.shape}"
        )
    axes_by_position, complete = _axes_by_position(entries, multiscale, dataset)
    channels = tuple(map(_channel, (group.ome.get("omero") or {}).get("channels") or ()))
    dims = _dims(entries)
    three = "c" in dims and array.shape[dims.index("c")] == 3
    colours = tuple(one.colour for one in channels)
    smaller = multiscale["datasets"][multiscale["datasets"].index(dataset) + 1 :]
    record = group.attributes.get("gigadenoise")
    own = {key: value for key, value in group.attributes.items() if key not in OME_KEYS}
    return FoundImage(
        "OME-Zarr",
        array,
        dims,
        rgb=three and array.dtype == np.uint8 and colours in ((), RGB_COLOURS),
        axes_by_position=axes_by_position,
        metadata=Metadata(
            name=str(multiscale["name"]) if multiscale.get("name") else None,
            channels=channels,
            attributes=own | cf.user_attributes(node.attributes),
            dropped=tuple(_dropped(group, complete)),
        ),
        embedded=record.get("image") if isinstance(record, dict) else None,
        levels=[partial(_open, group, multiscale, one) for one in smaller],
        group=group.location if dataset is multiscale["datasets"][0] else None,
    )


def _axis_entries(multiscale: Entry, dataset: Entry, count: int) -> list[Entry]:
    if systems := multiscale.get("coordinateSystems"):
        output = (dataset.get("coordinateTransformations") or [{}])[0].get("output")
        name = output.get("name") if isinstance(output, dict) else output
        return next((one for one in systems if one.get("name") == name), systems[0])["axes"]
    listed = multiscale.get("axes") or "tczyx"[-count:]  # Before 0.3 there was no choice.
    return [{"name": entry} if isinstance(entry, str) else entry for entry in listed]


def _dims(entries: list[Entry]) -> axes.Dims:
    """Types outrank names, which are arbitrary, unless the names of space are x, y and z."""
    named = axes.from_names([entry.get("name") for entry in entries])
    types = [entry.get("type") for entry in entries]
    space = [n for n, kind in enumerate(types) if kind == "space"]
    typed = {types.index(kind): kind[0] for kind in ("time", "channel") if kind in types}
    if len(space) >= 2 and not {named[n] for n in space} <= {"x", "y", "z"}:
        typed |= dict(zip(reversed(space), "xyz", strict=False))
    taken = set(typed.values())
    return tuple(
        typed.get(n) or (axes.UNKNOWN if dim in taken else dim) for n, dim in enumerate(named)
    )


def _steps(transforms: list[Entry] | None) -> Iterator[Entry]:
    for transform in transforms or ():
        if transform.get("type") == "sequence":
            yield from _steps(transform["transformations"])
        elif transform.get("type") != "identity":
            yield transform


def _axes_by_position(
    entries: list[Entry], multiscale: Entry, dataset: Entry
) -> tuple[dict[int, Axis], bool]:
    """Where each axis's samples lie, and whether that is all that the transforms say."""
    steps = list(_steps(dataset.get("coordinateTransformations")))
    shared = list(_steps(multiscale.get("coordinateTransformations")))
    # From 0.6 the shared transforms lead to other coordinate systems.
    complete = not (shared and "coordinateSystems" in multiscale)
    spacing, offset = np.ones(len(entries)), np.zeros(len(entries))
    for step in steps + shared if complete else steps:
        values: Any = step.get(step.get("type", ""))
        if step.get("type") not in ("scale", "translation") or np.shape(values) != spacing.shape:
            complete = False
        elif step["type"] == "scale":
            spacing, offset = spacing * values, offset * values
        else:
            offset = offset + values
    found = (
        Axis(float(size), float(start), unit_name(entry.get("unit")))
        for size, start, entry in zip(spacing, offset, entries, strict=True)
    )
    return {position: axis for position, axis in enumerate(found) if axis != Axis()}, complete


def _channel(entry: Entry) -> Channel:
    colour = re.fullmatch(r"#?([0-9a-fA-F]{6})(?:..)?", str(entry.get("color")))
    start, end = ((entry.get("window") or {}).get(key) for key in ("start", "end"))
    shown = isinstance(start, int | float) and isinstance(end, int | float)
    return Channel(
        name=str(entry["label"]) if entry.get("label") else None,
        colour=colour[1].upper() if colour else None,
        window=(float(start), float(end)) if shown else None,  # type: ignore[arg-type]
    )


def _dropped(group: Node, transforms_complete: bool) -> Iterator[str]:
    if not transforms_complete:
        yield "coordinate transformations other than scale and translation"
    yield from (what for name, what in COMPANIONS.items() if read_node(group.location / name))
    channels = objects_at(group.ome.get("omero") or {}, "channels")
    if more := sorted({key for channel in channels for key in channel} - _DISPLAY_KEYS):
        yield f"the channels' {', '.join(more)}"
    if "gigadenoise" in group.attributes:
        return
    if files.probe(group.location.parent / "OME/METADATA.ome.xml"):
        yield "acquisition details in OME-XML"
