"""What a job must never write over."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._storage.image import AXES
from gigadenoise._storage.io import trees
from gigadenoise._storage.io.files import json_object
from gigadenoise._storage.io.folder import OUR_LEVEL, WORK, Folder
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.overlap import overlapped
from gigadenoise._storage.io.retry import BRIEF_PATIENCE
from gigadenoise._storage.metadata.ome_zarr import GRID_MAPPING, objects_at, ome_attributes

CARRIED = "carried"
"""In a record, a digest of each folder of labels or tables as written, or None until it is."""
FIELDS = "fields"
"""In a plate's record, the paths of its images."""

_STORE_ENTRY = re.compile(
    rf"zarr\.json|\.z(array|group|attrs|metadata)|{re.escape(WORK)}|\.DS_Store|Thumbs\.db"
)
_CHUNK_ENTRY = re.compile(r"c|(c\.)?\d+(\.\d+)*|.*\.partial")
_LINKS_SEARCHED, _LINKS_FOLLOWED = 2000, 20  # A store may have millions of entries.


def require_apart(target: Location, other: Location, role: str, what: str = "target") -> None:
    """Refuse a target that is, contains or lies inside an input, through links too."""
    relation = _relation(target, other)
    if relation:
        raise InputError(
            f"The {what} {target} {relation} the {role} {other}; write somewhere else."
        )


def _relation(target: Location, other: Location) -> str | None:
    if target.is_local != other.is_local:
        return None
    if not target.is_local:
        return _nesting(_remote_parts(target), _remote_parts(other))
    ours, theirs = os.path.realpath(target.url), os.path.realpath(other.url)
    borrowed = [(ours, os.path.realpath(link)) for link in _links_inside(theirs)]
    for pair in ((target.url, other.url), (ours, theirs), *borrowed):
        if relation := _nesting(*(tuple(filter(None, path.split(os.sep))) for path in pair)):  # noqa: PTH206
            return relation
    # Hard links, bind mounts and disks that ignore case give one file several real paths.
    if os.path.lexists(ours):
        if _is_one_of(theirs, [ours]):
            return "is"
        if _is_one_of(ours, Path(theirs).parents):
            return "contains"
    is_inside = Path(theirs).is_dir() and _is_one_of(theirs, Path(ours).parents)
    return "lies inside" if is_inside else None


def _nesting(ours: tuple[str, ...], theirs: tuple[str, ...]) -> str | None:
    if ours == theirs:
        return "is"
    if theirs[: len(ours)] == ours:
        return "contains"
    return "lies inside" if ours[: len(theirs)] == theirs else None


def _remote_parts(location: Location) -> tuple[str, ...]:
    options = location.storage_options
    endpoint = options.get("endpoint_url") or options.get("client_kwargs", {}).get("endpoint_url")
    return (f"{type(location.fs).__name__} {endpoint}", *filter(None, location.path.split("/")))


def _is_one_of(path: str, others: Iterable[str | Path]) -> bool:
    for other in others:
        with contextlib.suppress(OSError):
            if Path(path).samefile(other):
                return True
    return False


def _links_inside(folder: str) -> list[str]:
    """The links nearest the top of a store, where one may borrow a whole array."""
    links, pending, seen = [], [folder], 0
    while pending and seen < _LINKS_SEARCHED:
        with contextlib.suppress(OSError), os.scandir(pending.pop(0)) as entries:
            for entry, _ in zip(entries, range(_LINKS_SEARCHED), strict=False):
                seen += 1
                if entry.is_symlink():
                    links.append(entry.path)
                elif entry.is_dir():
                    pending.append(entry.path)
    return links[:: max(1, len(links) // _LINKS_FOLLOWED)]


def require_outside_images(target: Location) -> None:
    """Refuse a place inside an array or a multiscale image, which writing there would corrupt."""
    places = [target]
    while places[-1].parent != places[-1]:
        places.append(places[-1].parent)
    verdicts = list(overlapped(_is_image, places[1:], local=target.is_local))
    if any(verdicts):
        place = places[1 + verdicts.index(True)]
        raise InputError(
            f"The target {target} lies inside the image {place}; write somewhere else."
        )


def _is_image(place: Location) -> bool:
    with contextlib.suppress(PermissionError):  # Access may be granted to one prefix only.
        is_array, attributes = _node(Folder.at(place, BRIEF_PATIENCE))
        return is_array or bool(_multiscales(attributes)) or "gigadenoise" in attributes
    return False


def require_only_a_store(folder: Folder, *, ours: bool) -> None:
    """Refuse to replace a folder that holds anything but one image, or a result as we wrote it."""
    name = next(_foreign_entries(folder, ours), None)
    if name is not None:
        raise InputError(
            f"{folder.location} is a folder that holds other things, such as {name!r}, so it "
            f"is never replaced; choose another target."
        )


def _foreign_entries(folder: Folder, ours: bool) -> Iterator[str]:
    names = _members(folder)
    if not names:
        return
    is_array, attributes = _node(folder)
    if is_array:
        yield from (name for name in names if not _CHUNK_ENTRY.fullmatch(name))
    elif ours:
        yield from _beside_result(folder, names, attributes.get("gigadenoise") or {})
    else:
        # A second entry of multiscales is a second image.
        image = (_multiscales(attributes) or [{}])[0]
        levels = [str(level.get("path")).strip("/") for level in objects_at(image, "datasets")]
        axes = [str(axis.get("name")) for axis in objects_at(image, "axes")]
        yield from _beside_levels(folder, "", levels, axes)


def _beside_result(folder: Folder, names: list[str], record: dict[str, Any]) -> Iterator[str]:
    """Labels and tables are the user's own from the moment that one byte of them differs."""
    carried, fields = record.get(CARRIED, {}), record.get(FIELDS, [])
    levels = [f"{name}/image" for name in names if OUR_LEVEL.fullmatch(name)]
    yield from _beside_levels(folder, "", [*(fields or levels), *carried], (*AXES, GRID_MAPPING))
    for path, digest in carried.items():
        if digest and folder.kind(path) and trees.digest(folder.location / path) != digest:
            raise InputError(
                f"{folder.location / path} has been changed since it was copied there, so the "
                f"result is never replaced; move that folder away, or choose another target."
            )
    for path in fields:
        field = Folder.at(folder.location / path, BRIEF_PATIENCE)
        yield from (f"{path}/{name}" for name in _foreign_entries(field, ours=True))


def _beside_levels(
    folder: Folder, prefix: str, levels: list[str], axes: Sequence[str]
) -> Iterator[str]:
    """What lies on the way down to the levels, and is neither one of them nor a coordinate."""
    for name in _members(folder, prefix.rstrip("/")):
        path = prefix + name
        if path in levels:
            continue
        if any(level.startswith(f"{path}/") for level in levels):
            yield from _beside_levels(folder, f"{path}/", levels, axes)
        elif name not in axes or not _is_coordinate(folder, path):
            yield path


def _is_coordinate(folder: Folder, path: str) -> bool:
    document = folder.read_json(f"{path}/zarr.json") or folder.read_json(f"{path}/.zarray")
    if document is None:  # A killed job may have written its one chunk and no more.
        return all(map(_CHUNK_ENTRY.fullmatch, _members(folder, path))) and (
            folder.kind(path) == "directory"
        )
    return isinstance(document.get("shape"), list) and len(document["shape"]) <= 1


def _members(folder: Folder, key: str = "") -> list[str]:
    return sorted(name for name in folder.names(key) if not _STORE_ENTRY.fullmatch(name))


def _node(folder: Folder) -> tuple[bool, dict[str, Any]]:
    """Whether a folder is a zarr array, and its attributes if it is a group."""
    if (document := folder.read_json("zarr.json")) is not None:
        attributes = document.get("attributes")
        is_array = document.get("node_type") == "array"
        return is_array, attributes if isinstance(attributes, dict) else {}
    array, attributes = folder.each(folder.read, [".zarray", ".zattrs"])
    return array is not None, json_object(attributes) or {}


def _multiscales(attributes: dict[str, Any]) -> list[dict[str, Any]]:
    return objects_at(ome_attributes(attributes), "multiscales")
