import sys
from functools import partial

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid

import gigadenoise
from gigadenoise import InputError
from gigadenoise._jobs.operations import Convert
from gigadenoise._storage.image import Axis
from gigadenoise._storage.readers import open_source
from tests.jobs.support import run_here, scene, snapshot
from tests.storage.readers.instruments import dicom, encapsulated, save_dicom
from tests.storage.readers.reading import assert_reads, channels_first, noise, pixels

GREY, RGB = noise((20, 30), "u2") >> 4, noise((20, 30, 3))
AXIAL = [1, 0, 0, 0, 1, 0]


@pytest.fixture
def read(tmp_path):
    return lambda dataset: open_source(save_dicom(tmp_path / "image", dataset))


@pytest.fixture
def without_pydicom(monkeypatch):
    return partial(monkeypatch.setitem, sys.modules, "pydicom.pixels", None)


def item(**attributes):
    """A sequence of one dataset."""
    dataset = pydicom.Dataset()
    dataset.update(attributes)
    return [dataset]


def planar():
    return dicom(RGB, "RGB", PlanarConfiguration=1, PixelData=channels_first(RGB).tobytes())


def with_palette():
    table = noise((3, 256), "<u2")
    dataset = dicom(RGB[..., 0], "PALETTE COLOR")
    for colour, entries in zip(("Red", "Green", "Blue"), table, strict=True):
        dataset.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
        dataset.add_new(f"{colour}PaletteColorLookupTableData", "OW", entries.tobytes())
    return dataset, table[:, RGB[..., 0]]


def as_ybr():
    ybr = pydicom.pixels.convert_color_space(RGB, "RGB", "YBR_FULL")
    return dicom(ybr, "YBR_FULL"), channels_first(
        pydicom.pixels.convert_color_space(ybr, "YBR_FULL", "RGB")
    )


def in_syntax(syntax):
    dataset = dicom(GREY)
    if syntax == uid.RLELossless:
        dataset.compress(syntax)
    dataset.file_meta.TransferSyntaxUID = syntax
    return dataset, GREY


def scaled(stored, slope, intercept, dtype, **more):
    dataset = dicom(stored, RescaleSlope=slope, RescaleIntercept=intercept, **more)
    return dataset, (stored * float(slope) + intercept).astype(dtype)


SIMPLE = {
    "grey": lambda: (dicom(GREY), GREY),
    "implicit": lambda: in_syntax(uid.ImplicitVRLittleEndian),
    "deflated": lambda: in_syntax(uid.DeflatedExplicitVRLittleEndian),
    "frames": lambda: (dicom(noise((5, 20, 30))), noise((5, 20, 30))),
    "hounsfield": lambda: scaled(GREY, 1, -1024, "i2"),
    "fractions": lambda: scaled(GREY, 0.5, 3, "f4"),
    "planar": lambda: (planar(), channels_first(RGB)),
    "an icon": lambda: (dicom(GREY, IconImageSequence=item(PhotometricInterpretation="RGB")), GREY),
}
HARDER = {
    "interleaved": lambda: (dicom(RGB, "RGB"), channels_first(RGB)),
    "palette": with_palette,
    "YBR": as_ybr,
    "RLE": lambda: in_syntax(uid.RLELossless),
    "past int16": lambda: scaled(GREY * 16, 1, 0, "u2"),
    "past both": lambda: scaled(GREY * 16, 1, -1024, "i4"),
    "unused bits": lambda: (dicom(GREY, bits=12, PixelData=(GREY | 0x8000).tobytes()), GREY),
}


@pytest.mark.parametrize("case", SIMPLE | HARDER)
def test_values_are_those_that_a_viewer_shows(read, case):
    dataset, expected = (SIMPLE | HARDER)[case]()
    assert_reads(image := read(dataset), expected)
    assert image.info.rgb == (expected.shape[0] == 3)


@pytest.mark.parametrize("case", SIMPLE)
def test_a_plain_install_reads_simple_files(read, without_pydicom, case):
    dataset, expected = SIMPLE[case]()
    without_pydicom()
    assert_reads(read(dataset), expected)


@pytest.mark.parametrize("case", [case for case in HARDER if case != "past both"])
def test_a_plain_install_refuses_what_it_would_misread(read, without_pydicom, case):
    dataset, _ = HARDER[case]()
    without_pydicom()
    with pytest.raises(InputError, match=r"pip install 'gigadenoise\[medical\]'"):
        read(dataset)


@pytest.mark.parametrize("is_plain", [False, True])
def test_a_truncated_file_is_refused(tmp_path, without_pydicom, is_plain):
    path = save_dicom(
        tmp_path / "image",
        in_syntax(uid.ImplicitVRLittleEndian if is_plain else uid.RLELossless)[0],
    )
    path.write_bytes(path.read_bytes()[:-100])
    if is_plain:
        without_pydicom()
    with pytest.raises(InputError, match="truncated or damaged"):
        open_source(path)


def test_a_slice_that_ends_inside_its_class_is_not_taken_for_a_report(tmp_path):
    content = (path := save_dicom(tmp_path / "image", dicom(GREY))).read_bytes()
    path.write_bytes(content[: content.index(b"1.2.840") + 15])
    with pytest.raises(InputError, match="truncated or damaged"):
        open_source(path)


def test_a_worker_without_pydicom_names_the_extra(read, without_pydicom):
    image = read(dicom(GREY))
    without_pydicom()
    with pytest.raises(InputError, match=r"gigadenoise\[medical\]"):
        pixels(image)


@pytest.mark.parametrize("has_table", [True, False])
@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLosslessSV1, partial(imagecodecs.jpeg8_encode, lossless=True, bitspersample=12)),
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (uid.JPEG2000Lossless, partial(imagecodecs.jpeg2k_encode, codecformat="j2k")),
    ],
)
def test_compressed_frames(read, syntax, encode, has_table):
    stored = noise((3, 20, 30), "u2") >> 4
    dataset = dicom(stored, bits=12, FrameTime=40)
    image = read(encapsulated(dataset, syntax, map(encode, stored), has_bot=has_table))
    assert_reads(image, stored)
    assert image.info.dims[0] == "t" and image.info.axis("t") == Axis(0.04, unit="second")


def test_signed_jpeg_2000(read):
    stored = GREY.astype("i2") - 2000
    frame = imagecodecs.jpeg2k_encode(stored, codecformat="j2k")
    assert_reads(read(encapsulated(dicom(stored), uid.JPEG2000Lossless, [frame])), stored)


@pytest.mark.parametrize(
    ("syntax", "kind", "encode"),
    [
        (uid.JPEGBaseline8Bit, "YBR_FULL_422", partial(imagecodecs.jpeg8_encode, level=98)),
        (uid.JPEG2000Lossless, "YBR_RCT", partial(imagecodecs.jpeg2k_encode, codecformat="j2k")),
    ],
)
def test_compressed_colour_is_converted_once(read, syntax, kind, encode):
    colour = (np.indices((32, 32)).sum(axis=0)[..., None] + [180, 90, 10]).astype("u1")
    dataset = dicom(colour, "RGB", PhotometricInterpretation=kind)
    found = pixels(read(encapsulated(dataset, syntax, [encode(colour)])))
    np.testing.assert_allclose(found, channels_first(colour), atol=3)


def test_an_enhanced_file_scales_and_places_each_frame(read):
    stored = noise((3, 20, 30), "u2")
    own = [
        item(
            PixelValueTransformationSequence=item(RescaleSlope=n + 0.5, RescaleIntercept=0),
            PlanePositionSequence=item(ImagePositionPatient=[0, 0, 7 - 2 * n]),
        )[0]
        for n in range(3)
    ]
    shared = item(
        PixelMeasuresSequence=item(PixelSpacing=[0.5, 0.25]),
        PlaneOrientationSequence=item(ImageOrientationPatient=AXIAL),
    )
    groups = {"PerFrameFunctionalGroupsSequence": own, "SharedFunctionalGroupsSequence": shared}
    image = read(dicom(stored, **groups))
    assert_reads(image, (stored * [[[0.5]], [[1.5]], [[2.5]]]).astype("f4"))
    assert [image.info.axis(name).spacing for name in "zyx"] == [-2, 0.5, 0.25]


def test_the_tiles_of_a_slide_are_one_plane(read):
    whole = noise((32, 48, 3))
    tiles = whole.reshape(2, 16, 3, 16, 3).swapaxes(1, 2).reshape(6, 16, 16, 3)
    dataset = dicom(tiles, "RGB", TotalPixelMatrixRows=30, TotalPixelMatrixColumns=41)
    with pytest.raises(InputError, match="no full grid, which cannot be read"):
        read(dataset)
    dataset.DimensionOrganizationType = "TILED_FULL"
    assert_reads(read(dataset), channels_first(whole[:30, :41]))


def test_padding_is_nodata(read):
    dataset, _ = scaled(GREY.astype("i2"), 1, -1024, "i2")
    dataset.add_new("PixelPaddingValue", "SS", -2000)
    assert read(dataset).info.nodata == -3024


def test_a_file_with_no_preamble(tmp_path):
    dataset = dicom(GREY)
    del dataset.file_meta
    dataset.save_as(tmp_path / "old.dcm", implicit_vr=True, little_endian=True)
    assert_reads(open_source(tmp_path / "old.dcm"), GREY)


def report():
    dataset = dicom(GREY, SOPClassUID=uid.BasicTextSRStorage)
    del dataset[0x00280000:0xFFFF0000]
    return dataset


def test_reports_and_video_are_no_damage(read):
    with pytest.raises(InputError, match=r"no image in it \(Basic Text SR"):
        read(report())
    with pytest.raises(InputError, match=r"stored as MPEG.*cannot be read. Convert it"):
        read(encapsulated(dicom(GREY), uid.MPEG4HP41, [b"film"]))


@pytest.mark.parametrize("target", ["out.zarr", "out.ome.tif", "out.png"])
def test_no_detail_of_the_patient_is_in_a_result(tmp_path, target):
    source = save_dicom(
        tmp_path / "in", dicom(scene(20, 30).astype("u2"), BurnedInAnnotation="YES")
    )
    done = run_here(source, tmp_path / target, operation=Convert())
    assert not any(b"Secret" in content for content in snapshot(tmp_path / target).values())
    assert not open_source(tmp_path / target).info.metadata.attributes
    assert "patient's details" in done.dropped[0] and "drawn into its pixels" in done.warnings[0]


def write_series(folder, depths, number=1):
    """Neither the names nor the instances' numbers are in the order of depth."""
    folder.mkdir(exist_ok=True)
    for n, depth in enumerate(depths):
        place = {"ImagePositionPatient": [0, 0, depth], "ImageOrientationPatient": AXIAL}
        series = {"SeriesInstanceUID": f"1.2.{number}", "SeriesNumber": number}
        stored = np.full((20, 30), 1024, "u2")
        dataset, _ = scaled(stored, 1, depth - 1024, "i2", InstanceNumber=-n, **place, **series)
        save_dicom(folder / f"IM{number}{n}", dataset)


@pytest.mark.parametrize("is_plain", [False, True])
def test_a_series_is_in_the_order_of_depth(tmp_path, without_pydicom, is_plain):
    write_series(tmp_path, [4, -2.5, -9, 10.5])
    if is_plain:
        without_pydicom()
    volume = gigadenoise.open_image(tmp_path, stack="z")
    assert volume.values[:, 0, 0].tolist() == volume.z.values.tolist() == [-9, -2.5, 4, 10.5]
    in_time = gigadenoise.open_image(tmp_path, stack="t")
    assert in_time.values[:, 0, 0].tolist() == [10.5, -9, -2.5, 4]


def test_a_folder_of_several_series(tmp_path):
    write_series(folder := tmp_path / "study", [0, 1, 2])
    write_series(folder, [0, 1, 3, 4], number=2)
    save_dicom(folder / "REPORT", report())
    with pytest.raises(InputError, match=r"'series-1' \(3x20x30 int16\), 'series-2' \(4x20x30"):
        gigadenoise.open_image(folder, stack="z")
    done = run_here(folder, tmp_path / "out.zarr", operation=Convert(), stack="z", image="series-2")
    assert "some may be missing" in done.warnings[0]
    assert open_source(tmp_path / "out.zarr").info.axis("z").coordinates == (0, 1, 3, 4)
