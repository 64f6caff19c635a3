"""Find the images in a zarr hierarchy: OME-Zarr images, plates, series and plain arrays."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from gigadenoise._errors import InputError
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import cf
from gigadenoise._storage.readers.base import limits
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage
from gigadenoise._storage.readers.zarr import multiscales, variables
from gigadenoise._storage.readers.zarr.array import ZarrArray, dtype_of
from gigadenoise._storage.readers.zarr.nodes import Node, ancestors, check_finished, read_node

_DEEPEST = 8  # Levels of groups that are searched: links could lead in circles.

NamedImages = Iterator[tuple[str, Callable[[], FoundImage]]]


def catalogue(location: Location) -> Catalogue:
    return {name: partial(_warned_if_empty, one) for name, one in _catalogue(location).items()}


def _warned_if_empty(opener: Callable[[], FoundImage]) -> FoundImage:
    found = opener()
    if isinstance(found.array, ZarrArray) and found.array.is_empty:
        found.warnings += (
            f"No chunk of {found.array.location} was found, so it reads as its fill value. "
            "If it should not be blank, copy it again with all its files.",
        )
    return found


def _catalogue(location: Location) -> Catalogue:
    node = read_node(location)
    if node is None:
        raise limits.truncated(location, "it has no zarr metadata")
    check_finished(node)
    for group, path in ancestors(location):
        check_finished(group)
        if level := multiscales.level_at(group, path):
            return {"0": level}
    if node.is_array:
        return {"0": partial(variables.open_variable, node)}
    images = {name or "0": opener for name, opener in _images(node, _DEEPEST)}
    if not images:
        raise InputError(f"{location} is a zarr group with no array of two or more axes in it.")
    return images


def _images(group: Node, depth: int) -> NamedImages:
    ome = group.ome
    if "plate" in ome:
        for well in ome["plate"]["wells"]:
            path = multiscales.path_of(well)
            yield from _under(path, _images(group.child(path), depth - 1))
    elif "well" in ome:
        yield from _promised(group, list(map(multiscales.path_of, ome["well"]["images"])))
    elif ome.get("multiscales") and isinstance(ome["multiscales"], list):
        yield from multiscales.images(group).items()
    elif "bioformats2raw.layout" in ome:
        yield from _promised(group, _series(group))
    elif depth > 0:
        yield from _members(group, depth)


def _under(path: str, found: NamedImages) -> NamedImages:
    return ((f"{path}/{name}".rstrip("/"), opener) for name, opener in found)


def _promised(group: Node, paths: list[str]) -> NamedImages:
    """Images that are listed by path. A plate has thousands, so none is opened yet."""
    return ((path, partial(_open_promised, group, path)) for path in paths)


def _open_promised(group: Node, path: str) -> FoundImage:
    images = multiscales.images(group.child(path))
    if len(images) != 1:
        raise InputError(
            f"{group.location / path} holds {len(images)} images. Open it by that path."
        )
    return next(iter(images.values()))()


def _series(root: Node) -> list[str]:
    """A bioformats2raw layout's images, without a slide's label and overview."""
    index = read_node(root.location / "OME")
    paths = list(index.ome.get("series", [])) if index else []
    if not paths:
        while read_node(root.location / str(len(paths))):
            paths.append(str(len(paths)))
    if len(paths) == 1:
        return paths
    return [path for path in paths if not _is_accessory(root, path)] or paths


def _is_accessory(root: Node, path: str) -> bool:
    node = read_node(root.location / path)
    name = (node.ome.get("multiscales") or [{}])[0].get("name") if node else None
    return bool(re.fullmatch(r"(label|macro|overview|thumbnail) image|thumbnail", str(name), re.I))


def _members(group: Node, depth: int) -> NamedImages:
    children = group.children()
    helpers = cf.helper_names(node.attributes for node in (group, *children.values()))
    arrays = {
        name: node
        for name, node in children.items()
        if node.is_array and len(node.document["shape"]) >= 2 and name not in helpers
    }
    numeric = {name: node for name, node in arrays.items() if _holds_numbers(node)}
    for name, node in (numeric or arrays).items():
        yield name, partial(variables.open_variable, node)
    for name, node in children.items():
        if not node.is_array:
            check_finished(node)
            yield from _under(name, _images(node, depth - 1))


def _holds_numbers(array: Node) -> bool:
    try:
        return dtype_of(array).kind in "iuf"
    except InputError:
        return False
