"""HDF5 files, by h5py. Each numeric dataset of two or more axes is an image."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._storage import extras
from gigadenoise._storage.image import Axis, Metadata
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import axes, limits
from gigadenoise._storage.readers.base.chunked import Window
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage
from gigadenoise._storage.readers.base.parts import Part
from gigadenoise._storage.readers.base.raw import RawArray
from gigadenoise._storage.readers.base.sections import SectionedArray

_PIXEL_SIZE = "element_size_um"  # Along z, y and x, as Fiji and ilastik write it.
_UNCHUNKED_SIDE = 256


@contextlib.contextmanager
def opened(location: Location) -> Iterator[Any]:
    h5py = extras.library("h5py", "microscopy", f"{location} is HDF5, which")
    with contextlib.suppress(ImportError):
        import_module("hdf5plugin")  # It registers LZ4, Blosc, Zstandard and other filters.
    with files.open_file(location) as stream:
        source = location.path if location.is_local else stream  # Linked files need a path.
        with h5py.File(source, "r", locking=False) as file:  # Locks fail on many shared disks.
            yield file


def catalogue(location: Location) -> Catalogue:
    names: list[str] = []
    with opened(location) as file:
        file.visit_links(names.append)
        found = (name for name in names if _is_image(file.get(name)))
        images: Catalogue = {name: partial(_open, location, name) for name in found}
    if not images:
        raise InputError(f"{location} is an HDF5 file with no numeric array of two or more axes.")
    return images


def _is_image(node: Any) -> bool:
    return len(getattr(node, "shape", None) or ()) >= 2 and node.dtype.kind in "biufc"


def _open(location: Location, name: str) -> FoundImage:
    with opened(location) as file:
        dataset = file[name]
        is_here = dataset.file == file and dataset.id.get_storage_size()
        if is_here and (offset := dataset.id.get_offset()):
            array: Any = RawArray(location, offset, dataset.shape, dataset.dtype)
        else:
            array = Datasets(location, file, name.replace("{", "{{").replace("}", "}}"))
        labels, sizes = _labels(dataset), np.ravel(dataset.attrs.get(_PIXEL_SIZE, ()))
    stated = zip("xyz", sizes[::-1], strict=False)
    placed = {axis: Axis(float(str(size)), unit="micrometer") for axis, size in stated if size}
    if placed and not any(labels) and array.shape[-1] > axes.MOST_COLOURS:
        labels = [*labels, *reversed(placed)][-len(labels) :]
    found = FoundImage("HDF5", Part(array, name, {}), axes.from_names(labels), named=all(labels))
    found.metadata = Metadata(axes=placed, dropped=("the HDF5 attributes and other datasets",))
    return found


def _labels(dataset: Any) -> list[str]:
    """The names of the axes, as ilastik gives them or as HDF5 does."""
    tags = (files.json_object(dataset.attrs.get("axistags")) or {}).get("axes", ())
    if len(tags) == dataset.ndim:
        return [tag.get("key", "") for tag in tags]
    return [dim.label or next(iter(dim.keys()), "") for dim in dataset.dims]


class Datasets(SectionedArray):
    """Datasets of one kind. `path` has a {} for each of the axes that count them."""

    def __init__(self, location: Location, file: Any, path: str, *counts: int) -> None:
        self._path, self._outer = path, len(counts)
        first = file[path.format(*[0] * len(counts))]
        _check_readable(location, first)
        chunks = first.chunks or [min(size, _UNCHUNKED_SIDE) for size in first.shape[-3:]]
        shape = (*counts, *first.shape)
        super().__init__(location, shape, (*[1] * (len(shape) - len(chunks)), *chunks), first.dtype)

    @contextlib.contextmanager
    def reading(self) -> Iterator[Callable[[Window], np.ndarray]]:
        def read(window: Window) -> np.ndarray:
            indices = [part.start for part in window[: self._outer]]
            pixels = file[self._path.format(*indices)][window[self._outer :]]
            return np.array(pixels, self.dtype, copy=None, ndmin=len(window))

        with opened(self.location) as file:
            yield read


def _check_readable(location: Location, dataset: Any) -> None:
    layout = dataset.id.get_create_plist()
    for number, *_ in map(layout.get_filter, range(layout.get_nfilters())):
        if not import_module("h5py").h5z.filter_avail(number):
            extras.library("hdf5plugin", "microscopy", f"The HDF5 filter {number} of {location}")
            cure = "Save it again with gzip, as `h5repack -f GZIP=4` does."
            raise limits.unsupported(location, f"uses the HDF5 filter {number}", cure)
    # HDF5 would read the fill value in place of a file that it does not find.
    for name in {one.file_name for one in dataset.virtual_sources()} if dataset.is_virtual else ():
        if name != "." and not (location.is_local and Path(location.parent.url, name).exists()):
            raise InputError(f"{location} takes pixels from {name}; put both on a local disk.")
