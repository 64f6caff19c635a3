"""Open a raster with GDAL, and read its pixels or its mask by windows."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.georeferencing import gdal
from gigadenoise._storage.readers.base.array_image import combined
from gigadenoise._storage.readers.base.chunked import Window
from gigadenoise._storage.readers.base.sections import SectionedArray, worth_a_call
from gigadenoise._storage.readers.gdal.neighbours import Beside

_SETTINGS = {
    "GDAL_NUM_THREADS": "1",  # Tasks are the parallel part.
    "GDAL_ERROR_ON_LIBJPEG_WARNING": "TRUE",  # Or what is missing is painted grey.
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",
}


@contextlib.contextmanager
def opened(location: Location, beside: Beside, **settings: str) -> Iterator[Any]:
    """GDAL's own message is the cause of rasterio's error."""
    with gdal(**_SETTINGS, **settings) as rasterio, contextlib.ExitStack() as stack:
        path, opener = location.path, None
        if not location.is_local:
            from gigadenoise._storage.readers.gdal.remote import Remote

            opener = stack.enter_context(Remote(location, beside))
            path = opener.path
        try:
            with rasterio.open(path, opener=opener) as dataset:
                yield dataset
        except rasterio.errors.RasterioIOError as error:
            raise ValueError(str(error.__cause__ or error).strip()) from None


class GdalArray(SectionedArray):
    """Rows, columns and, if there are several, bands."""

    def __init__(
        self, location: Location, beside: Beside, dataset: Any, masks: Sequence[int] = ()
    ) -> None:
        """With `masks`, it holds the masks of those bands."""
        self._beside = beside
        self._bands, self._is_mask = list(masks or dataset.indexes), bool(masks)
        bands = [len(self._bands)] if len(self._bands) > 1 else []
        chunks = map(worth_a_call, dataset.block_shapes[0], dataset.shape)
        kinds = [name.replace("complex_int16", "complex64") for name in dataset.dtypes]
        dtype = np.dtype(np.uint8) if masks else np.result_type(*kinds)
        super().__init__(location, (*dataset.shape, *bands), (*chunks, *bands), dtype)
        self.dims = ("y", "x", "c")[: len(self.shape)]

    @contextlib.contextmanager
    def reading(self) -> Iterator[Any]:
        with opened(self.location, self._beside) as dataset:
            yield partial(self._read, dataset)

    def _read(self, dataset: Any, window: Window) -> np.ndarray:
        from rasterio.windows import Window as Area

        area = Area.from_slices(*window[:2])
        read = dataset.read_masks if self._is_mask else dataset.read
        try:
            if len(set(dataset.dtypes)) == 1:
                bands = read(self._bands, window=area)
            else:
                bands = np.stack([read(band, window=area) for band in self._bands])
        except OSError as error:
            raise ValueError(str(error.__cause__ or error).strip()) from None
        return np.moveaxis(bands, 0, -1) if len(bands) > 1 else bands[0]


class Accompanied:
    """An array that counts as changed when one of the files that are read with it does."""

    def __init__(self, array: Any, other_files: Sequence[Location]) -> None:
        self._array, self._other_files = array, other_files

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Unpickling asks before there is an array.
            raise AttributeError(name)
        return getattr(self._array, name)

    def __getitem__(self, window: Window) -> np.ndarray:
        return self._array[window]

    def fingerprint(self) -> str:
        return combined(self._array.fingerprint(), *map(files.fingerprint, self._other_files))
