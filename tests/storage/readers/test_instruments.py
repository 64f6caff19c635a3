"""What holds for every instrument's format: on made files, and on the real samples."""

import pickle
import subprocess
import sys
from pathlib import Path

import fsspec
import h5py
import liffile
import mrcfile
import nd2
import numpy as np
import pydicom
import pytest
from distributed import Client, LocalCluster
from pylibCZIrw import czi

import gigadenoise
from gigadenoise import InputError
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import list_images, looks_like_image, open_source
from tests.jobs.support import load
from tests.storage.readers.instruments import WRITERS
from tests.storage.readers.reading import assert_reads, channels_first, noise, pixels

VOLUME = noise((5, 40, 50), "u2")
each_format = pytest.mark.parametrize("suffix", WRITERS)
LIBRARIES = {"czi": "czifile", "nd2": "nd2", "lif": "liffile", "mrc": "mrcfile"}
LIBRARIES |= {"ims": "h5py", "h5": "h5py"}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """By suffix. The names say nothing, since formats are told by content."""
    folder = tmp_path_factory.mktemp("instruments")
    paths = {suffix: folder / f"file {n} {{0}}" for n, suffix in enumerate(WRITERS)}
    for suffix, write in WRITERS.items():
        write(paths[suffix], VOLUME)
    return paths


@each_format
def test_pixels_and_pixel_size(made, suffix):
    image = open_source(made[suffix])
    assert_reads(image, VOLUME)
    expected = {"mrc": (2, 3, 4), "nd2": (0.2, 0.2, 1)}.get(suffix, (0.2, 0.3, 1))
    unit = {"mrc": "angstrom", "dcm": "millimeter"}.get(suffix, "micrometer")
    assert [image.info.axis(name).spacing for name in "xyz"] == pytest.approx(expected)
    assert {image.info.axis(name).unit for name in "xyz"} == {unit}
    assert image.info.dims == ("z", "y", "x") and not image.warnings
    assert image.info.metadata.dropped and looks_like_image(Location(made[suffix]))
    assert len(pickle.dumps(image)) < 3000


@each_format
def test_object_storage(made, suffix):
    url = f"memory://instruments/file.{suffix}"
    fsspec.filesystem("memory").pipe_file(url, made[suffix].read_bytes())
    np.testing.assert_array_equal(pixels(open_source(url)), VOLUME)


@each_format
@pytest.mark.parametrize("share", [0.01, 0.05, 0.5, 0.97])
def test_a_truncated_file_is_refused(made, tmp_path, suffix, share):
    content = made[suffix].read_bytes()
    (path := tmp_path / f"cut.{suffix}").write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match="truncated or damaged"):
        open_source(path)


@pytest.mark.parametrize("suffix", LIBRARIES)
def test_a_missing_extra_is_named(made, monkeypatch, suffix):
    monkeypatch.setitem(sys.modules, LIBRARIES[suffix], None)
    with pytest.raises(InputError, match=r"pip install 'gigadenoise\[microscopy\]'"):
        open_source(made[suffix])


def test_worker_processes_read_every_format(made, tmp_path):
    folder = tmp_path / "slices"
    folder.mkdir()
    for z, plane in enumerate(VOLUME):
        np.save(folder / f"{z}.npy", plane)
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **place) as cluster, Client(cluster) as on:
        for name, source in {**made, "stack": folder}.items():
            target, stack = tmp_path / f"{name}.zarr", "z" if name == "stack" else None
            gigadenoise.convert(source, target, stack=stack, client=on)
            np.testing.assert_array_equal(load(target), VOLUME)


MEMORY = """
import re, sys
from gigadenoise._storage.readers import open_source
from gigadenoise._storage.readers.base import cache

def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10

cache.BUDGET = 4 << 20
for small, large in zip(sys.argv[1::2], sys.argv[2::2]):
    open_source(small)  # Imports its library.
    open("/proc/self/clear_refs", "w").write("5")
    before, image = peak(), open_source(large)
    bands = (band for plane in image.info.planes() for band in image.bands(plane, 512))
    print(sum(band.nbytes for band in bands if band.min() == 1), peak() - before)
"""


@pytest.mark.skipif(not Path("/proc/self/clear_refs").exists(), reason="needs Linux's /proc")
def test_memory_follows_the_window(made, tmp_path):
    volume, paths = np.ones((64, 512, 1024), "u2"), []
    for suffix, write in WRITERS.items():
        write(tmp_path / suffix, volume)
        paths += [made[suffix], tmp_path / suffix]
    output = subprocess.run([sys.executable, "-c", MEMORY, *paths], capture_output=True, check=True)
    for suffix, line in zip(WRITERS, output.stdout.splitlines(), strict=True):
        (tmp_path / suffix).unlink()
        read, growth = map(int, line.split())
        assert read == volume.nbytes and growth < read / 3, suffix


def by_libczi(path, scene):
    """czifile 2019 cannot decode one of the samples."""
    with czi.open_czi(str(path)) as file:
        counts = [file.total_bounding_box[axis][1] for axis in "CZ"]
        planes = [{"C": c, "Z": z} for c, z in np.ndindex(*counts)]
        return np.squeeze([file.read(plane=plane, scene=scene) for plane in planes])


def by_h5py(path, _):
    with h5py.File(path) as file:
        return np.stack(
            [one["Data"] for one in file["DataSet/ResolutionLevel 0/TimePoint 0"].values()]
        )


def by_pydicom(path, _):
    dataset = pydicom.dcmread(path)
    is_indexed = dataset.PhotometricInterpretation == "PALETTE COLOR"
    shown = pydicom.pixels.apply_color_lut if is_indexed else pydicom.pixels.apply_modality_lut
    return channels_first(shown(dataset.pixel_array, dataset))


INDEPENDENT = {
    "czi": by_libczi,
    "nd2": lambda path, _: np.moveaxis(nd2.imread(path), -1, 0 if "rgb" in path.name else -1),
    "lif": lambda path, tile: liffile.imread(path)[:, tile].swapaxes(1, 2),
    "hdf5_ims": by_h5py,
    "mrc": lambda path, _: mrcfile.read(path),
    "dicom": by_pydicom,
}


@pytest.mark.parametrize(
    ("name", "count", "dims", "spacing", "channel"),
    [
        ("czi/xyz__multiple_images.czi", 2, "zyx", (0.19564, 0.19564, 0.3), "ChA"),
        ("czi/0T-4C-0Z.czi", 1, "cyx", (0.62048, 0.62048), "DAPI"),
        ("nd2/example-multichannel.nd2", 1, "cyx", (0.32339, 0.32339), "TRITC BP"),
        ("nd2/example-timelapse.nd2", 1, "tyx", (0.325, 0.325), "GFP 488 nm"),
        ("nd2/ND2_dims_rgb.nd2", 1, "cyx", (0.34286, 0.34286), "Red"),
        ("lif/PR2729_*.lif", 4, "tczyx", (3.96825, 3.96825, -6.2276), "Red"),
        ("hdf5_ims/PtK2Cell.ims", 1, "czyx", (0.067, 0.067, 0.2), "Dynactin"),
        ("mrc/EMD-3001.map", 1, "zyx", (0.45875, 0.44825, 0.3925), None),  # Columns run along Z.
        ("mrc/EMD-3197.map", 1, "zyx", (11.4, 11.4, 11.4), None),
        ("dicom/SC_rgb_jpeg_dcmd.dcm", 1, "cyx", (), None),
        ("dicom/examples_palette.dcm", 1, "cyx", (), None),
        ("dicom/CT_small.dcm", 1, "yx", (0.661468, 0.661468), None),
        ("dicom/SC_ybr_full_422_uncompressed.dcm", 1, "cyx", (1, 1), None),
    ],
)
def test_real_samples(data, name, count, dims, spacing, channel):
    [path] = (data / "instruments").glob(name)
    assert len(list_images(path)) == count
    for number in range(count):
        image = open_source(path, image=number)
        np.testing.assert_array_equal(pixels(image), INDEPENDENT[path.parent.name](path, number))
    metadata = image.info.metadata
    assert image.info.dims == tuple(dims) and not image.warnings
    sizes = [metadata.axes[axis].spacing for axis in "xyz" if axis in metadata.axes]
    assert sizes == pytest.approx(spacing, rel=1e-4)
    assert [one.name for one in metadata.channels[-1:]] == [channel] * bool(channel)
