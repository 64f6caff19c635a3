"""Commands that meet a job of another process, and what stops one."""

import shutil
import signal
import subprocess
import sys

import pytest

import gigadenoise
from tests.cluster.support import JOB, listening, wait_for_first_tile
from tests.jobs.support import QUICK, load, snapshot
from workflows.loopback import PATIENCE, wait_until


def status_when(cluster, target, condition):
    def look():
        now = cluster.gigadenoise("status", target).result()
        return condition(now) and now

    return wait_until(look, "the status changed", interval=0.3)


def has_ended(now):
    return now["state"] != "running"


def test_the_embedded_cluster_keeps_to_loopback_and_ctrl_c_stops_it(cluster, endless, target):
    job = cluster.gigadenoise("denoise", endless, target, *JOB)
    wait_for_first_tile(job, target)
    assert {address.ip for address in listening(job.system)} == {"127.0.0.1"}
    job.system.send_signal(signal.SIGINT)
    assert "resume" in job.result(1)["error"]
    assert "Traceback" not in job.log
    assert cluster.gigadenoise("status", target).result()["state"] == "cancelled"


def test_a_second_job_is_refused_and_cancel_stops_the_first(cluster, endless, target):
    cluster.start_scheduler()
    cluster.start_workers(1)
    first = cluster.denoise(endless, target, *JOB)
    wait_for_first_tile(first, target)
    for more in ((), ("--overwrite",), ("--detach",)):
        assert "already running" in cluster.denoise(endless, target, *JOB, *more).result(2)["error"]
    assert first.is_running()
    assert cluster.gigadenoise("cancel", target).result()["state"] == "cancelled"
    assert "cancelled" in first.result(1)["error"]
    assert cluster.scheduler.is_running()
    assert cluster.workers[0].is_running()


def test_a_detached_job_waits_for_workers_and_tells_its_metrics(cluster, source, quiet, target):
    cluster.start_scheduler()
    words = (source, target, *JOB, f"--reference={source}", "--detach")
    assert cluster.denoise(*words).result()["state"] == "running"
    status_when(cluster, target, lambda now: now["phase"] == "waiting for workers")
    assert cluster.gigadenoise("cancel", target).result()["state"] == "cancelled"

    cluster.denoise(*words).result()
    cluster.start_workers(1)
    end = status_when(cluster, target, has_ended)
    assert (end["state"], end["tiles_done"]) == ("finished", 9)
    assert end["psnr"] == pytest.approx(gigadenoise.psnr(quiet, source))
    assert (load(target) == load(quiet)).all()


def test_a_worker_that_joins_later_carries_the_job_on(cluster, endless, target):
    cluster.start_scheduler()
    cluster.start_workers(1)
    job = gigadenoise.submit(
        endless, target, scheduler=cluster.address, detach=True, tile=256, **QUICK
    )
    wait_for_first_tile(cluster.scheduler, target)
    cluster.workers[0].kill()
    wait_until(lambda: job.progress().phase == "waiting for workers", "the loss was seen")
    stalled = job.progress().done
    cluster.start_workers(1)
    wait_until(lambda: job.progress().done > stalled, "the new worker made a tile")
    job.cancel()
    with pytest.raises(gigadenoise.JobError, match="cancelled"):
        job.result()


def test_a_detached_batch_outlives_its_client(cluster, source, quiet, tmp_path):
    for name in ("a", "b"):
        shutil.copytree(source, tmp_path / "in" / f"{name}.zarr")
    output = tmp_path / "out"
    cluster.start_scheduler()
    words = (tmp_path / "in", f"--output={output}", *JOB, f"--scheduler={cluster.address}")
    cluster.gigadenoise("batch", *words, "--detach").result()
    cluster.start_workers(1)
    end = status_when(cluster, output, has_ended)
    assert (end["state"], end["images_done"]) == ("finished", 2)
    assert [(load(one) == load(quiet)).all() for one in output.glob("*.zarr")] == [True, True]


def test_a_disk_that_really_fills_stops_the_job_until_there_is_room(source, quiet, tmp_path):
    (tmp_path / "disk").mkdir()
    private = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    mount = "mount -t tmpfs -o size=128k none disk"
    if not shutil.which("unshare") or subprocess.run([*private, mount], cwd=tmp_path).returncode:
        pytest.skip("no small file system can be mounted here")
    script = f"""{mount}
        "$@" || echo "exit status $?"
        mount -o remount,size=8m disk
        "$@"
        cp -r disk/out.zarr ."""
    command = [sys.executable, "-m", "gigadenoise", "denoise", source, "disk/out.zarr", *JOB]
    words = [*private, script, "sh", *command, "--json"]
    run = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    failure, status, report = run.stdout.splitlines()
    assert "the disk is full" in failure
    assert status == "exit status 1"
    assert '"tiles_reused": 0' not in report
    assert snapshot(tmp_path / "out.zarr") == snapshot(quiet)
