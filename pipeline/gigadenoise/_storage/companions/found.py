"""The label images and tables that a source has."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gigadenoise._storage.image import Image
from gigadenoise._storage.io import files, trees
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.ome_zarr import objects_at
from gigadenoise._storage.readers.base.chunked import error_text
from gigadenoise._storage.readers.base.found import to_image
from gigadenoise._storage.readers.zarr import multiscales
from gigadenoise._storage.readers.zarr.fingerprint import digest_of
from gigadenoise._storage.readers.zarr.multiscales import COMPANIONS, LABELS, TABLES
from gigadenoise._storage.readers.zarr.nodes import Node, read_node


class Label(NamedTuple):
    image: Image
    """Its largest level."""
    path: str
    """Where that level lies in its group."""
    meaning: dict[str, Any]
    """The colours and properties of its values."""


@dataclass(frozen=True)
class Companions:
    labels: dict[str, Label] = field(default_factory=dict)
    """By name."""
    tables: dict[str, Location] = field(default_factory=dict)
    """Groups of tables, by their path in the result."""
    dropped: tuple[str, ...] = ()
    """Those that cannot be carried over, each with the cause."""

    @property
    def paths(self) -> list[str]:
        """The folders that they take in a result."""
        return [LABELS] * bool(self.labels) + list(self.tables)

    def fingerprint(self) -> str | None:
        labels = {name: (one.image.fingerprint(), one.meaning) for name, one in self.labels.items()}
        tables = {path: trees.digest(one, files.fingerprint) for path, one in self.tables.items()}
        return digest_of(labels, tables)[:32] if self.paths else None


def of_image(group: Location) -> Companions:
    """A label image that cannot be read is no reason to refuse the image."""
    labels, dropped, index = {}, [], read_node(group / LABELS)
    for name in _label_names(index) if index else ():
        try:
            labels[name] = _label(index, name)
        except OSError:
            raise
        except Exception as error:
            dropped.append(f"the label image {name!r} ({error_text(error)})")
    tables = tables_of(group, [""])
    return Companions(labels, tables.tables, (*dropped, *tables.dropped))


def left_behind(image: Image) -> tuple[str, ...]:
    """What its reader lists as dropped, but for the labels and tables that a store would keep."""
    kept = COMPANIONS.values() if image.group else ()
    return tuple(phrase for phrase in image.info.metadata.dropped if phrase not in kept)


def tables_of(top: Location, groups: list[str]) -> Companions:
    """The tables of the groups at these paths."""
    paths = (f"{group}/{TABLES}".lstrip("/") for group in groups)
    tables = {path: top / path for path in paths if read_node(top / path)}
    if tables and top.is_web:
        return Companions(dropped=("tables, whose files a web server does not list",))
    return Companions(tables=tables)


def _label_names(index: Node) -> list[str]:
    """Some tools add a label image and forget to list it."""
    listed = index.ome.get(LABELS)
    names = [str(name).strip("/") for name in listed] if isinstance(listed, list) else []
    tops = {name.partition("/")[0] for name in names}
    present = () if index.location.is_web else index.children()
    return [*dict.fromkeys(names), *(name for name in present if name not in tops)]


def _label(index: Any, name: str) -> Label:
    group = index.child(name)
    images = multiscales.images(group)
    if len(images) != 1:
        raise ValueError("it is not one OME-Zarr image")
    image = to_image(images[""](), str(group.location), None)
    path = multiscales.path_of(objects_at(group.ome, "multiscales")[0]["datasets"][0])
    return Label(image, path, dict(group.ome.get("image-label") or {}))
