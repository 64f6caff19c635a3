"""The recipe for several hosts, with both of its hosts on loopback."""

import json
import os
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.cluster.support import JOB, RECIPES, listening
from tests.jobs.support import snapshot
from workflows.loopback import PATIENCE, wait_until


@pytest.fixture(scope="module")
def hosts(certificates, tmp_path_factory):
    """The scheduler's address, and the processes of the scheduler and a worker."""
    folder, started = tmp_path_factory.mktemp("hosts"), []
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = {"PATH": path, "GIGADENOISE_KERNELS": os.environ.get("GIGADENOISE_KERNELS", "")}

    def start(script, *words):
        command = [RECIPES / "hosts" / script, certificates, *words]
        started.append(psutil.Popen(command, cwd=folder, env=os.environ | settings))

    try:
        file = folder / "scheduler.json"
        anywhere = ("--port=0", "--dashboard-address=127.0.0.1:0", f"--scheduler-file={file}")
        start("scheduler.sh", "127.0.0.1", *anywhere, f"--idle-timeout={2 * PATIENCE}")
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), "the scheduler")
        address = json.loads(file.read_text())["address"]
        start("worker.sh", address, "--host=127.0.0.1", "--no-nanny", "--nthreads=1")
        yield address, started
    finally:
        for process in started:
            process.kill()
            process.wait()


def identity(folder, authority=None):
    files = {"ca-file": (authority or folder) / "ca.pem"}
    files |= {"cert": folder / "client.pem", "key": folder / "client.key"}
    return [f"--tls-{name}={file}" for name, file in files.items()]


@pytest.mark.parametrize("more", [(), ("--detach",)])
def test_a_client_with_a_certificate_runs_the_job(
    cluster, hosts, certificates, source, quiet, target, more
):
    cluster.address, processes = hosts
    assert cluster.address.startswith("tls://")
    cluster.denoise(source, target, *JOB, *identity(certificates), *more).result()
    wait_until(lambda: not (target / ".gigadenoise").exists(), "the job ended")
    assert snapshot(target) == snapshot(quiet)
    assert {address.ip for one in processes for address in listening(one)} == {"127.0.0.1"}


def test_the_scheduler_itself_demands_a_certificate(hosts, certificates):
    context = ssl.create_default_context(cafile=certificates / "ca.pem")
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_STRICT

    def greeting():
        port = int(hosts[0].rpartition(":")[2])
        with context.wrap_socket(socket.create_connection(("127.0.0.1", port))) as stream:
            return stream.recv(1)

    with pytest.raises((ssl.SSLError, ConnectionError)):
        if not greeting():
            raise ConnectionError("hung up")
    context.load_cert_chain(certificates / "client.pem", certificates / "client.key")
    assert greeting()


def test_other_clients_are_told_so_and_write_nothing(cluster, hosts, certificates, source, target):
    strangers = cluster.folder / "strangers"
    subprocess.run([RECIPES / "make-certificates.sh", strangers, "client"], check=True)
    cluster.address = hosts[0]
    jobs = [
        cluster.denoise(source, target, *JOB, *words)
        for words in ((), identity(strangers), identity(strangers, certificates))
    ]
    for job in jobs:
        assert "--tls-cert" in job.result(2)["error"]
    assert not target.exists()


def test_more_certificates_can_be_added_and_none_is_replaced(certificates):
    before = snapshot(certificates)
    script = [RECIPES / "make-certificates.sh", certificates]
    subprocess.run([*script, "client", "ada"], check=True)
    assert subprocess.run([*script, "ca"]).returncode == 2
    after = snapshot(certificates)
    assert {*after} - {*before} == {"ada.pem", "ada.key"}
    assert before.items() <= after.items()
    assert (certificates / "ada.key").stat().st_mode & 0o077 == 0
