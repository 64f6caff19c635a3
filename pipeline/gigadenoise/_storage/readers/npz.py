"""NumPy's .npz archives. Pickled objects are never loaded."""

import zipfile
from collections.abc import Sequence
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


class _Member(WholeArray):
    def __init__(self, location: Location, name: str, shape: Sequence[int], dtype: np.dtype):
        super().__init__(location, shape, dtype, partial(_load, name))
        self._name = name

    def fingerprint(self) -> str:
        return super().fingerprint() + ("" if files.wants_older_fingerprints() else self._name)


def _open(location: Location, name: str, shape: tuple[int, ...], dtype: np.dtype) -> FoundImage:
    return FoundImage("NPZ", _Member(location, name, shape, dtype), (UNKNOWN,) * len(shape))


def _load(name: str, location: Location) -> np.ndarray:
    with files.open_file(location) as file, np.load(file, allow_pickle=False) as archive:
        return archive[name]
