"""A DICOM file's header and frames, by pydicom."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from pydicom import dcmread, encaps, filereader, pixels, uid
from pydicom.datadict import keyword_for_tag
from pydicom.filebase import DicomIO
from pydicom.pixels.decoders.base import Decoder

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import limits
from gigadenoise._storage.readers.base.chunked import Window
from gigadenoise._storage.readers.base.found import NoPixelsError
from gigadenoise._storage.readers.base.sections import SectionedArray
from gigadenoise._storage.readers.dicom import codecs

CURE = "Convert it with dcmtk or GDCM, or export it from a viewer as TIFF."

_PIXELS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_UNSTATED = {True: uid.ImplicitVRLittleEndian, False: uid.ExplicitVRBigEndian}  # By byte order.
_MARK_BYTES = 8  # What stands before each fragment, and after the last.


def header_and_rest(file: Any) -> tuple[Any, Any]:
    """The rest is a stream that stands before the pixels."""
    file = DicomIO(file)  # A buffered file that has no name would fail.
    header = dcmread(file, stop_before_pixels=True, force=True)
    is_deflated = header.file_meta.get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian
    return header, header.buffer if is_deflated else file


class Frames(SectionedArray):
    """The axes are planes, rows, columns and samples. A slide's frames are the tiles of a plane."""

    rescales: Sequence[tuple[float, float]] = ()
    """Each plane's slope and intercept."""

    def __init__(self, location: Location, header: Any, stream: Any) -> None:
        element = _pixel_element(location, header, stream)
        syntax = header.file_meta.get("TransferSyntaxUID") or _UNSTATED[header.original_encoding[1]]
        self._decoder, self._start = _decoder(location, syntax), element.value_tell
        self._is_deflated = syntax.is_deflated
        named = {"pixel_keyword": keyword_for_tag(element.tag), "pixel_vr": element.VR}
        header.setdefault("BitsStored", header.BitsAllocated)  # Careless writers leave these out.
        header.setdefault("PhotometricInterpretation", "MONOCHROME2")
        self._options = pixels.as_pixel_options(header, **named)
        count, frame = self._options["number_of_frames"], (header.Rows, header.Columns)
        if header.BitsAllocated == 1:
            raise limits.bilevel(location)
        if syntax.is_encapsulated:
            self._index(stream, count)
        else:
            needed = pixels.utils.get_expected_length(header)
            limits.check_room(location, self._start + needed, stream.seek(0, 2))
        plane = [header.get(f"TotalPixelMatrix{side}") for side in ("Rows", "Columns")]
        plane = plane if all(plane) else list(frame)
        grid = [-(-size // step) for size, step in zip(plane, frame, strict=True)]
        is_regular = grid == [1, 1] or header.get("DimensionOrganizationType") == "TILED_FULL"
        if count % math.prod(grid) or not is_regular:
            raise limits.unsupported(location, "is a slide whose tiles are no full grid", CURE)
        self._grid, samples = (count // math.prod(grid), *grid), header.get("SamplesPerPixel", 1)
        kind = "ui"[header.get("PixelRepresentation", 0)] if "PixelData" in named.values() else "f"
        dtype = np.dtype(f"{kind}{header.BitsAllocated // 8}")
        super().__init__(location, (self._grid[0], *plane, samples), (1, *frame, samples), dtype)

    def _index(self, stream: Any, count: int) -> None:
        """With no table of offsets, pydicom would walk over all the frames to find each."""
        end = stream.tell() - _MARK_BYTES
        stream.seek(self._start)
        encaps.parse_basic_offsets(stream)
        _, starts = encaps.parse_fragments(stream)
        if len(starts) == count > 1:
            lengths = np.diff([*starts, end]) - _MARK_BYTES
            offsets = np.subtract(starts, starts[0])
            self._options["extended_offsets"] = offsets.tolist(), lengths.tolist()

    @contextlib.contextmanager
    def reading(self) -> Iterator[Callable[[Window], np.ndarray]]:
        def read(window: Window) -> np.ndarray:
            place = [part.start // step for part, step in zip(window, self.chunks, strict=True)]
            number = int(np.ravel_multi_index(place[:3], self._grid))
            stream.seek(self._start)
            frame = self._decoder.as_array(stream, index=number, **self._options)[0]
            slope, intercept = self.rescales[place[0]] if self.rescales else (1, 0)
            return (frame * slope + intercept).astype(self.dtype).reshape(self.chunks)

        with files.open_file(self.location) as file:
            stream = header_and_rest(file)[1] if self._is_deflated else file
            yield read


def _pixel_element(location: Location, header: Any, stream: Any) -> Any:
    is_implicit, is_little = header.original_encoding
    elements = filereader.data_element_generator(stream, is_implicit, is_little, defer_size=0)
    element = next(elements, None)
    if element is not None and keyword_for_tag(element.tag) in _PIXELS and "Rows" in header:
        return element
    kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
    if not (kind and header) or "Image" in kind.name or "Rows" in header:
        raise limits.truncated(location, "it ends before its pixels")
    raise NoPixelsError(
        f"{location} is DICOM with no image in it ({kind.name}). Give a file of pixels, or the "
        "folder of a series with --stack z."
    )


def _decoder(location: Location, syntax: Any) -> Any:
    if codecs.is_available(syntax):
        decoder = Decoder(syntax)
        decoder.add_plugin("imagecodecs", (codecs.__name__, codecs.decode.__name__))
        return decoder
    try:
        return pixels.get_decoder(syntax)
    except NotImplementedError:
        raise limits.unsupported(location, f"is DICOM stored as {syntax.name}", CURE) from None
