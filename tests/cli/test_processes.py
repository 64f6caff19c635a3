"""Commands against a real `dask scheduler` and `dask worker`, and under signals."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import tifffile
import zarr
from distributed import Client
from typer.testing import CliRunner

import gigadenoise
from gigadenoise import InputError, JobError
from gigadenoise._cli.app import app
from tests.jobs.support import QUICK, interrupt, load, noisy, save

WORDS = ["--preset", "paper", "--sigma", "10"]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    shared = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", "--nthreads", "1", "--no-nanny"]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *role, *shared], cwd=folder)
        for role in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        with Client(scheduler_file=str(file), set_as_default=False, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def endless(tmp_path):
    """A sparse array with far more tiles than a test lasts for."""
    zarr.create_array(tmp_path / "huge.zarr", shape=(10**6, 10**6), chunks=(512, 512), dtype="u1")
    return tmp_path / "huge.zarr"


def as_json(*words):
    result = CliRunner().invoke(app, [*map(str, words), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_worker_processes_give_the_bits_of_the_result_in_memory(tmp_path, client, monkeypatch):
    monkeypatch.chdir(tmp_path)  # Paths are relative to the client's folder, not the workers'.
    pixels = noisy(100, 700)
    save("in.zarr", pixels)
    address = client.scheduler.address
    assert (
        as_json("denoise", "in.zarr", "a.zarr", "--tile", 64, "--scheduler", address)["tiles"] == 22
    )
    gigadenoise.run("in.zarr", "b.tif", tile=128, client=client)
    np.testing.assert_array_equal(load("a.zarr"), gigadenoise.denoise(pixels))
    np.testing.assert_array_equal(gigadenoise.open_image("b.tif"), load("a.zarr"))


def test_workers_that_do_not_see_the_files_are_refused(tmp_path, client):
    source, private = save(tmp_path / "in.zarr", noisy(20, 20)), f"memory://{tmp_path}/a.zarr"
    with pytest.raises(InputError, match=r"worker at .* does not see the target"):
        gigadenoise.run(source, private, client=client, **QUICK)
    gigadenoise.run(source, private, **QUICK)
    with pytest.raises(InputError, match=r"worker at .* does not see the same source"):
        gigadenoise.run(private, tmp_path / "b.zarr", client=client, **QUICK)
    with pytest.raises(InputError, match="scheduler does not see the same source"):
        gigadenoise.submit(private, tmp_path / "b.zarr", client=client, detach=True, **QUICK)
    assert not (tmp_path / "b.zarr").exists()


def test_a_detached_job_outlives_its_client_until_it_is_cancelled(tmp_path, client, endless):
    target = tmp_path / "out.zarr"
    words = ["denoise", endless, target, *WORDS, "--scheduler", client.scheduler.address]
    assert as_json(*words, "--detach")["state"] == "running"
    wait_until(lambda: as_json("status", target)["tiles_done"] > 0)
    assert as_json("status", target)["state"] == "running"
    assert "already running" in CliRunner().invoke(app, list(map(str, words))).stderr
    assert as_json("cancel", target)["state"] == "cancelled"
    wait_until(
        lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
    )


def test_a_detached_job_gives_its_report_or_its_failure(tmp_path, client):
    source = save(tmp_path / "in.zarr", noisy(40, 100), (40, 50))
    options = {"client": client, "detach": True, "tile": 32, **QUICK}
    interrupt(source, tmp_path / "a.zarr", reference=source, tile=32, **QUICK)
    job = gigadenoise.submit(source, tmp_path / "a.zarr", reference=source, **options)
    assert job.result().tiles_reused == 3
    assert job.result().psnr == pytest.approx(gigadenoise.psnr(tmp_path / "a.zarr", source))
    assert (job.done(), job.progress().fraction) == (True, 1)
    (source / "c/0/1").write_bytes(b"garbage")
    with pytest.raises(JobError, match="c/0/1"):
        gigadenoise.submit(source, tmp_path / "b.zarr", **options).result()


def test_bad_input_that_a_detached_job_finds_is_kept_for_status(tmp_path, client):
    source, target = tmp_path / "in.tif", tmp_path / "out.zarr"
    tifffile.imwrite(source, noisy(40, 100), compression="zlib")
    source.write_bytes(source.read_bytes()[:-2000] + bytes(2000))
    with pytest.raises((InputError, JobError), match=r"in\.tif"):
        gigadenoise.submit(source, target, client=client, detach=True, **QUICK).result()
    assert as_json("status", target)["state"] == "failed"


@pytest.mark.parametrize(
    ("number", "status", "state"),
    [
        (signal.SIGINT, 1, "cancelled"),
        (signal.SIGTERM, 1, "cancelled"),
        (signal.SIGKILL, -signal.SIGKILL, "interrupted"),
    ],
)
def test_a_signal_stops_a_job_and_keeps_its_tiles(tmp_path, endless, number, status, state):
    target = tmp_path / "out.zarr"
    command = [sys.executable, "-m", "gigadenoise", "denoise", endless, target, *WORDS]

    def heed_interrupts():  # A test run in the background of a shell inherits ignoring them.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed_interrupts) as process:
        try:
            wait_until(lambda: any(target.glob(".gigadenoise/done/*/*")))
            process.send_signal(number)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, b"Traceback" in errors) == (status, False)
    now = as_json("status", target)
    assert (now["state"], now["tiles_done"] > 0) == (state, True)
