"""The benchmark of slow storage, in its quick mode. No time is asserted."""

import subprocess
import sys

import pytest

from tests.workflows.test_benchmarks import WORKFLOWS, cells


def test_both_jobs_do_all_their_work():
    command = [sys.executable, WORKFLOWS / "benchmarks/latency.py", "--quick"]
    printed = subprocess.check_output(command, text=True)
    plain, delayed = cells(printed, "0 ms"), cells(printed, "30 ms")
    assert plain[2] == "1.00"
    assert int(plain[3]) == pytest.approx(int(delayed[3]), rel=0.3)
    assert int(plain[3]) > 20
