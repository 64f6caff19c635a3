"""Where each image's result goes.

A result is named after its source, in a folder that mirrors the source's. Names that would be
equal on any file system are told apart, and the output folder remembers the names it gave, so
that one never moves to another image when the set changes.
"""

import hashlib
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from gigadenoise._errors import InputError
from gigadenoise._storage.collection import state
from gigadenoise._storage.collection.folders import fold, real_path
from gigadenoise._storage.collection.item import Item
from gigadenoise._storage.io import access
from gigadenoise._storage.io.location import Location

FORMATS = ("zarr", "tif", "ome.tif", "cog.tif", "fits", "png")
"""What results can be written as, each by the ending that it gives their names."""

_TOPIC = "names"
_EXTENSION = re.compile(
    r"(?<=.)(\.ome|\.cog)?(\.zarr(?=\.zip$))?\.[a-z][a-z0-9]{1,4}(\.gz)?$", re.I | re.S
)
_RESULT_ENDING = re.compile(r"\.(zarr|tif|png|fits|ome|csv|json)$", re.IGNORECASE)
_UNSAFE = re.compile(r'[\x00-\x1f\x7f\\:*?"<>|\udc80-\udcff]|^\.')
_LONGEST_STEM = 160  # Bytes. File systems allow 255, and endings are still to come.


class _Identity(NamedTuple):
    """Two ways to know a source again: in place, or moved along with the output folder."""

    absolute: str
    relative: str


class _Source(NamedTuple):
    folder: str
    stem: str
    extension: str

    @classmethod
    def of(cls, identity: str) -> "_Source":
        *_, folder, name = f"/{identity}".partition("\0")[0].split("/")
        return cls(folder, stem(name), name[len(stem(name)) + 1 :].replace(".", "_"))


def stem(name: str) -> str:
    return _EXTENSION.sub("", name)


def _recall(output: Location) -> dict[str, Any]:
    """The names given so far, without any entry that is damaged."""
    return {
        name: entry
        for name, entry in state.recall(output, _TOPIC).items()
        if isinstance(entry, dict)
        and all(isinstance(entry.get(way), str) for way in _Identity._fields)
        and isinstance(entry.get("formats"), list)
        and not {"", ".."} & {*name.split("/")}
    }


def earlier_results(output: Location) -> set[str]:
    """The real paths of all that earlier runs may have written as results."""
    record, top = _recall(output), real_path(output)
    return {f"{top}/{name}.{end}" for name, entry in record.items() for end in entry["formats"]}


class Names:
    """The names of a batch's results. Nothing is written until `save`."""

    def __init__(self, items: Sequence[Item], output: Location, format: str) -> None:
        self._items, self._output, self._format = items, output, format
        self._top = real_path(output)
        self._record = _recall(output)
        self._earlier = {fold(name): name for name in self._record}
        self._identities = list(self._identify())
        inputs = (place for item in items for place in (item.source, item.reference) if place)
        self._inputs = {fold(real_path(place)) for place in inputs}
        self._given: dict[int, str] = {}
        self._taken: dict[str, int] = {}
        self._give_chosen_names()
        self._give_earlier_names()
        self._give_new_names()

    def file_names(self) -> list[str]:
        """The path of each item's result inside the output folder."""
        return [f"{self._given[index]}.{self._format}" for index in range(len(self._items))]

    def save(self) -> None:
        before = _recall(self._output)
        record = dict(before)
        for index, name in self._given.items():
            earlier = record.pop(self._earlier.get(fold(name), name), {})
            formats = sorted({self._format, *earlier.get("formats", ())})
            record[name] = {**self._identities[index]._asdict(), "formats": formats}
        if record != before:
            state.remember(self._output, _TOPIC, record)

    def _identify(self) -> Iterator[_Identity]:
        """Rows that repeat a source are told apart by what they ask for."""
        seen = set()
        for item in self._items:
            source = item.source
            path = f"{real_path(source.parent)}/{source.name}"  # A link keeps its own name.
            detail = f"\0{item.image or ''}\0{item.output or ''}"
            while path + detail in seen:
                detail += f"\0{_settings_label(item)}\0{item.reference or ''}"
            seen.add(path + detail)
            both_local = source.is_local and self._output.is_local
            relative = os.path.relpath(path, self._top) if both_local else path
            yield _Identity(path + detail, relative + detail)

    def _give(self, index: int, name: str) -> None:
        self._given[index], self._taken[fold(name)] = name, index

    def _give_chosen_names(self) -> None:
        for index, item in enumerate(self._items):
            if item.output is None:
                continue
            name = _chosen_name(item, self._format)
            if fold(name) in self._taken:
                other = self._items[self._taken[fold(name)]].row
                raise InputError(f"{item.row} has the same output as {other}; rename one.")
            if self._is_an_input(name):
                raise InputError(f"{item.row}: the output would replace an input; rename it.")
            self._give(index, name)

    def _give_earlier_names(self) -> None:
        for way in _Identity._fields:
            known = {entry[way]: name for name, entry in self._record.items()}
            for index, identity in enumerate(self._identities):
                name = known.get(getattr(identity, way))
                if name and index not in self._given and self._is_unclaimed(name):
                    self._give(index, name)

    def _give_new_names(self) -> None:
        """Try each way of naming in turn, on all the images that the last way left unnamed."""
        known = [entry["absolute"] for entry in self._record.values()]
        namesakes = defaultdict(set)
        for source in map(_Source.of, [*known, *(one.absolute for one in self._identities)]):
            namesakes[fold(source.stem)].add(source)
        options = {
            index: _candidates(item, self._identities[index], namesakes)
            for index, item in enumerate(self._items)
            if index not in self._given
        }
        while options:
            wishes = {index: next(candidates) for index, candidates in options.items()}
            demand = Counter(map(fold, wishes.values()))
            for index, name in wishes.items():
                if demand[fold(name)] == 1 and self._is_free(name):
                    self._give(index, name)
                    del options[index]

    def _is_an_input(self, name: str) -> bool:
        return fold(f"{self._top}/{name}.{self._format}") in self._inputs

    def _is_unclaimed(self, name: str) -> bool:
        return fold(name) not in self._taken and not self._is_an_input(name)

    def _is_free(self, name: str) -> bool:
        """An image that has left the set keeps its name for as long as its result is there."""
        earlier = self._earlier.get(fold(name))
        ends = self._record[earlier]["formats"] if earlier else ()
        results = (self._output / f"{earlier}.{end}" for end in ends)
        return self._is_unclaimed(name) and not any(map(access.status, results))


def _safe(part: str) -> str:
    """A part of a path that any file system takes, and that is not hidden."""
    return _UNSAFE.sub("_", part).encode()[:_LONGEST_STEM].decode(errors="ignore")


def _safe_folder(part: str) -> str:
    """A folder must not look like a result, or it could be replaced as one."""
    return _RESULT_ENDING.sub(r"_\1", _safe(part))


def _join(parts: Sequence[str]) -> str:
    *folders, last = parts
    # These endings would turn a plain TIFF into another kind.
    return "/".join([*map(_safe_folder, folders), re.sub(r"(?i)\.(ome|cog)$", r"_\1", _safe(last))])


def _chosen_name(item: Item, format: str) -> str:
    text = (item.output or "").replace("\\", "/")
    parts = [part for part in text.split("/") if part not in ("", ".")]
    if not parts or ".." in parts or text.startswith("/") or ":" in text:
        raise InputError(f"{item.row}: output is {text!r}; give a name inside the output folder.")
    known = rf"(?:ome\.)?zarr|(?:ome\.)?tiff?|png|jpe?g|{re.escape(format)}"
    ending = re.search(rf"(?i)\.(?:{known})$", parts[-1])
    if ending is None:
        return _join(parts)
    asked = ending[0][1:].lower().replace("tiff", "tif").replace("ome.zarr", "zarr")
    if asked != format:
        raise InputError(
            f"{item.row}: output ends in {ending[0]}, but the batch writes .{format}; "
            f"leave the ending out, or choose the format with --format."
        )
    return _join([*parts[:-1], parts[-1][: ending.start()] or "_"])


def _settings_label(item: Item) -> str:
    values = {
        name: f"{value:g}" if type(value) is float else value
        for name, value in item.settings.items()
    }
    values |= {name: "+".join(value) for name, value in values.items() if type(value) is tuple}
    return "-".join(f"{name}_{str(values[name]).rpartition('/')[2]}" for name in sorted(values))


def _candidates(
    item: Item, identity: _Identity, namesakes: dict[str, set[_Source]]
) -> Iterator[str]:
    """Names for a result: the plain one, then with what sets it apart. It never runs out."""
    source = _Source.of(identity.absolute)
    others = namesakes[fold(source.stem)]
    labels = (
        "",
        source.extension if any(one.extension != source.extension for one in others) else "",
        source.folder if any(one.folder != source.folder for one in others) else "",
        _settings_label(item),
        "denoised",
    )
    plain, inner = _safe(source.stem), [part for part in (item.image or "").split("/") if part]
    for label in labels:
        yield _join([*item.folders, f"{plain}-{_safe(label)}" if label else plain, *inner])
    digest = identity.relative
    while True:
        digest = hashlib.sha256(os.fsencode(digest)).hexdigest()
        *way, last = _join([*item.folders, plain, *inner]).split("/")
        yield "/".join([*way, f"{last}-{digest[:8]}"])
