"""Giving each source its reference, when one reference or one folder of them serves a batch."""

from collections.abc import Sequence
from dataclasses import replace

from gigadenoise._errors import InputError
from gigadenoise._storage.collection.discovery import discover
from gigadenoise._storage.collection.folders import fold
from gigadenoise._storage.collection.item import Item
from gigadenoise._storage.collection.naming import stem
from gigadenoise._storage.io.location import Location

_Key = tuple[str, ...]


def with_references(
    items: Sequence[Item], reference: Location, output: Location, stack: str | None = None
) -> list[Item]:
    """One image is the reference of all. In a folder, each source's is the one of its name."""
    found = discover([reference], output, stack=stack).items
    if any(one.row for one in found):
        raise InputError(f"{reference} is a manifest; give it as a source, not as the reference.")
    if found[0].source == reference:
        return [replace(item, reference=item.reference or found[0].source) for item in items]
    by_key: dict[_Key, list[Location]] = {}
    for one in found:
        for key in _keys(one):
            by_key.setdefault(key, []).append(one.source)
    flat = not any(one.folders for one in found)
    return [
        item if item.reference or item.error else _paired(item, by_key, reference, flat)
        for item in items
    ]


def _keys(item: Item) -> list[_Key]:
    """What a source and its reference may have in common, the most telling first."""
    name, way = item.source.name, "/".join(item.folders)
    return [("path", way, name), ("stem", fold(way), fold(stem(name))), ("name", fold(stem(name)))]


def _paired(item: Item, by_key: dict[_Key, list[Location]], folder: Location, flat: bool) -> Item:
    # Where both sides have subfolders, the same name in another one is another image.
    keys = _keys(item) if flat or not item.folders else _keys(item)[:-1]
    matches = next((by_key[key] for key in keys if key in by_key), [])
    if len(matches) == 1:
        return replace(item, reference=matches[0])
    problem = f"{len(matches)} images" if matches else "no image"
    name = "/".join([*item.folders, stem(item.source.name)])
    return replace(item, error=f"{folder} has {problem} named {name}; pair them in a manifest.")
