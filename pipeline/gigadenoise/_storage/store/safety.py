"""What a job must never write over."""

import contextlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

from gigadenoise._errors import InputError
from gigadenoise._storage.location import Location
from gigadenoise._storage.store.folder import WORK, Folder

_NODE_FILES = ("zarr.json", ".zarray", ".zgroup")
_STORE_ENTRY = re.compile(
    rf"zarr\.json|\.z(array|group|attrs|metadata)|{re.escape(WORK)}|\.DS_Store|Thumbs\.db|OME"
)
_CHUNK_ENTRY = re.compile(r"c|(c\.)?\d+(\.\d+)*|.*\.partial")
OUR_LEVEL = re.compile(r"scale\d+")
_LINKS_SEARCHED = 2000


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
    return links[:: max(1, len(links) // 20)]


def require_only_a_store(folder: Folder, *, ours: bool) -> None:
    """Refuse to replace a folder that holds anything but the parts of a zarr store."""
    root = folder.read_json("zarr.json") or {}
    names = folder.names()
    is_array = ".zarray" in names or root.get("node_type") == "array"
    is_store = ours or any(name in names for name in _NODE_FILES)
    for name in sorted(names):
        if not is_store or not (
            _STORE_ENTRY.fullmatch(name)
            or (ours and OUR_LEVEL.fullmatch(name))
            or (_CHUNK_ENTRY.fullmatch(name) if is_array else _is_node(folder, name))
        ):
            raise InputError(
                f"{folder.location} is a folder that holds other things, such as {name!r}, so it "
                f"is never replaced; choose another target."
            )


def _is_node(folder: Folder, name: str) -> bool:
    return any(folder.kind(f"{name}/{file}") for file in _NODE_FILES)
