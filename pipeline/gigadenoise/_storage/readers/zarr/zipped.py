"""A zarr store in a zip, such as an .ozx file. It may lie in a folder of the zip."""

import zipfile

from gigadenoise._errors import InputError
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.zip_files import ZipFiles
from gigadenoise._storage.metadata.zarr_files import ZARR_MARKERS
from gigadenoise._storage.readers.base import limits
from gigadenoise._storage.readers.base.found import Catalogue
from gigadenoise._storage.readers.zarr import groups

_ENCRYPTED = 1


def catalogue(location: Location) -> Catalogue:
    found = {store.path: groups.catalogue(store) for store in stores_in(location)}
    if len(found) == 1:
        return found.popitem()[1]
    return {
        f"{path}/{name}" if len(images) > 1 else path: opener
        for path, images in found.items()
        for name, opener in images.items()
    }


def stores_in(location: Location) -> list[Location]:
    """The arrays and groups that lie in no other."""
    archive = ZipFiles(location, files.status(location))
    try:
        members = archive.members
    except zipfile.BadZipFile:
        raise limits.truncated(location, "the list of files at the zip's end is missing") from None
    nodes = {path.rpartition("/")[0] for path in members if path.split("/")[-1] in ZARR_MARKERS}
    if nodes and any(member.flag_bits & _ENCRYPTED for member in members.values()):
        raise InputError(f"{location} is locked with a password. Unzip it first.")
    tops: list[str] = []
    for node in sorted(nodes):
        if not any(not top or node.startswith(f"{top}/") for top in tops):
            tops.append(node)
    return [location.entered(archive) / top for top in tops]
