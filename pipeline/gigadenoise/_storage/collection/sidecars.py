"""Files that accompany an image, or that are one part of it."""

import contextlib
from pathlib import Path
from xml.etree.ElementTree import fromstring

from gigadenoise._storage.collection import manifest
from gigadenoise._storage.collection.folders import is_hidden, real_path
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.tiff import file

# Overviews, masks and thumbnails are real images, so only their names give them away.
_SUFFIXES = (
    *(".ovr", ".msk", ".rrd", ".aux", ".thm", ".lrv", "thumbs.db", "desktop.ini"),
    *(".xml", ".xmp", ".json", ".yaml", ".yml", ".md", ".log", ".md5", ".sha256", ".aae"),
    *(".tfw", ".tifw", ".tiffw", ".pgw", ".pngw", ".jgw", ".jpgw", ".j2w", ".jp2w", ".bpw", ".gfw"),
    *(".wld", ".prj", ".rpb", ".rpc", ".imd", ".vat.dbf"),
    *(".mdoc", ".lifext", ".companion.ome", "dicomdir"),
    *(".bak", ".tmp", ".part", ".partial", ".crdownload", "~", ":zone.identifier"),
    *manifest.SUFFIXES,
)


def is_sidecar(name: str) -> bool:
    return is_hidden(name) or name.lower().endswith(_SUFFIXES)


def files_of(source: Location) -> frozenset[str]:
    """The real paths of all that is read with a source: each file of an OME-TIFF gives the rest."""
    paths = {real_path(source)}
    # Whatever is wrong with the file is reported when it is opened as an image.
    with contextlib.suppress(Exception):
        is_file = source.is_local and Path(source.path).is_file()  # Reading a pipe would wait.
        if is_file and files.read(source, 0, 2) in (b"II", b"MM"):
            with file.opened(source) as tiff:
                links = fromstring(tiff.ome_metadata or "<none/>").iterfind(".//{*}UUID[@FileName]")
                names = {link.attrib["FileName"] for link in links}
            paths |= {real_path(source.parent / name) for name in names}
    return frozenset(paths)
