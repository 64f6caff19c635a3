"""The table of formats that are read, and which of them a source may be."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from gigadenoise._errors import InputError
from gigadenoise._storage.io import files
from gigadenoise._storage.io.folder import Folder, is_barely_begun
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.zarr_files import ZARR_DOCUMENTS, ZARR_MARKERS
from gigadenoise._storage.readers import refusals
from gigadenoise._storage.readers.base.found import Catalogue
from gigadenoise._storage.readers.gdal.sidecars import with_sidecars
from gigadenoise._storage.readers.zarr.nodes import unfinished


class Format(NamedTuple):
    module: str
    """Imported on use. Its `catalogue(location, *arguments)` is empty if it declines the file."""
    signature: bytes
    """A pattern for the file's first bytes."""
    suffixes: str = ""
    """A batch takes files that end so whatever they hold, so that a damaged one is reported."""
    arguments: tuple[str, ...] = ()
    name: str = ""
    """A pattern that the file's name must match too, where the signature says too little."""
    is_guess: bool = False
    """Whether files that are not images match too. A batch then goes by suffixes alone."""


_CODECS, _IMAGEIO, _PILLOW = "pictures.codecs", "pictures.imageio", "pictures.pillow"
_DICOM, _MRC, _ND2 = "dicom.file", "microscopy.mrc", "microscopy.nd2"

# Of the rows that match a file, the first whose module does not decline it reads it.
FORMATS = (
    Format(_DICOM, rb".{128}DICM", "dcm"),  # Its first 128 bytes may be a TIFF's.
    Format("tiff.series", rb"II[*+]\0|MM\0[*+]", "tif tiff btf tf8 svs ndpi scn qptiff lsm stk"),
    Format("png.samples", rb"\x89PNG\r\n\x1a\n", "png apng"),
    Format("pnm", rb"P[1-6]\s+[\d#]|P[1-6]#|P7\n|P[Ff]\s+\d", "pgm ppm pbm pnm pam pfm"),
    Format("npy", rb"\x93NUMPY", "npy"),
    Format("fits", rb"SIMPLE  =", "fits fit fts fz"),
    Format("fits", rb"\x1f\x8b", name=r"\.(fits?|fts)\.gz$"),
    Format(_PILLOW, rb"\xff\xd8\xff", "jpg jpeg jpe jfif"),
    Format(_PILLOW, rb"GIF8[79]a|RIFF....WEBP|qoif|8BPS", "gif webp qoi psd"),
    Format(_PILLOW, rb"BM.{12}[\x0c-\x7c]\0\0\0", "bmp"),
    Format(_ND2, rb"\xda\xce\xbe\x0a", "nd2"),
    Format(_ND2, rb"\0\0\0\x0cjP  ", name=r"\.nd2$"),  # Old ones start as JPEG 2000 does.
    Format("gdal.rasters", rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", "jp2 j2k", ("JPEG 2000",)),
    Format("gdal.rasters", rb"(\xef\xbb\xbf)?\s*(<[?!].*)?<VRTDataset", "vrt", ("VRT",)),
    Format("netcdf", rb"CDF[\x01\x02\x05]", "nc nc4"),
    Format("netcdf", rb"\x89HDF\r\n\x1a\n", is_guess=True),  # It declines other HDF5.
    Format(_CODECS, rb"\0\0\0\x0cJXL |\xff\x0a", "jxl", ("JPEG XL", "jpegxl")),
    Format(_CODECS, rb"II\xbc", "jxr", ("JPEG XR", "jpegxr")),
    Format(_CODECS, rb"....ftypavi[fs]", "avif", ("AVIF", "avif")),
    Format("microscopy.czi", rb"ZISRAWFILE", "czi"),
    Format("microscopy.lif", rb"p\0\0\0....\*....[<L]\0", "lif lof"),
    Format("microscopy.imaris", rb"\x89HDF\r\n\x1a\n", "ims"),
    Format("hdf5", rb"(.{512})?\x89HDF\r\n\x1a\n", "h5 hdf5"),
    Format(_MRC, rb".{208}MAP[ \0]", "mrc mrcs"),
    Format(_MRC, rb"", name=r"\.mrcs?$"),  # Older files have no mark.
    Format(_DICOM, rb"[\x02\x08]\0|\0\x08", name=r"\.dcm$"),  # Nor have these.
    Format(_PILLOW, rb"", "dib tga pcx sgi ras dds", is_guess=True),
    # Pillow declines JPEG-LS, and JPEG that is 12-bit or lossless.
    Format(_CODECS, rb"\xff\xd8.*?\xff\xf7", "", ("JPEG-LS", "jpegls"), is_guess=True),
    Format(_CODECS, rb"\xff\xd8\xff", "", ("JPEG", "jpeg")),
    Format(_CODECS, rb"#\?(RADIANCE|RGBE)", "", ("Radiance HDR", "rgbe"), is_guess=True),
    Format("zarr.zipped", rb"PK\x03\x04", "ozx zarr.zip", is_guess=True),
    Format("npz", rb"PK", is_guess=True),
    # These plugins of imageio run no other program, download nothing and unpickle nothing.
    Format(_IMAGEIO, rb"", "spe", ("SPE",), r"\.spe$", is_guess=True),
    Format(_IMAGEIO, rb"", "bsdf", ("BSDF",), r"\.bsdf$", is_guess=True),
    Format(_IMAGEIO, rb"", "", ("LYTRO-LFP",), r"\.lfp$", is_guess=True),
    Format(_IMAGEIO, rb"", "", ("LYTRO-LFR",), r"\.lfr$", is_guess=True),
)

_HEAD_BYTES = 520  # Enough for every signature: HDF5's may start at 512.
_NAMES_SHOWN = 5
_SUFFIXES = tuple(f".{suffix}" for format in FORMATS for suffix in format.suffixes.split())


def _head(location: Location) -> bytes:
    return files.read(location, 0, _HEAD_BYTES)


def _matching_formats(location: Location, head: bytes) -> Iterator[Format]:
    for format in FORMATS:
        is_named = re.search(format.name, location.name, re.IGNORECASE)
        if is_named and re.match(format.signature, head, re.DOTALL):
            yield format


def _read_by(module: str, location: Location, *arguments: str) -> Catalogue:
    return import_module(f"{__package__}.{module}").catalogue(location, *arguments)


def _is_zarr(location: Location) -> bool:
    markers = [location / name for name in ZARR_MARKERS]
    return any(files.overlapped(files.probe, markers, local=location.is_local))


def catalogue_of(location: Location) -> Catalogue:
    """The images of a source, as the reader of its format finds them."""
    if location.name in ZARR_DOCUMENTS:
        location = location.parent
    try:
        found = files.status(location)
    except OSError:  # Storage that lists nothing may fail on a folder, and still give its files.
        if location.is_local or not _is_zarr(location):
            raise
        return _read_by("zarr.groups", location)
    # A web server may answer for a folder with a page, and a bucket with an empty object.
    is_file = found is not None and not found.is_folder and found.size and not location.is_web
    if not is_file and _is_zarr(location):
        return _read_by("zarr.groups", location)
    if found is None:
        is_pattern = location.is_local and "*" in location.url
        cure = " If it matches the slices of one volume, add --stack z or --stack t."
        raise InputError(f"{location} does not exist.{cure * is_pattern}")
    if found.is_folder:
        if is_barely_begun(Folder.at(location).names()):
            raise unfinished(location)
        raise InputError(
            f"{location} is a folder, not an image or a zarr store. "
            "To denoise the images in it, use `gigadenoise batch`. If they are the slices of "
            "one volume, add --stack z or --stack t."
        )
    if location.is_local and not Path(location.path).is_file():
        raise InputError(f"{location} is a pipe or a device. Save the image to a file first.")
    if location.is_local and not found.size:
        raise InputError(f"{location} is empty.")
    return _catalogue_of_file(location)


def _catalogue_of_file(location: Location) -> Catalogue:
    head, is_meant = _head(location), location.name.lower().endswith(_SUFFIXES)
    unread = refusals.unread_format(location, head)
    for format in () if unread and unread.is_decoy else _matching_formats(location, head):
        # Pillow may fail on any file at all, and a camera's raw file is a TIFF that may not open.
        is_blind = not (format.signature or format.name or is_meant)
        is_other = unread and (is_blind or (head[:2] in (b"II", b"MM") and not is_meant))
        try:
            catalogue = _read_by(format.module, location, *format.arguments)
            for find in catalogue.values() if is_other else ():
                find()
        except Exception as error:
            is_unknown = is_blind and not isinstance(error, InputError)
            if refusals.is_storage_failure(error) or not (is_other or is_unknown):
                raise
            continue
        if catalogue:
            return with_sidecars(location, catalogue)
    if unread:
        raise unread.refusal(location)
    raise InputError(
        f"{location} is not an image in a format that can be read. "
        "Export it as TIFF, PNG, JPEG, PNM, NPY, FITS or zarr."
    )


def looks_like_image(location: Location) -> bool:
    """Whether a file or folder is meant as an image, even a damaged or unreadable one."""
    try:
        found = files.status(location)
        if found is None or found.is_folder:
            return _is_zarr(location)
        formats = _matching_formats(location, _head(location)) if found.size else ()
        return location.name.lower().endswith(_SUFFIXES) or any(not one.is_guess for one in formats)
    except OSError:
        return location.name.lower().endswith((*_SUFFIXES, ".zarr"))


def not_images(passed_over: Sequence[Location]) -> list[str]:
    """A warning for each format among files that a folder holds beside its images."""
    names: dict[refusals.Unread | None, dict[str, None]] = {}
    for file in passed_over:
        head = b""
        with contextlib.suppress(OSError):
            head = _head(file) if files.size_of(file) else head
        names.setdefault(refusals.unread_format(file, head), {})[file.name] = None
    warnings = []
    for format, own in names.items():
        more = f" and {len(own) - _NAMES_SHOWN} more" if len(own) > _NAMES_SHOWN else ""
        listed = ", ".join(list(own)[:_NAMES_SHOWN]) + more
        warnings.append(
            f"Passed over, as {format.title} cannot be read: {listed}. {format.cure}"
            if format
            else f"Passed over, as not images of a known format: {listed}."
        )
    return warnings
