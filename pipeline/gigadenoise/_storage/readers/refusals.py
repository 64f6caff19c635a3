"""Why a file cannot be read: its format is not one of ours, it lacks a codec, or it is damaged."""

import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple

from gigadenoise._errors import DamagedDataError, InputError
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import limits
from gigadenoise._storage.readers.base.chunked import error_text


class Unread(NamedTuple):
    """A format that is known by its first bytes or by its name, but not read."""

    title: str
    signature: bytes
    suffixes: str
    cure: str
    is_decoy: bool = False
    """Whether the file would open as another format, and show only a thumbnail."""

    def refusal(self, location: Location) -> InputError:
        return limits.unsupported(location, f"is {self.title}", self.cure)


_BFCONVERT = "Convert it to OME-TIFF with Bio-Formats: `bfconvert FILE out.ome.tif`."
_HYPERSPY = "Export it as TIFF from its own software, with Fiji's Bio-Formats, or with HyperSpy."
_GDAL = "Convert it with GDAL: `gdal_translate FILE out.tif`."
_ITK = "Convert it to TIFF with Fiji or SimpleITK."
_MAGICK = "Convert it with ImageMagick: `magick FILE out.tif`."
_FFMPEG = "Save its frames with `ffmpeg -i FILE frames/%06d.png`, and give --stack t."
_LIBRAW = "Save its mosaic with LibRaw (`unprocessed_raw -T FILE`), or convert it to DNG."
_UNPACK = "Unpack it first."
_GATAN_SIGNATURE = rb"\0\0\0(\x03.{4}|\x04.{8})\0\0\0\x01"
_CAMERAS = "cr2 cr3 crw nef nrw arw srf orf rw2 raf pef srw x3f 3fr iiq"

_UNREAD = (
    Unread("a DigitalMicrograph file", _GATAN_SIGNATURE, "dm3 dm4", _HYPERSPY),
    Unread("an FEI TIA file", rb"II\x97\x01", "emi", _HYPERSPY),
    Unread("a Falcon EER movie", b"", "eer", "Render it as TIFF with `relion_convert_to_tiff`."),
    Unread("an Olympus file", rb"OLYMPUSRAWFORMAT|SIS\0", "oir oib oif ets", _BFCONVERT),
    Unread("an Olympus VSI slide", b"", "vsi", _BFCONVERT, is_decoy=True),
    Unread("a MIRAX slide", b"", "mrxs", "Convert it to TIFF with libvips.", is_decoy=True),
    Unread("a Philips iSyntax slide", b"", "isyntax", "Convert it with isyntax2raw."),
    Unread("a Zeiss ZVI file", b"", "zvi", _BFCONVERT),
    Unread("a Leica XLEF project", b"", "xlef xlif", "Save it from LAS X as LIF."),
    Unread("a DeltaVision file", rb".{96}(\xa0\xc0|\xc0\xa0)", "dv r3d", _BFCONVERT),
    Unread("an ICS file", rb".{2,3}ics_version", "ids", _BFCONVERT),
    Unread("a Hamamatsu DCIMG file", rb"DCIMG", "dcimg", _BFCONVERT),
    Unread("an Andor SIF file", rb"Andor Technology", "", _BFCONVERT),
    Unread("a NIfTI volume", rb".{344}n[+i]1\0|.{4}n[+i]2\0", "nii", _ITK),
    Unread("an NRRD volume", rb"NRRD000", "nrrd nhdr", _ITK),
    Unread("a MetaImage volume", rb"ObjectType *=", "mha mhd", _ITK),
    Unread("an HDF4 file", rb"\x0e\x03\x13\x01", "", _GDAL),
    Unread("a GRIB file", rb"GRIB", "grib grib2 grb", _GDAL),
    Unread("an ENVI raster", rb"ENVI\s", "bil bip bsq", _GDAL),
    Unread("an ERDAS Imagine raster", rb"EHFA_HEADER_TAG", "", _GDAL),
    Unread("an ECW or MrSID raster", rb"msid", "ecw sid", _GDAL),
    Unread("an NITF file", rb"NITF0|NSIF0", "ntf nitf", _GDAL),
    Unread("a GeoPackage or MBTiles file", b"", "gpkg mbtiles", _GDAL),
    Unread("a PDS or ISIS image", rb"PDS_VERSION_ID|Object = IsisCube", "", _GDAL),
    Unread("an XISF image", rb"XISF0100", "xisf", "Save it as FITS from PixInsight or Siril."),
    Unread("a SER video", rb"LUCAM-RECORDER", "", "Export it as FITS files with Siril."),
    Unread("a MATLAB file", rb"MATLAB 5", "", "Save it from MATLAB with `save -v7.3`."),
    Unread("a camera's raw file", rb"FUJIFILMCCD|IIR[OS]|IIU\0|....ftypcrx", _CAMERAS, _LIBRAW),
    Unread("an OpenEXR image", rb"v/1\x01", "exr", _MAGICK),
    Unread("a HEIF image", rb"....ftyp(hei|hev|mif1|msf1)", "heic heif", _MAGICK),
    Unread("a GIMP image", rb"gimp xcf", "xcf", _MAGICK),
    Unread("a PDF document", rb"%PDF-", "", "Take its images out with `pdfimages -all`."),
    Unread("a video", rb"....ftyp(?!avi)|RIFF....AVI |\x1aE\xdf\xa3", "mp4 mov avi mkv", _FFMPEG),
    Unread("a compressed file", rb"\x1f\x8b|BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd", "", _UNPACK),
    Unread("an archive", rb"7z\xbc\xaf|Rar!|.{257}ustar", "zip", _UNPACK),
)

_LACKING = re.compile(r"unsupported|not (yet )?(supported|available|implemented)", re.IGNORECASE)


def unread_format(location: Location, head: bytes) -> Unread | None:
    ending = location.name.lower().removesuffix(".gz").partition(".")[2].rpartition(".")[2]
    named = (one for one in _UNREAD if ending in one.suffixes.split())
    signed = (one for one in _UNREAD if one.signature and re.match(one.signature, head, re.DOTALL))
    return next(named, None) or next(signed, None)


def is_storage_failure(error: Exception) -> bool:
    return isinstance(error, OSError) and bool(error.errno)


@contextlib.contextmanager
def as_input_error(location: Location) -> Iterator[None]:
    """Parsers of damaged headers raise anything at all. The user gets one kind of message."""
    try:
        yield
    except InputError:
        raise
    except DamagedDataError as error:
        raise InputError(str(error)) from None
    except Exception as error:
        if isinstance(error, OSError) and is_storage_failure(error):
            cause = error_text(OSError(error.strerror))
            raise InputError(f"Cannot read {error.filename or location}: {cause}.") from error
        cause = error_text(error)
        if isinstance(error, ImportError | NotImplementedError) or _LACKING.search(cause):
            cure = "Export it as TIFF from the program that wrote it."
            raise limits.unsupported(location, f"uses a codec or feature ({cause})", cure) from None
        raise limits.truncated(location, cause) from None
