"""The layout of an OME-Zarr plate: as a source has it, and as its result is given it."""

from dataclasses import dataclass
from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._storage.companions.found import Companions, tables_of
from gigadenoise._storage.io import files, trees
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.embedded import to_json
from gigadenoise._storage.metadata.groups import VERSIONS, groups_above, ome_group
from gigadenoise._storage.metadata.ome_zarr import objects_at
from gigadenoise._storage.metadata.zarr_files import Document, group_files
from gigadenoise._storage.readers.base import limits
from gigadenoise._storage.readers.zarr import groups, zipped
from gigadenoise._storage.readers.zarr.multiscales import OME_KEYS, TABLES, path_of
from gigadenoise._storage.readers.zarr.nodes import Node, read_node


def plate_at(location: Location) -> Node | None:
    """The root of a source, if that is a plate."""
    found = files.probe(location)
    is_file = found is not None and not found.is_folder and found.size
    is_zip = is_file and files.read(location, 0, 2) == b"PK"
    stores = zipped.stores_in(location) if is_zip else [location]
    root = read_node(stores[0]) if len(stores) == 1 else None
    return root if root and "plate" in root.ome else None


@dataclass(frozen=True)
class PlateLayout:
    fields: list[str]
    """The path of each image."""
    groups: dict[str, tuple[Document, Document]]
    """The OME metadata and the user's attributes of the root, the rows and the wells, by path."""
    companions: Companions
    """The tables of those groups. What else they hold is dropped."""

    def attributes(self, path: str, zarr_format: int) -> Document:
        ome, own = self.groups[path]
        versioned = {key: {**one, "version": VERSIONS[zarr_format]} for key, one in ome.items()}
        return to_json(own | (ome_group(versioned, zarr_format) if ome else {}))

    def documents(self, zarr_format: int) -> dict[str, Document]:
        """The metadata files of the groups between the root and the fields."""
        documents = groups_above(self.fields, zarr_format)
        for path in filter(None, self.groups):
            documents |= group_files(f"{path}/", self.attributes(path, zarr_format), zarr_format)
        return documents


def layout_of(root: Node) -> PlateLayout:
    try:
        plate, fields = _completed(root.ome["plate"]), list(groups.catalogue(root.location))
    except (AttributeError, KeyError, TypeError) as error:
        raise limits.truncated(root.location, f"its plate metadata is wrong at {error}") from None
    wells: dict[str, list[str]] = {well["path"]: [] for well in plate["wells"]}
    for path in fields:
        well, _, name = path.rpartition("/")
        if well not in wells:
            raise InputError(
                f"The image {path!r} of {root.location} is not a field of a well, so no plate can "
                "be made. Pick one image with --image, or all with --image all."
            )
        wells[well].append(name)
    rows = {well.rpartition("/")[0] for well in wells} - {""}
    described = {"": ({"plate": plate}, _own(root))}
    described |= {row: ({}, _own(read_node(root.location / row))) for row in sorted(rows)}
    described |= {path: _well(root.child(path), names) for path, names in wells.items()}
    tables = tables_of(root.location, list(described))
    dropped = (*tables.dropped, *_strangers(root.location, list(described), fields))
    return PlateLayout(fields, described, Companions(tables=tables.tables, dropped=dropped))


def _completed(plate: Document) -> Document:
    """Before 0.4 a well had only its path, which names its row and its column."""
    rows, columns, wells = objects_at(plate, "rows"), objects_at(plate, "columns"), []
    for well in plate["wells"]:
        well = {**well, "path": path_of(well)}
        if not {"rowIndex", "columnIndex"} <= well.keys():
            row, _, column = well["path"].rpartition("/")
            well |= {"rowIndex": _place(row, rows), "columnIndex": _place(column, columns)}
        wells.append(well)
    return {**plate, "rows": rows, "columns": columns, "wells": wells}


def _place(name: str, listed: list[Document]) -> int:
    """A row or column that is not listed is added."""
    if all(one.get("name") != name for one in listed):
        listed.append({"name": name})
    return [one.get("name") for one in listed].index(name)


def _well(group: Node, names: list[str]) -> tuple[Document, Document]:
    """Some writers leave a well without metadata. Its fields are then the images in it."""
    well: Any = group.ome.get("well") or {"images": [{"path": name} for name in names]}
    images = [{**image, "path": path_of(image)} for image in well["images"]]
    return {"well": {**well, "images": images}}, _own(group)


def _own(group: Node | None) -> Document:
    attributes = group.attributes if group else {}
    return {key: one for key, one in attributes.items() if key not in {*OME_KEYS, "plate", "well"}}


def _strangers(top: Location, groups: list[str], fields: list[str]) -> list[str]:
    known = {*groups, *fields}
    present = (
        f"{group}/{name}".lstrip("/")
        for group in ([] if top.is_web else groups)
        for name in files.entries(top / group)
        if not name.startswith(".") and name not in ("zarr.json", TABLES, *trees.LITTER)
    )
    return [f"{path!r}, which is no well or field" for path in sorted(present) if path not in known]
