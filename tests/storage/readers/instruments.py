"""Writers of instruments' files. Each takes a volume, as (z, y, x), or what its format adds."""

import struct
import zlib

import h5py
import mrcfile
import numpy as np
import pydicom
from pylibCZIrw import czi

CT_IMAGE = "1.2.840.10008.5.1.4.1.1.2"
PATIENT = {"PatientName": "Secret^Person", "PatientID": "Secret-42", "InstitutionName": "Secrets"}


def write_czi(path, volume, compression=None):
    with czi.create_czi(str(path), compression_options=compression) as file:
        for z, plane in enumerate(volume):
            file.write(np.ascontiguousarray(plane), plane={"Z": z})
        file.write_metadata(channel_names={0: "GFP"}, scale_x=2e-7, scale_y=3e-7, scale_z=1e-6)


def write_mrc(path, volume, **header):
    with mrcfile.new(path, volume) as file:
        file.voxel_size = 2, 3, 4
        for name, value in header.items():
            file.header[name] = value


def write_hdf5(path, volume, **options):
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("entry/data", data=volume, **options)
        dataset.attrs["element_size_um"] = np.float32([1, 0.3, 0.2])


def write_imaris(path, volumes, **options):
    """`volumes` may also be (t, c, z, y, x). Each is padded to whole chunks, as Imaris does."""

    def describe(name, **texts):
        characters = {key: np.frombuffer(str(text).encode(), "S1") for key, text in texts.items()}
        file.require_group(name).attrs.update(characters)

    volumes = np.array(volumes, copy=None, ndmin=5)
    depth, height, width = volumes.shape[2:]
    chunks = (2, *(256 if side > 256 else 16 for side in (height, width)))
    padded = [-(-size // step) * step for size, step in zip(volumes.shape[2:], chunks, strict=True)]
    with h5py.File(path, "w") as file:
        for t, c in np.ndindex(volumes.shape[:2]):
            name = f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}"
            describe(name, ImageSizeX=width, ImageSizeY=height, ImageSizeZ=depth)
            data = file[name].create_dataset(
                "Data", padded, volumes.dtype, chunks=chunks, **options
            )
            data[:depth, :height, :width] = volumes[t, c]
            describe(f"DataSetInfo/Channel {c}", Name=f"Färg {c}", Color="1.0 0.0 0.2")
            describe(
                "DataSetInfo/TimeInfo", **{f"TimePoint{t + 1}": f"2020-01-01 10:{t:02}:00.000"}
            )
        ends = {"ExtMin0": 10, "ExtMax0": 10 + width / 5, "ExtMax1": height * 0.3, "ExtMax2": depth}
        describe("DataSetInfo/Image", Unit="um", **ends)


def lif_image(name, pixels, letters, tags=(0,), row_bytes=None):
    """An image for `write_lif`, with its axes in the order of `letters`. C or S are channels."""
    numbers = {"X": 1, "Y": 2, "Z": 3, "T": 4, "M": 10}
    steps = {"X": 2e-7, "Y": 3e-7, "Z": 1e-6, "T": 1.5, "M": 0}
    stored = pixels
    if row_bytes:
        room = [(0, row_bytes // pixels.strides[n] - pixels.shape[n]) for n in [letters.index("X")]]
        stored = np.pad(pixels, [room[0] if one == "X" else (0, 0) for one in letters])
    sizes = dict(zip(letters, pixels.shape, strict=True))
    strides = dict(zip(letters, np.ascontiguousarray(stored).strides, strict=True))
    axes = "".join(
        f'<DimensionDescription DimID="{numbers[one]}" NumberOfElements="{size}" Origin="0" '
        f'Length="{steps[one] * (size - 1)}" Unit="m" BytesInc="{strides[one]}" BitInc="0"/>'
        for one, size in sizes.items()
        if one in numbers
    )
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="{8 * pixels.itemsize}" '
        'NameOfMeasuredQuantity="" Min="0" Max="1" Unit="" LUTName="Green" IsLUTInverted="0" '
        f'BytesInc="{n * strides.get("C", pixels.itemsize)}" BitInc="0"><ChannelProperty>'
        f"<Key>DyeName</Key><Value>Leica/Dye {n}</Value></ChannelProperty></ChannelDescription>"
        for n, tag in enumerate(tags)
    )
    description = f"<Channels>{channels}</Channels><Dimensions>{axes}</Dimensions>"
    return name, f"<Image><ImageDescription>{description}</ImageDescription></Image>", stored


def write_lif(path, *images):
    def text(words):
        return struct.pack("<BI", 0x2A, len(words)) + words.encode("utf-16-le")

    if isinstance(images[0], np.ndarray):
        images = [lif_image("Series", images[0], "ZYX")]
    elements = "".join(
        f'<Element Name="{name}"><Data>{xml}</Data>'
        f'<Memory Size="{pixels.nbytes}" MemoryBlockID="Block{n}"/></Element>'
        for n, (name, xml, pixels) in enumerate(images)
    )
    project = f'<Element Name="Project"><Data/><Children>{elements}</Children></Element>'
    header = text(f'<LMSDataContainerHeader Version="2">{project}</LMSDataContainerHeader>')
    with path.open("wb") as file:
        file.write(struct.pack("<II", 0x70, len(header)) + header)
        for n, (_, _, pixels) in enumerate(images):
            file.write(struct.pack("<IIBQ", 0x70, 0, 0x2A, pixels.nbytes) + text(f"Block{n}"))
            pixels.tofile(file)


def _nd2_item(name, value):
    kind = {bool: 1, int: 2, float: 6, str: 8}.get(type(value), 11)
    head = bytes([kind, len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    if kind == 8:
        return head + f"{value}\0".encode("utf-16-le")
    if kind < 8:
        return head + struct.pack({1: "<?", 2: "<i", 6: "<d"}[kind], value)
    pairs = value.items() if isinstance(value, dict) else [("", one) for one in value]
    inside = b"".join(_nd2_item(*pair) for pair in pairs)
    sizes = struct.pack("<IQ", len(value), len(head) + 12 + len(inside))
    return head + sizes + inside + bytes(8 * len(value))


def write_nd2(path, pixels, loops="Z", compression=2, frames=None, has_probe=True):
    """`pixels` has the axes `loops`, of T, P and Z, then rows, columns and maybe channels."""
    pixels = pixels if pixels.ndim == len(loops) + 3 else pixels[..., None]
    *counts, height, width, channels = pixels.shape
    planes, experiment = pixels.reshape(-1, height, width, channels)[:frames], {}
    for letter, count in reversed(list(zip(loops, counts, strict=True))):
        details = {"uiCount": count, "dZStep": 1.0, "dStart": 0.0, "dPeriod": 1500.0}
        details |= {"dDuration": 0.0, "Points": [{"dPosName": f"Well {n}"} for n in range(count)]}
        inner = {"ppNextLevelEx": [experiment]} if experiment else {}
        experiment = {"eType": {"T": 1, "P": 2, "Z": 4}[letter], "uLoopPars": details, **inner}
    bits = 8 * pixels.itemsize
    sizes = {"uiWidth": width, "uiHeight": height, "uiWidthBytes": planes[0, 0].nbytes}
    sizes |= {"uiComp": channels, "uiBpcInMemory": bits, "uiBpcSignificant": bits}
    sizes |= {"uiSequenceCount": len(planes), "eCompression": compression}
    look = {"uiColor": 0xFF, "pFluorescentProbe": {"m_sName": ""} if has_probe else {}}
    dyes = {f"a{n}": {"sDescription": f"Dye {n}", **look} for n in range(channels)}
    picture = {"bCalibrated": True, "dCalibration": 0.2}
    picture["sPicturePlanes"] = {"uiCount": channels, "sPlaneNew": dyes}
    index = []

    def chunk(name, data, room=4072):
        index.append(name + struct.pack("<QQ", file.tell(), len(data)))
        file.write(
            struct.pack("<IIQ", 0x0ABECEDA, room, len(data)) + name.ljust(room, b"\0") + data
        )

    with path.open("wb") as file:
        chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32)
        chunk(b"ImageAttributesLV!", _nd2_item("SLxImageAttributes", sizes))
        chunk(b"ImageMetadataLV!", _nd2_item("SLxExperiment", experiment))
        chunk(b"ImageMetadataSeqLV|0!", _nd2_item("SLxPictureMetadata", picture))
        for n, plane in enumerate(planes):
            data = plane.tobytes() if compression else zlib.compress(plane.tobytes(), 1)
            chunk(b"ImageDataSeq|%d!" % n, bytes(8) + data)
        end = b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", file.tell())
        chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", b"".join(index) + end)


def dicom(pixels, kind="MONOCHROME2", bits=None, **attributes):
    """A dataset, for the caller to change and save."""
    dataset = pydicom.Dataset()
    dataset.set_pixel_data(pixels, kind, bits or 8 * pixels.itemsize)
    dataset.update({"SOPClassUID": CT_IMAGE, "SeriesInstanceUID": "1.2.3", **PATIENT, **attributes})
    return dataset


def save_dicom(path, dataset):
    dataset.save_as(path, enforce_file_format=True)
    return path


def encapsulated(dataset, syntax, frames, **options):
    dataset.PixelData = pydicom.encaps.encapsulate(list(map(bytes, frames)), **options)
    dataset["PixelData"].VR, dataset.file_meta.TransferSyntaxUID = "OB", syntax
    return dataset


def write_dicom(path, volume):
    depths = list(range(len(volume)))
    save_dicom(path, dicom(volume, PixelSpacing=[0.3, 0.2], GridFrameOffsetVector=depths))


WRITERS = {
    "czi": write_czi,
    "nd2": write_nd2,
    "lif": write_lif,
    "mrc": write_mrc,
    "ims": write_imaris,
    "h5": write_hdf5,
    "dcm": write_dicom,
}
