"""The groups that hold the parts of an OME-Zarr together."""

from collections.abc import Iterable
from pathlib import PurePosixPath

from gigadenoise._storage.metadata.zarr_files import Document, group_files

VERSIONS = {2: "0.4", 3: "0.5"}
"""The OME-Zarr that is written in each zarr format."""


def ome_group(ome: Document, zarr_format: int) -> Document:
    """A group's attributes, with OME metadata where its version keeps it."""
    return ome if zarr_format == 2 else {"ome": {"version": VERSIONS[zarr_format], **ome}}


def groups_above(paths: Iterable[str], zarr_format: int) -> dict[str, Document]:
    """The files of empty groups on the way down to some nodes, without the root's."""
    folders = {folder for path in paths for folder in PurePosixPath(path).parents[:-1]}
    groups = (group_files(f"{folder}/", {}, zarr_format) for folder in sorted(folders))
    return {key: document for group in groups for key, document in group.items()}
