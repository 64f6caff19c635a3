"""NumPy's .npz archives. Pickled objects are never loaded."""

import zipfile
from functools import partial

import numpy as np

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import npy
from gigadenoise._storage.readers.base.axes import UNKNOWN
from gigadenoise._storage.readers.base.chunked import WholeArray
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage
from gigadenoise._storage.readers.base.parts import Part


def catalogue(location: Location) -> Catalogue:
    images: Catalogue = {}
    kinds = set()
    with files.open_file(location) as file, zipfile.ZipFile(file) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as member:
                shape, _, dtype = npy.read_header(member)
            if len(shape) >= 2:
                kind = (shape, dtype.newbyteorder("="))
                find = partial(_open, location, name, shape, dtype, has_twin=kind in kinds)
                images[name.removesuffix(".npy")] = find
                kinds.add(kind)
    return images


def _open(
    location: Location, name: str, shape: tuple[int, ...], dtype: np.dtype, *, has_twin: bool
) -> FoundImage:
    """Only its name tells it from an earlier twin. Others keep their released fingerprints."""
    array = WholeArray(location, shape, dtype, partial(_load, name))
    return FoundImage("NPZ", Part(array, name, {}) if has_twin else array, (UNKNOWN,) * len(shape))


def _load(name: str, location: Location) -> np.ndarray:
    with files.open_file(location) as file, np.load(file, allow_pickle=False) as archive:
        return archive[name]
