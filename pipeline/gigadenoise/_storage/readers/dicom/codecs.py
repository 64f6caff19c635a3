"""A plugin by which pydicom decodes with imagecodecs. Its own for lossless JPEG is GPL."""

from typing import Any

import imagecodecs

_JPEG, _JPEG_LS, _JPEG_2000 = (50, 51, 57, 70), (80, 81), (90, 91, 201, 202, 203)
_CODECS = {
    f"1.2.840.10008.1.2.4.{number}": codec
    for codec, numbers in (("jpeg", _JPEG), ("jpegls", _JPEG_LS), ("jpeg2k", _JPEG_2000))
    for number in numbers
}


def is_available(syntax: str) -> bool:
    return syntax in _CODECS


def decode(frame: bytes, runner: Any) -> bytes:
    codec = _CODECS[runner.transfer_syntax]
    # pydicom converts YBR itself, so JPEG's decoder must not.
    is_colour_jpeg = codec == "jpeg" and runner.samples_per_pixel == 3
    options = {"colorspace": "RGB", "outcolorspace": "RGB"} if is_colour_jpeg else {}
    pixels = getattr(imagecodecs, f"{codec}_decode")(frame, **options)
    if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):  # JPEG 2000 has undone these.
        runner.set_option("photometric_interpretation", "RGB")
    if pixels.ndim == 3:
        runner.set_option("planar_configuration", int(pixels.shape[-1] != runner.samples_per_pixel))
    return pixels.astype(runner.pixel_dtype).tobytes()
