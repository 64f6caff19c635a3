import subprocess

import pytest
import zarr

from tests.cluster.support import JOB, RECIPES
from tests.jobs.support import noisy, save
from workflows.loopback import Loopback


@pytest.fixture
def cluster(tmp_path):
    """Nothing is started yet."""
    with Loopback(tmp_path / "processes") as loopback:
        yield loopback


@pytest.fixture
def target(tmp_path):
    return tmp_path / "target.zarr"


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    return save(tmp_path_factory.mktemp("source") / "noisy.zarr", noisy(700, 600), (256, 256))


@pytest.fixture(scope="session")
def quiet(source, tmp_path_factory):
    """The result of JOB on one machine, with nothing going wrong."""
    folder = tmp_path_factory.mktemp("quiet")
    with Loopback(folder) as loopback:
        loopback.gigadenoise("denoise", source, folder / "quiet.zarr", *JOB).result()
    return folder / "quiet.zarr"


@pytest.fixture(scope="session")
def endless(tmp_path_factory):
    """A sparse source whose job outlasts any test. Only its first tiles hold pixels."""
    path = tmp_path_factory.mktemp("endless") / "sparse.zarr"
    array = zarr.create_array(path, shape=(200_000, 200_000), chunks=(256, 256), dtype="uint8")
    array[:256, :1024] = noisy(256, 1024)
    return path


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls") / "our certificates"
    subprocess.run([RECIPES / "make-certificates.sh", folder], check=True)
    return folder
