"""A pixel's size comes from the microscope, and not from how large it would be printed."""

import struct

import numpy as np
import pytest
import tifffile

from gigadenoise._storage.image import Axis
from gigadenoise._storage.readers import open_source
from tests.storage.readers.reading import assert_reads, noise


def text(code, content):
    return [(code, "s", 0, content.replace("\n", "\r\n").encode())]


def block(code, content):
    return [(code, "B", len(content), content)]


def gatan(unit, width, height):
    scales = [(65009, "d", 1, width), (65010, "d", 1, height)]
    return [*text(65003, unit), *text(65004, unit), *scales]


def tvips(nanometres):
    header = np.zeros(1, np.dtype(tifffile.TIFF.TVIPS_HEADER_V1).newbyteorder("<"))
    more = np.zeros(1, np.dtype(tifffile.TIFF.TVIPS_HEADER_V2).newbyteorder("<"))
    header["Version"], more["Magic"] = 2, 0xAAAAAAAA
    more["PixelSizeX"] = more["PixelSizeY"] = nanometres
    return block(37706, header.tobytes() + more.tobytes())


ZEISS_NUMBERS = "0\n0\n0\n2e-09\n"
# The tags, then a pixel's height and width in micrometres. The image is 512 pixels wide.
MICROSCOPES = {
    "FEI": (text(34682, "[Scan]\nPixelWidth=3e-006\nPixelHeight=4e-006\n"), 4, 3),
    "FEI, ion beam": (text(34680, "[IScan]\nPixelWidth=5e-009\n"), 0.005, 0.005),
    "FEI, camera": (text(34682, "[IRBeam]\nHFW=0.128\n[Image]\nResolutionX=512\n"), 250, 250),
    "Phenom": (
        text(34683, '<FeiImage><pixelWidth unit="um">0.5</pixelWidth></FeiImage>'),
        0.5,
        0.5,
    ),
    "Thermo Fisher": (
        text(34683, '<M><PixelSize><X unit="m">1E-09</X><Y unit="m">2E-09</Y></PixelSize></M>'),
        0.002,
        0.001,
    ),
    "Zeiss": (
        text(34118, f"{ZEISS_NUMBERS}AP_IMAGE_PIXEL_SIZE\nImage Pixel Size = 1.5 µm\n"),
        1.5,
        1.5,
    ),
    "Zeiss, older": (text(34118, "AP_PIXEL_SIZE\nPixel Size = 5 nm\n"), 0.01, 0.01),
    "Zeiss, oldest": (text(34118, ZEISS_NUMBERS), 0.004, 0.004),
    "Atlas": (text(51023, "<Fibics><Scan><Ux>0.3</Ux><Uy>-0.4</Uy></Scan></Fibics>"), 0.5, 0.5),
    "Tescan": (block(50431, b"\7\0\xffPixelSizeX=2.5e-07\nPixelSizeY=2.5e-07\n"), 0.25, 0.25),
    "TVIPS": (tvips(0.5), 0.0005, 0.0005),
    "Gatan": (gatan("µm", 0.25, 0.5), 0.5, 0.25),
}


def metadata_of(folder, tags=(), dpi=300, **options):
    options = {"resolution": (dpi, dpi), "resolutionunit": "inch", "metadata": None} | options
    tifffile.imwrite(folder / "a.tif", noise((4, 512)), extratags=tags, **options)
    return open_source(folder / "a.tif").info.metadata


@pytest.mark.parametrize("name", MICROSCOPES)
def test_the_microscopes_own_size_is_taken(tmp_path, name):
    tags, height, width = MICROSCOPES[name]
    metadata = metadata_of(tmp_path, tags)
    sizes = {"y": Axis(height, unit="micrometer"), "x": Axis(width, unit="micrometer")}
    assert (metadata.axes, metadata.dropped) == (sizes, ("the electron microscope's settings",))


def test_olympus_points_to_its_calibration(tmp_path):
    header = struct.pack("<4s54xH", b"SIS0", 1)
    calibration = struct.pack("<10xhdd84x", -9, 2.0, 3.0)
    metadata_of(tmp_path, block(33560, header + bytes(8) + calibration))
    data = (tmp_path / "a.tif").read_bytes()
    pointer = struct.pack("<hhI", 1, 0, data.index(calibration))
    (tmp_path / "a.tif").write_bytes(data.replace(header + bytes(8), header + pointer))
    axes = open_source(tmp_path / "a.tif").info.metadata.axes
    assert (axes["x"].spacing, axes["y"].spacing) == (0.002, 0.003)


def test_the_colours_of_zeiss_annotations_do_not_make_an_image_rgb(tmp_path):
    palette = np.tile(np.arange(256, dtype="u2") * 257, (3, 1))
    palette[:, 9] = 65535, 0, 0
    metadata = metadata_of(tmp_path, text(34118, ZEISS_NUMBERS), colormap=palette)
    assert_reads(open_source(tmp_path / "a.tif"), noise((4, 512)))
    assert metadata.dropped[-1] == "the colours of annotations"


def test_a_diffraction_pattern_keeps_its_unit(tmp_path):
    assert metadata_of(tmp_path, gatan("1/nm", 0.1, 0.1)).axes["x"] == Axis(0.1, unit="1/nm")


@pytest.mark.parametrize(
    "tags",
    [
        text(34682, "[Scan]\nPixelWidth=\n"),
        text(34683, "<cut short"),
        text(34118, "AP_PIXEL_SIZE\nPixel Size = 0.0 fm\n"),
        text(271, "JEOL Ltd."),
        gatan("", 1.0, 1.0),
    ],
)
def test_a_microscope_that_gives_no_size_has_none_unless_its_resolution_is_one(tmp_path, tags):
    metadata = metadata_of(tmp_path, tags)
    assert (metadata.axes, metadata.dropped[-1]) == ({}, "the print resolution of 300 dpi")
    assert metadata_of(tmp_path, tags, dpi=25_400_000).axes["x"].spacing == 1 / 25_400_000


@pytest.mark.parametrize("kind", [{}, {"imagej": True, "metadata": {}}])
@pytest.mark.parametrize(("density", "unit"), [(72, "inch"), (96, "inch"), (37.8, "centimeter")])
def test_a_screens_resolution_is_no_pixel_size(tmp_path, density, unit, kind):
    assert metadata_of(tmp_path, dpi=density, resolutionunit=unit, **kind).axes == {}


def test_a_scan_keeps_its_resolution(tmp_path):
    assert metadata_of(tmp_path, dpi=600).axes["y"] == Axis(1 / 600, unit="inch")


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("FEI-Helios-Ebeam-16bits", 3.3724),
        ("test_loading_image_saved_with_DM", 0.168675),
        ("test_tiff_Zeiss_SEM_1k", 2.615),
        ("test_tiff_Zeiss_SEM_512pix", 5.965 / 512),  # The width of its field, as it states it.
    ],
)
def test_real_samples(data, name, size):
    path = data / f"instruments/em_tiff/{name}.tif"
    assert_reads(open_source(path), tifffile.imread(path))
    for axis in map(open_source(path).info.axis, "yx"):
        assert (axis.spacing, axis.unit) == (pytest.approx(size, rel=1e-4), "micrometer")
