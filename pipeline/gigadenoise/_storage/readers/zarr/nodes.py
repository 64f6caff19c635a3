"""The metadata documents of zarr 2 and 3, read without importing zarr."""

import contextlib
from dataclasses import dataclass
from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.ome_zarr import ome_attributes
from gigadenoise._storage.readers.base import limits


@dataclass(frozen=True)
class Node:
    """An array or a group."""

    location: Location
    document: dict[str, Any]
    attributes: dict[str, Any]

    @property
    def is_array(self) -> bool:
        return "shape" in self.document

    @property
    def version(self) -> int:
        return self.document.get("zarr_format", 2)

    @property
    def ome(self) -> dict[str, Any]:
        return ome_attributes(self.attributes)

    @property
    def dimension_names(self) -> list[str | None] | None:
        names = self.document.get("dimension_names") or self.attributes.get("_ARRAY_DIMENSIONS")
        return names if names and len(names) == len(self.document["shape"]) else None

    def child(self, path: str) -> "Node":
        """A node that the metadata promises."""
        if ".." in path.split("/"):
            raise limits.truncated(self.location, f"its metadata points outside it, to {path!r}")
        node = read_node(self.location / path)
        if node is None:
            files.status(self.location / path)  # A refusal is the likelier cause, if there is one.
            raise limits.truncated(self.location, f"{path!r} is in its metadata but missing")
        return node

    def children(self) -> dict[str, "Node"]:
        names = self._consolidated_names()
        if self.location.is_local or not names:
            entries = files.entries(self.location)
            names = sorted(name for name, is_folder in entries.items() if is_folder)
        places = (self.location / name for name in names)
        nodes = files.overlapped(read_node, places, local=self.location.is_local)
        return {name: node for name, node in zip(names, nodes, strict=True) if node is not None}

    def _consolidated_names(self) -> list[str]:
        """The only list of members that a web server may have."""
        if self.version == 3:
            paths = (self.document.get("consolidated_metadata") or {}).get("metadata", {})
        else:
            paths = (_document(self.location / ".zmetadata") or {}).get("metadata", {})
        return sorted({path.partition("/")[0] for path in paths if not path.startswith(".")})


def _document(location: Location) -> dict[str, Any] | None:
    text = None
    with files.probing(location):
        text = files.read_if_there(location)
    document = files.json_object(text)
    if document is None and text is not None:
        raise limits.truncated(location, "it is not a JSON object")
    return document


def read_node(location: Location) -> Node | None:
    if (document := _document(location / "zarr.json")) is not None:
        return Node(location, document, document.get("attributes") or {})
    places = [location / name for name in (".zarray", ".zgroup", ".zattrs")]
    array, group, attributes = files.overlapped(_document, places, local=location.is_local)
    document = group if array is None else array
    return None if document is None else Node(location, document, attributes or {})


def ancestors(location: Location) -> list[tuple[Node, str]]:
    """The two groups above a node, where they can be read, each with the path down to it."""
    parent, found = location.parent, []
    paths = [location.name, f"{parent.name}/{location.name}"]
    nodes = files.overlapped(read_node, [parent, parent.parent], local=location.is_local)
    with contextlib.suppress(OSError, InputError):
        for node, path in zip(nodes, paths, strict=True):
            if node is not None and not node.is_array:
                found.append((node, path))
    return found


def check_finished(node: Node) -> None:
    record = node.attributes.get("gigadenoise")
    if isinstance(record, dict) and record.get("finished") is False:
        raise unfinished(node.location)


def unfinished(location: Location) -> InputError:
    return InputError(
        f"{location} is unfinished: its job is still running, or was interrupted. "
        "Wait for it, or run the same command again to finish it."
    )
