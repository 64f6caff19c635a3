"""The variables of NetCDF files, by xarray: classic ones through SciPy, the rest through HDF5."""

import contextlib
import posixpath
import warnings
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._storage.extras import missing_extra
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.embedded import from_json, to_json
from gigadenoise._storage.readers import cf
from gigadenoise._storage.readers.base import axes
from gigadenoise._storage.readers.base.array_image import combined
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage, WithDefault
from gigadenoise._storage.readers.base.sections import SectionedArray, worth_a_call

_MOST_FETCHED = 64 << 20  # SciPy maps a classic file on a disk, but reads any other whole.
# `open_groups` ignores decode_cf, which would stand for most of these.
_SWITCHES = "cache mask_and_scale decode_times decode_timedelta decode_coords concat_characters"
_TO_NETCDF_4 = "Convert it with `nccopy -k nc4`"


def catalogue(location: Location) -> Catalogue:
    engine = _engine(location)
    if engine is None:
        return {}
    with _opened(location, engine) as groups:
        everything = {
            posixpath.join(group, str(name)): variable
            for group, dataset in groups.items()
            for name, variable in dataset.variables.items()
        }
        shared = {group: _plain(dataset.attrs) for group, dataset in groups.items()}
        everyones = [*shared.values(), *(one.attrs for one in everything.values())]
        helpers = cf.helper_names(everyones)
        ancillary = {name for own in everyones for name in cf.named_in(own, "ancillary_variables")}
        variables = {path: _variable(path, one, ancillary) for path, one in everything.items()}
        arrays = {
            path[1:]: _Values(location, engine, path, one)
            for path, one in everything.items()
            if one.ndim >= 2 and one.dtype.kind in "iuf" and variables[path].name not in helpers
        }
    if not arrays:
        raise InputError(f"{location} is a NetCDF file with no variable of two or more axes in it.")
    images: Catalogue = {
        name: partial(_open, one, variables, shared) for name, one in arrays.items()
    }
    return WithDefault(images, [name for name in arrays if variables[f"/{name}"].is_picture])


def _engine(location: Location) -> str | None:
    """None for HDF5 that is not NetCDF."""
    signature = files.read(location, 0, 4)
    if signature == b"CDF\5":
        raise InputError(f"{location} is CDF-5, which is not read. {_TO_NETCDF_4}.")
    if signature.startswith(b"CDF"):
        if not location.is_local and files.size_of(location) > _MOST_FETCHED:
            raise InputError(
                f"{location} is classic NetCDF, which is read by windows only from a disk. "
                f"{_TO_NETCDF_4}, or copy it to one."
            )
        return "scipy"
    is_named = location.name.lower().endswith((".nc", ".nc4", ".cdf"))
    if not (is_named or b"_NCProperties" in files.read(location, 0, 1 << 16)):
        return None
    if not (find_spec("h5netcdf") and find_spec("h5py")):
        raise missing_extra("geo", f"{location} is NetCDF-4, which")
    return "h5netcdf"


@contextlib.contextmanager
def _opened(location: Location, engine: str, group: str | None = None) -> Iterator[dict[str, Any]]:
    """One group or all, by their paths, with values as they are stored."""
    import xarray

    options: dict[str, Any] = {"engine": engine, **dict.fromkeys(_SWITCHES.split(), False)}
    with warnings.catch_warnings(action="ignore"), contextlib.ExitStack() as stack:
        is_mapped = engine == "scipy" and location.is_local
        file: Any = location.path if is_mapped else stack.enter_context(files.open_file(location))
        if engine == "scipy":
            groups = {"/": xarray.open_dataset(file, **options)}
        elif group:
            groups = {group: xarray.open_dataset(file, group=group, phony_dims="sort", **options)}
        else:
            groups = xarray.open_groups(file, phony_dims="sort", **options)
        yield {path: stack.enter_context(dataset) for path, dataset in groups.items()}


def _plain(attributes: dict[Any, Any]) -> dict[str, Any]:
    return from_json(to_json(attributes))


def _variable(path: str, variable: Any, ancillary: set[str]) -> cf.Variable:
    """Coordinates are read now, while the file is open."""
    name = posixpath.basename(path)
    values = variable.values if variable.dims == (name,) else np.empty(0)
    shape = values.shape if variable.ndim == 1 else variable.shape
    return cf.Variable(
        name, variable.dims, shape, _plain(variable.attrs), lambda: values, name in ancillary
    )


def _open(array: "_Values", variables: dict[str, cf.Variable], shared: dict) -> FoundImage:
    variable, groups = variables[array.path], [posixpath.dirname(array.path)]
    while groups[-1] != "/":
        groups.append(posixpath.dirname(groups[-1]))

    def sibling(name: str) -> cf.Variable | None:
        return next(filter(None, (variables.get(posixpath.join(up, name)) for up in groups)), None)

    nodata = cf.marked_nodata(variable.attributes)
    if nodata is not None and array.dtype.kind == "u":
        nodata %= 1 << 8 * array.dtype.itemsize
    inherited = {key: value for up in groups[::-1] for key, value in shared[up].items()}
    return cf.describe(FoundImage("NetCDF", array, (), nodata=nodata), variable, sibling, inherited)


class _Values(SectionedArray):
    def __init__(self, location: Location, engine: str, path: str, variable: Any) -> None:
        self._engine, self.path, dtype = engine, path, variable.dtype
        if dtype.kind == "i" and variable.attrs.get("_Unsigned", "") == "true":
            dtype = np.dtype(f"u{dtype.itemsize}")  # The classic format has no such types.
        chunks = list(variable.encoding.get("chunksizes") or (1,) * variable.ndim)
        dims = axes.from_names(variable.dims)
        for n in map(dims.index, "yx") if {"y", "x"} <= set(dims) else (-2, -1):
            chunks[n] = worth_a_call(chunks[n], variable.shape[n])
        super().__init__(location, variable.shape, chunks, dtype)

    def fingerprint(self) -> str:
        return combined(self.path, super().fingerprint())

    @contextlib.contextmanager
    def reading(self) -> Iterator[Any]:
        group, name = posixpath.split(self.path)
        with _opened(self.location, self._engine, group) as groups:
            yield lambda window: groups[group].variables[name][window].values.astype(self.dtype)
