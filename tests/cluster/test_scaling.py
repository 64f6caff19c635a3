"""The benchmarks of clusters in their quick modes. No time is asserted."""

import re
import subprocess
import sys

from tests.workflows.test_benchmarks import WORKFLOWS, cells


def printed_by(script):
    command = [sys.executable, WORKFLOWS / "benchmarks" / script, "--quick"]
    return subprocess.check_output(command, text=True)


def test_workers_are_compared_and_requests_counted():
    printed = printed_by("scaling.py")
    assert re.search(r"Two workers give \d\.\d\d times one", printed)
    assert float(cells(printed, "256²")[1]) == 1  # One tile of one level is one shard.
    assert float(cells(printed, "64²")[0]) >= 16  # Each of its 4 x 4 source chunks is read.


def test_sleeping_workers_do_each_tile_once():
    tiles, _, _, busy, *_ = cells(printed_by("fleet.py"), "3")
    assert int(tiles) == 25
    assert 0 < int(busy.removesuffix("%")) <= 100
