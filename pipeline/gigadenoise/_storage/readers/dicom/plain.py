"""Uncompressed DICOM by imageio, which misreads much of it. That is refused."""

import io
from typing import Any

import numpy as np
from imageio.plugins._dicom import SimpleDicomReader

from gigadenoise._errors import InputError
from gigadenoise._storage import extras
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import limits
from gigadenoise._storage.readers.base.axes import UNKNOWN
from gigadenoise._storage.readers.base.chunked import WholeArray
from gigadenoise._storage.readers.base.found import UNREAD_METADATA, Catalogue, FoundImage, only
from gigadenoise._storage.readers.dicom import series

_PHOTOMETRIC, _PLANAR, _PIXELS = (0x28, 4), (0x28, 6), (0x7FE0, 0x10)


class _Watched(SimpleDicomReader):
    """Keeps what imageio reads but does not tell."""

    def __init__(self, location: Location) -> None:
        self.location, self.elements = location, dict[tuple[int, int], bytes]()
        super().__init__(io.BytesIO(files.read(location)))

    def _readDataElement(self) -> tuple[int, int, bytes]:
        group, number, value = super()._readDataElement()
        self.elements.setdefault((group, number), value)
        if (group, number) == _PIXELS:
            limits.check_room(self.location, self._file.tell(), len(self._file.getbuffer()))
        return group, number, value

    def _apply_slope_and_offset(self, stored: np.ndarray) -> np.ndarray:
        self.stored = stored
        return super()._apply_slope_and_offset(stored.copy())

    def is_right(self, pixels: np.ndarray) -> bool:
        info, kind = self.info, self.elements.get(_PHOTOMETRIC, b"MONOCHROME")
        is_grey = info["SamplesPerPixel"] == 1 and kind.startswith(b"MONOCHROME")
        is_planar = kind.startswith(b"RGB") and any(self.elements.get(_PLANAR, b""))
        ends = [int(self.stored.argmin()), int(self.stored.argmax())]
        low, high = stored = self.stored.flat[ends].astype(float)
        span = 2.0 ** (info.get("BitsStored", info["BitsAllocated"]) - info["PixelRepresentation"])
        meant = stored * info.get("RescaleSlope", 1) + info.get("RescaleIntercept", 0)
        fits = -span <= low <= high < span and np.allclose(pixels.flat[ends], meant, atol=1e-2)
        return fits and (is_grey or (is_planar and pixels.ndim == 3))


def find(location: Location) -> Catalogue:
    pixels, header = _read(location)
    is_rgb = header["SamplesPerPixel"] == 3
    dims = ("c" if is_rgb else UNKNOWN, "y", "x")[-pixels.ndim :]
    array = WholeArray(location, pixels.shape, pixels.dtype, _load)
    found = FoundImage("DICOM", array, dims, stack=True, metadata=UNREAD_METADATA)
    found.place = series.place_of(header)
    return only(found)


def _load(location: Location) -> np.ndarray:
    return _read(location)[0]


def _read(location: Location) -> tuple[np.ndarray, Any]:
    try:
        reader = _Watched(location)
        pixels = reader.get_numpy_array()
        if reader.is_right(pixels):
            return pixels, reader.info
    except (InputError, OSError):
        raise
    except Exception:  # It knows too little of DICOM to tell damage from what it lacks.
        pass
    raise extras.missing_extra("medical", f"{location} is DICOM of a kind that")
