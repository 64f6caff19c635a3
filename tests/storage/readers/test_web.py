"""Sources on web servers that these tests start on loopback."""

import os

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from gigadenoise import InputError
from gigadenoise._storage.io import files
from gigadenoise._storage.io.errors import is_transient
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.services import web
from gigadenoise._storage.readers import open_source
from tests.storage.readers.reading import assert_reads, noise
from tests.storage.stores import restate_separator, served, zipped

VALUES = noise((40, 60), "u2")


def nested(path):
    keys = {"name": "v2", "separator": "/"}
    zarr.create_array(path, data=VALUES, chunks=(32, 32), zarr_format=2, chunk_key_encoding=keys)
    restate_separator(path)


def sharded(path):
    zarr.create_array(path, data=VALUES, chunks=(16, 16), shards=(32, 32))


def in_a_zip(path):
    sharded(path.with_suffix(""))
    zipped(path.with_suffix(""), path)


WRITERS = {
    "tiled.tif": lambda path: tifffile.imwrite(path, VALUES, tile=(16, 16)),
    "plain.tif": lambda path: tifffile.imwrite(path, VALUES),
    "a.png": lambda path: Image.fromarray(VALUES).save(path),
    "a.npy": lambda path: np.save(path, VALUES),
    "shards.zarr": sharded,
    "nested.zarr": nested,
    "a.zarr.zip": in_a_zip,
}


@pytest.fixture(scope="module", params=[True, False], ids=["ranges", "whole files"])
def site(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with served(folder, ranges=request.param) as address:
        yield folder, Location(address)


@pytest.mark.parametrize("name", WRITERS)
def test_the_pixels_are_those_on_the_disk(site, name):
    folder, address = site
    WRITERS[name](folder / name)
    image = open_source(address / name)
    assert_reads(image, VALUES)
    assert not image.warnings


@pytest.mark.parametrize(
    ("start", "length"), [(0, 5), (3, 5), (3, 1000), (3, None), (-4, None), (-900, None), (500, 2)]
)
def test_any_range_is_as_from_the_disk(site, start, length):
    folder, address = site
    (folder / "bytes").write_bytes(bytes(range(200)))
    expected = files.read(Location(folder / "bytes"), start, length)
    assert files.read(address / "bytes", start, length) == expected


def test_a_large_file_needs_a_server_with_ranges(tmp_path, monkeypatch):
    monkeypatch.setattr(web, "LARGEST_WITHOUT_RANGES", 1000)
    np.save(tmp_path / "a.npy", VALUES)
    with served(tmp_path, ranges=True) as address:
        assert_reads(open_source(f"{address}/a.npy"), VALUES)
    with served(tmp_path, ranges=False) as address, pytest.raises(InputError, match="Download"):
        open_source(f"{address}/a.npy")


@pytest.mark.parametrize(("status", "may_pass"), [(401, False), (403, False), (503, True)])
def test_a_failing_server_is_not_said_to_lack_the_file(tmp_path, status, may_pass):
    with (
        served(tmp_path, ranges=True, failure=lambda path: status) as address,
        pytest.raises(InputError, match=f"Cannot read .*HTTP {status}") as refusal,
    ):
        open_source(f"{address}/a.tif?signature=hush-hush")
    assert is_transient(refusal.value.__cause__) == may_pass
    assert "hush" not in str(refusal.value)


def test_a_server_that_is_gone_is_not_said_to_lack_the_file(tmp_path):
    with served(tmp_path, ranges=True) as address:
        assert files.status(Location(address) / "a.tif") is None
    with pytest.raises(OSError, match="onnect") as failure:
        files.status(Location(address) / "a.tif")
    assert is_transient(failure.value)


def test_a_server_may_refuse_whatever_is_not_a_file(tmp_path):
    def failure(path):
        return None if (tmp_path / path[1:]).is_file() else 403

    nested(tmp_path / "a.zarr")
    with served(tmp_path, ranges=True, failure=failure) as address:
        assert_reads(open_source(f"{address}/a.zarr"), VALUES)


def test_a_newer_date_changes_the_fingerprint(site):
    folder, address = site
    sharded(folder / "dated.zarr")
    image = open_source(address / "dated.zarr")
    before = image.fingerprint()
    os.utime(folder / "dated.zarr/c/1/1", (0, 1e9))
    assert image.fingerprint() != before
