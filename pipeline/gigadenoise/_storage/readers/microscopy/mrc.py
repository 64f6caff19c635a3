"""MRC and CCP4 maps, read in place after mrcfile has parsed the header. Axes stay as stored."""

import warnings
from typing import Any

import numpy as np

from gigadenoise._storage import extras
from gigadenoise._storage.image import Axis, Metadata
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import limits
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage, only
from gigadenoise._storage.readers.base.parts import part_of
from gigadenoise._storage.readers.base.raw import RawArray

_UNREAD_MODES = {3: "complex numbers", 16: "RGB pixels", 101: "4-bit pixels"}


def catalogue(location: Location) -> Catalogue:
    mrcfile = extras.library("mrcfile", "microscopy", f"{location} is MRC, which")
    # Many programs write headers that the standard would refuse.
    with warnings.catch_warnings(action="ignore"), files.open_file(location) as file:
        header = mrcfile.mrcinterpreter.MrcInterpreter(file, True, header_only=True).header
    if what := _UNREAD_MODES.get(int(header.mode)):
        cure = "Convert it to 8 or 16 bits or to floats, as with IMOD's `newstack -mode 2`."
        raise limits.unsupported(location, f"is MRC with {what}", cure)
    dtype = mrcfile.utils.data_dtype_from_header(header)
    shape = mrcfile.utils.data_shape_from_header(header)
    if dtype == np.int8 and header.dmax > 127:  # Older programs meant bytes to be unsigned.
        dtype = np.dtype("u1")
    array = RawArray(location, header.nbytes + int(header.nsymbt), shape, dtype)
    dims = tuple("tzyx"[-len(shape) :])
    return only(part_of(FoundImage("MRC", array, dims, metadata=_metadata(header)), "0"))


def _metadata(header: Any) -> Metadata:
    """Columns, rows and sections may each run along any edge of the unit cell."""
    edges = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
    edges = edges if sorted(edges) == [0, 1, 2] else [0, 1, 2]
    axes = {}
    for name, edge in zip("xyz", ("xyz"[number] for number in edges), strict=True):
        length, samples = float(header.cella[edge]), int(header[f"m{edge}"])
        if length > 0 and samples > 0:
            spacing = float(f"{length / samples:.7g}")  # All that 32 bits hold.
            offset = float(header.origin[edge]) or int(header[f"n{name}start"]) * spacing
            axes[name] = Axis(spacing, offset, "angstrom")
    lost = {
        "the MRC labels": header.nlabl,
        "the MRC extended header": header.nsymbt,
        "which edges of the unit cell the axes run along": edges != [0, 1, 2],
        "the unit cell's angles and space group": header.ispg not in (0, 1, 401)
        or set(header.cellb.item()) - {0, 90},
    }
    return Metadata(axes=axes, dropped=tuple(what for what, is_there in lost.items() if is_there))
