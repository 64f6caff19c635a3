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


def catalogue(location: Location) -> Catalogue:
    images: Catalogue = {}
    with files.open_file(location) as file, zipfile.ZipFile(file) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as member:
                shape, _, dtype = npy.read_header(member)
            if len(shape) >= 2:
                images[name.removesuffix(".npy")] = partial(_open, location, name, shape, dtype)
    return images


def _open(location: Location, name: str, shape: tuple[int, ...], dtype: np.dtype) -> FoundImage:
    array = WholeArray(location, shape, dtype, partial(_load, name))
    return FoundImage("NPZ", array, (UNKNOWN,) * len(shape))


def _load(name: str, location: Location) -> np.ndarray:
    with files.open_file(location) as file, np.load(file, allow_pickle=False) as archive:
        return archive[name]
