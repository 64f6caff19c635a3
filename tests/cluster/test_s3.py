"""From S3 to S3 on worker processes, against moto."""

import json

import pytest

from tests.cluster.support import JOB
from tests.jobs.support import snapshot
from workflows.loopback import Loopback, wait_until
from workflows.loopback_s3 import S3Server

SOURCE = "s3://images/noisy.zarr"


@pytest.fixture(scope="module")
def server(source):
    with S3Server() as server:
        server.files.mkdir("images")
        server.files.put(str(source), SOURCE, recursive=True)
        yield server


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    with Loopback(tmp_path_factory.mktemp("s3")) as cluster:
        cluster.start_scheduler()
        cluster.start_workers(2)
        yield cluster


@pytest.fixture
def keys(server, workers):
    """The option that holds the keys. After the test, no log and no object may."""
    yield f"--storage-options={json.dumps(server.options)}"
    server.heal()
    texts = [f"{process.log} {process.output}".encode() for process in workers.started]
    texts += server.files.cat(server.files.find("images")).values()
    for name in ("key", "secret"):
        assert not [text for text in texts if server.options[name].encode() in text]


def shards_of(server, url, folder):
    server.files.get(url, str(folder), recursive=True)
    assert {*snapshot(folder)} >= {"zarr.json", "scale1/image/zarr.json"}
    return without_root(folder)


def without_root(store):
    """The root's metadata names the source."""
    return {name: data for name, data in snapshot(store).items() if name != "zarr.json"}


@pytest.mark.parametrize("share", [0, 0.05])
def test_the_files_equal_those_of_a_local_run(server, workers, keys, quiet, target, share):
    url, server.failing_share, start = f"s3://images/{share}.zarr", share, len(server.requests)
    report = workers.denoise(SOURCE, url, *JOB, f"--reference={SOURCE}", keys).result()
    failures = sum(request.failed for request in server.requests[start:])
    server.heal()
    assert failures >= 5 if share else failures == 0
    assert report["psnr"] > 20
    # One request reads a chunk. Only the first is asked after, to see that there are any.
    of_chunks = [one for one in server.requests[start:] if "noisy.zarr/c/" in one.path]
    assert {one.method for one in of_chunks if not one.path.endswith("/c/0/0")} == {"GET"}
    assert shards_of(server, url, target) == without_root(quiet)


def test_a_lasting_refusal_stops_a_detached_job_and_it_resumes(
    server, workers, keys, quiet, target
):
    url = "s3://images/refused.zarr"
    server.allows = lambda action, key: action != "write" or "/scale1/" not in key
    workers.denoise(SOURCE, url, *JOB, keys, "--detach").result()
    wait_until(lambda: server.files.exists(f"{url}/.gigadenoise/outcome.json"), "it failed", 0.3)
    wait_until(lambda: not server.files.glob(f"{url}/.gigadenoise/lock*"), "it let go", 0.1)
    now = workers.gigadenoise("status", url, keys).result()
    assert now["state"] == "failed"
    assert "Denied" in now["error"]
    assert server.options["key"] not in str(server.files.cat(f"{url}/.gigadenoise/outcome.json"))

    server.heal()
    assert workers.denoise(SOURCE, url, *JOB, keys).result()["tiles_reused"] == 9
    assert shards_of(server, url, target) == without_root(quiet)


@pytest.mark.parametrize("place", ["images/noisy.zarr", "images/never.zarr"])
def test_keys_that_open_nothing_are_bad_input(server, workers, keys, place):
    server.allows = lambda action, key: not key.startswith(place)
    refusal = workers.denoise(SOURCE, "s3://images/never.zarr", *JOB, keys).result(2)
    assert place in refusal["error"]
