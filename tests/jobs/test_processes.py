"""The default cluster on a machine of many cores."""

import contextlib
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


def hold_the_gil(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        pass


def process_of(shared, item):
    hold_the_gil(0.02)
    return os.getpid()


def die_away_from(home, item):
    if os.getpid() != home:
        os._exit(9)
    return item


def processes_used(runner, shared=None):
    return set(runner.map(process_of, shared, range(12), Control()))


@pytest.fixture
def many_cores(monkeypatch):
    monkeypatch.setattr(clients, "cores", lambda: 3)
    monkeypatch.setattr(processes, "WATCH", 0.1)


def test_children_take_the_work_give_the_same_files_and_may_die(tmp_path, many_cores):
    source, home = save(tmp_path / "in.zarr", noisy(40, 600)), os.getpid()
    run_here(source, tmp_path / "here.zarr", tile=64, **QUICK)
    with Connection().open() as runner:
        wait_until(lambda: len(processes_used(runner) - {home}) == 2, "two children worked")
        children = processes_used(runner) - {home}
        run_here(source, tmp_path / "there.zarr", runner=runner, tile=64, **QUICK)
        assert processes_used(runner, Location("memory://only/here")) == {home}
        assert runner.call(die_away_from, home, "redone", Control()) == "redone"
        assert len(processes_used(runner) & children) == 1
    assert snapshot(tmp_path / "there.zarr") == snapshot(tmp_path / "here.zarr")
    assert not any(map(psutil.pid_exists, children))


@pytest.mark.parametrize(
    ("threads", "gigabytes", "task", "change", "children"),
    [
        (2, 64, hold_the_gil, None, 1),
        (64, 8, hold_the_gil, None, 3),
        (1, 64, hold_the_gil, None, 0),
        (3, 64, time.sleep, None, 0),
        (3, 64, hold_the_gil, (processes, "BUSY", 0), 0),
        (3, 64, hold_the_gil, (processes, "WATCH", 99), 0),
        (3, 64, hold_the_gil, (sys, "executable", "/opt/viewer/viewer"), 0),
    ],
)
def test_children_start_only_where_they_would_help(
    many_cores, monkeypatch, threads, gigabytes, task, change, children
):
    def started():
        with ThreadPoolExecutor(4) as users:
            list(users.map(pool.run, [task] * 4, [0, 0.4, 0.4, 0.4]))
        return len({*psutil.Process().children()} - {*before})

    if change:
        monkeypatch.setattr(*change)
    pool, before = processes.Processes(threads, gigabytes << 30), psutil.Process().children()
    with contextlib.closing(pool):
        wait_until(lambda: started() >= children, "the children")
        assert started() == children


SCRIPT = """
import os, time
from gigadenoise._jobs.cluster import processes
print("started", flush=True)
processes.Processes._threads_queue = lambda _: True
pool = processes.Processes(2, 1e11)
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
