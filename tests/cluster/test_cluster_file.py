"""The life of a cluster that a file describes."""

import asyncio
import json
import signal
import subprocess
import sys

import dask
import psutil
import pytest
import yaml
from distributed import Client

import gigadenoise
from gigadenoise import InputError
from gigadenoise._jobs.cluster import machines
from gigadenoise._jobs.cluster.launch import managed_cluster
from tests.cluster.support import JOB, RECIPES, listening, wait_for_first_tile
from tests.jobs.support import QUICK, snapshot
from workflows.loopback import PATIENCE, wait_until

WATCHED = "tests.cluster.managers.WatchedCluster"


@pytest.fixture
def receipt(tmp_path):
    return tmp_path / "closed"


@pytest.fixture
def describe(tmp_path, receipt):
    def describe(manager=WATCHED, workers=1, tls=False, **options):
        options |= {"receipt": str(receipt)} if manager == WATCHED else {}
        content = {"class": manager, "options": options, "workers": workers, "tls": tls}
        (tmp_path / "cluster.yaml").write_text(yaml.safe_dump(content))
        return tmp_path / "cluster.yaml"

    return describe


def test_a_job_gives_the_usual_files_and_only_json(
    cluster, describe, receipt, source, quiet, target
):
    job = cluster.gigadenoise("denoise", source, target, *JOB, "--cluster", describe(workers=2))
    assert job.result()["tiles"] == 9
    assert snapshot(target) == snapshot(quiet)
    assert receipt.exists()


def test_the_local_recipe_stays_on_loopback_and_ends_with_its_command(cluster, endless, target):
    job = cluster.gigadenoise("denoise", endless, target, *JOB, "--cluster", RECIPES / "local.yaml")
    wait_for_first_tile(job, target)
    workers = [one for one in job.system.children() if "spawn_main" in str(one.cmdline())]
    assert [worker.environ()["MALLOC_TOP_PAD_"] for worker in workers] == [str(64 << 20)] * 2
    assert {address.ip for address in listening(job.system)} == {"127.0.0.1"}
    job.system.terminate()
    assert "Interrupted" in job.result(1)["error"]
    assert not any(map(_is_alive, workers))


def _is_alive(process):
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def test_a_local_cluster_listens_where_it_is_told(describe):
    before = listening(psutil.Process())
    with managed_cluster(describe(host="127.0.0.2", dashboard_address="127.0.0.2:0")):
        assert {address.ip for address in listening(psutil.Process()) - before} == {"127.0.0.2"}
    assert listening(psutil.Process()) <= before


def test_it_is_closed_after_an_error(describe, receipt):
    with pytest.raises(ZeroDivisionError), managed_cluster(describe()) as client:
        client.submit(divmod, 1, 0).result()
    assert receipt.exists()


@pytest.mark.parametrize("moment", ["start", "close"])
def test_ctrl_c_waits_until_it_can_be_closed(describe, receipt, moment):
    with pytest.raises(KeyboardInterrupt), managed_cluster(describe(interrupt=moment)):
        assert moment == "close"
    assert receipt.exists()
    assert signal.getsignal(signal.SIGINT) == signal.default_int_handler


@pytest.mark.parametrize(
    ("call", "status"),
    [
        ("run(*paths, **options, progress=lambda _: os.kill(os.getpid(), 15))", -signal.SIGTERM),
        ("submit(*paths, **options)", 0),
    ],
)
def test_a_script_that_ends_midway_closes_it(describe, receipt, endless, target, call, status):
    script = (
        "import os, sys, gigadenoise; _, file, *paths = sys.argv;"
        f"options = dict({QUICK}, tile=256, cluster=file); gigadenoise.{call}"
    )
    words = [sys.executable, "-c", script, describe(), endless, target]
    assert subprocess.run(words, cwd=RECIPES.parent, timeout=PATIENCE).returncode == status
    assert receipt.exists()


def test_a_users_own_cluster_is_left_running(describe, receipt, source, target):
    with managed_cluster(describe()) as own:
        gigadenoise.run(source, target, client=own, **QUICK)
        gigadenoise.run(source, target, scheduler=own.scheduler.address, overwrite=True, **QUICK)
        assert own.submit(abs, -1).result() == 1
        assert not receipt.exists()


def test_an_adaptive_cluster_grows_for_a_job_up_to_its_maximum(describe, endless, target):
    with managed_cluster(describe(workers={"minimum": 0, "maximum": 2})) as client:
        assert len(client.nthreads()) == 1
        job = gigadenoise.submit(endless, target, client=client, tile=256, **QUICK)
        try:
            wait_until(lambda: len(client.nthreads()) > 1, "the cluster grew", interval=0.2)
        finally:
            job.cancel()
        assert len(client.cluster.worker_spec) <= 2


def test_a_lost_worker_is_replaced(describe, monkeypatch):
    monkeypatch.setattr(machines, "_RETRY_SECONDS", 0)
    impatient = dask.config.set({"distributed.deploy.lost-worker-timeout": "10ms"})
    with impatient, managed_cluster(describe()) as client:
        [lost] = client.cluster.workers.values()
        wait_until(lambda: client.cluster.scheduler_info["workers"], "the manager saw its worker")
        asyncio.run_coroutine_threadsafe(lost.close(), client.loop.asyncio_loop).result()
        wait_until(lambda: {*client.nthreads()} - {lost.address}, "another worker came")


@pytest.mark.parametrize("kind", ["temporary", "files"])
def test_tls_keeps_out_a_client_without_a_certificate(describe, certificates, kind):
    names = {"ca_file": "ca.pem", "cert": "client.pem", "key": "client.key"}
    files = {key: str(certificates / name) for key, name in names.items()}
    with managed_cluster(describe(tls=files if kind == "files" else kind)) as client:
        assert client.submit(abs, -1).result() == 1
        assert client.scheduler.address.startswith("tls://127.0.0.1:")
        with pytest.raises(OSError, match=r"handshake|Timed out|closed"):
            Client(client.scheduler.address.replace("tls", "tcp"), timeout=1)


def test_what_a_manager_says_holds_no_value_of_the_file(describe, caplog):
    values = {"region": "eu-west-1", "env": {"PIN": 98765432}, "script": ["login 'o\\pen' sesame"]}
    file = describe("tests.cluster.managers.IndiscreetCluster", **values)
    with pytest.raises(InputError, match=r"refused.*<options\.env\.PIN>") as refusal:
        managed_cluster(file).__enter__()
    assert "<options.region>" in caplog.text
    for value in ("eu-west-1", "98765432", "sesame"):
        assert value not in f"{refusal.value} {caplog.text}"


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({}, "Invalid partition"),
        ({"workers": None}, "would have no workers"),
        ({"coers": 2}, "unexpected keyword argument 'coers'"),
    ],
)
def test_a_queue_that_takes_no_job_is_bad_input_at_once(
    cluster, describe, source, target, tmp_path, more, message
):
    refuse = tmp_path / "sbatch"
    refuse.write_text("#!/bin/sh\necho 'Invalid partition' >&2; exit 1")
    refuse.chmod(0o755)
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options = {"cores": 1, "memory": "1GiB", "scheduler_options": where, **more}
    file = describe("tests.cluster.managers.QueueCluster", sbatch=str(refuse), **options)
    job = cluster.gigadenoise("denoise", source, target, *JOB, "--cluster", file)
    assert job.wait() == 2
    assert message in json.loads(job.output)["error"]
    assert "Traceback" not in job.log
    assert not target.exists()
