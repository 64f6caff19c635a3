"""The pixel size that an electron microscope's software keeps in tags of its own."""

import contextlib
import re
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import fromstring

from gigadenoise._storage.image import Axis
from gigadenoise._storage.metadata.units import LENGTHS, unit_name

Axes = dict[str, Axis]

_MAKE = 271
_GATAN_UNIT, _GATAN_ORIGIN, _GATAN_SCALE = 65003, 65006, 65009  # Of x. Those of y and z follow.
_ZEISS_WIDTH = 1024  # Zeiss's plain pixel size is that of the same field scanned this wide.


def axes(page: Any) -> Axes | None:
    """None if no microscope wrote the page, and empty if it gave no size that can be used."""
    readers = [(code, read) for code, read in _READERS.items() if code in page.tags]
    unit, scale = map(page.tags.valueof, (_GATAN_UNIT, _GATAN_SCALE))
    is_gatan = isinstance(unit, str) and isinstance(scale, float)
    if not (readers or is_gatan or str(page.tags.valueof(_MAKE)).startswith("JEOL")):
        return None
    for code, read in readers:
        with contextlib.suppress(Exception):  # The pixels are sound whatever a vendor's tag holds.
            return read(page.tags.valueof(code), page)
    return _gatan(page.tags) if is_gatan else {}


def _plane(width: Any, height: Any, unit: str = "m") -> Axes:
    metres = [float(size) * LENGTHS[unit_name(unit) or ""][1] for size in (height, width)]
    if not all(0 < size < 1 for size in metres):  # An uncalibrated image has 0 or 1.
        raise ValueError("not a pixel size")
    sizes = (float(f"{size * 1e6:.12g}") for size in metres)
    return {name: Axis(size, unit="micrometer") for name, size in zip("yx", sizes, strict=True)}


def _fei(sections: dict[str, Any], page: Any) -> Axes:
    for name in ("Scan", "EScan", "IScan"):
        if (scan := sections.get(name, {})).get("PixelWidth"):
            return _plane(scan["PixelWidth"], scan.get("PixelHeight", scan["PixelWidth"]))
    size = sections["IRBeam"]["HFW"] / sections["Image"]["ResolutionX"]  # The chamber's camera.
    return _plane(size, size)


def _fei_xml(text: Any, page: Any) -> Axes:
    """Phenom's, or that of Thermo Fisher's larger instruments."""
    root = fromstring(text)
    width: Any = [*root.iterfind(".//{*}pixelWidth"), root.find(".//{*}PixelSize/{*}X")][0]
    height: Any = [*root.iterfind(".//{*}pixelHeight"), root.find(".//{*}PixelSize/{*}Y")][0]
    return _plane(width.text, (width if height is None else height).text, width.get("unit", "m"))


def _zeiss(entries: dict[str, Any], page: Any) -> Axes:
    if "ap_image_pixel_size" in entries:
        _, size, unit = entries["ap_image_pixel_size"]
        return _plane(size, size, unit)
    _, size, unit = entries.get("ap_pixel_size") or ("", entries[""][3], "m")
    size *= _ZEISS_WIDTH / page.imagewidth
    return _plane(size, size, unit)


def _fibics(text: Any, page: Any) -> Axes:
    """Zeiss Atlas gives the step along a row as a vector, in micrometres."""
    scan: Any = fromstring(text).find("Scan")
    size = abs(complex(float(scan.findtext("Ux")), float(scan.findtext("Uy", "0"))))
    return _plane(size, size, "um")


def _tescan(block: bytes, page: Any) -> Axes:
    sizes = dict(re.findall(rb"PixelSize([XY])=([\d.eE+-]+)", block))
    return _plane(sizes[b"X"], sizes[b"Y"])


def _tvips(header: dict[str, Any], page: Any) -> Axes:
    width, height = header["PixelSizeX"], header["PixelSizeY"]
    return _plane(width, height, "nm" if width > 1e-5 else "m")  # Older tifffile gives metres.


def _olympus(entries: dict[str, Any], page: Any) -> Axes:
    return _plane(entries["pixelsizex"], entries["pixelsizey"])


def _gatan(tags: Any) -> Axes:
    """The unit is kept as it is: a diffraction pattern's is 1/nm."""
    found = {}
    for step, name in enumerate("xyz"):
        scale, unit = tags.valueof(_GATAN_SCALE + step), unit_name(tags.valueof(_GATAN_UNIT + step))
        if unit and isinstance(scale, float) and scale > 0:
            found[name] = Axis(scale, float(tags.valueof(_GATAN_ORIGIN + step, 0.0)), unit)
    return found


_READERS: dict[int, Callable[[Any, Any], Axes]] = {
    34682: _fei,
    34680: _fei,
    34683: _fei_xml,
    51023: _fibics,
    34118: _zeiss,
    50431: _tescan,
    37706: _tvips,
    33560: _olympus,
}
