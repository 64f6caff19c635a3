"""The default cluster on a machine of many cores."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from gigadenoise._jobs.cluster import clients, processes
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.runners.connection import Connection
from gigadenoise._storage.io.location import Location
from tests.jobs.support import QUICK, noisy, run_here, save, snapshot
from workflows.loopback import wait_until


def process_of(shared, item):
    time.sleep(0.02)
    return os.getpid()


def die_away_from(home, item):
    if os.getpid() != home:
        os._exit(9)
    return item


def processes_used(runner, shared=None):
    return set(runner.map(process_of, shared, range(12), Control()))


@pytest.fixture
def many_cores(monkeypatch):
    monkeypatch.setattr(clients, "cores", lambda: 4)
    monkeypatch.setattr(processes, "LONG_TASK", 0.01)


def test_children_take_the_work_give_the_same_files_and_may_die(tmp_path, many_cores):
    source, home = save(tmp_path / "in.zarr", noisy(40, 600)), os.getpid()
    run_here(source, tmp_path / "here.zarr", tile=64, **QUICK)
    with Connection().open() as runner:
        wait_until(lambda: len(processes_used(runner) - {home}) == 2, "two children worked")
        children = processes_used(runner)
        assert home not in children
        run_here(source, tmp_path / "there.zarr", runner=runner, tile=64, **QUICK)
        assert processes_used(runner, Location("memory://only/here")) == {home}
        assert runner.call(die_away_from, home, "redone", Control()) == "redone"
        assert len(processes_used(runner) & children) == 1
    assert snapshot(tmp_path / "there.zarr") == snapshot(tmp_path / "here.zarr")
    assert not any(map(psutil.pid_exists, children))


@pytest.mark.parametrize(
    ("threads", "gigabytes", "change", "children"),
    [
        (3, 64, None, 2),
        (64, 8, None, 3),
        (2, 64, None, 0),
        (3, 64, (processes, "BUSY", 0), 0),
        (3, 64, (processes, "LONG_TASK", 99), 0),
        (3, 64, (sys, "executable", "/opt/viewer/viewer"), 0),
    ],
)
def test_children_start_only_where_they_would_help(
    many_cores, monkeypatch, threads, gigabytes, change, children
):
    if change:
        monkeypatch.setattr(*change)
    pool, before = processes.Processes(threads, gigabytes << 30), psutil.Process().children()
    with ThreadPoolExecutor(4) as users:
        list(users.map(pool.run, [time.sleep] * 4, [0.2] * 4))
    started = {*psutil.Process().children()} - {*before}
    pool.close()
    assert len(started) == children


SCRIPT = """
import os, threading, time
from gigadenoise._jobs.cluster import processes
print("started", flush=True)
processes.FEWEST_THREADS, processes.LONG_TASK, processes.BUSY = 1, 0, 99
pool = processes.Processes(2, 1e11)
threading.Thread(target=pool.run, args=(time.sleep, 99), daemon=True).start()
while (child := pool.run(os.getpid)) == os.getpid():
    time.sleep(0.02)
print(child, flush=True)
time.sleep(99)
"""


def test_a_script_needs_no_guard_and_a_kill_leaves_no_child(tmp_path):
    (tmp_path / "pickle.py").write_text("raise SystemExit")  # The folder must not shadow modules.
    (tmp_path / "scripts").mkdir()
    (script := tmp_path / "scripts/script.py").write_text(SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([sys.executable, script], cwd=tmp_path, **pipes) as parent:
        first, child = parent.stdout.readline(), int(parent.stdout.readline())
        parent.kill()
        rest = parent.stdout.read()  # It ends only when every child has.
    assert (first, rest) == ("started\n", "")
    assert child != parent.pid
