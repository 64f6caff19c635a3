"""The scaling benchmark in its quick mode. No time is asserted."""

import re
import subprocess
import sys

from tests.cluster.support import RECIPES


def test_it_prints_every_table():
    script = RECIPES.parent / "workflows/benchmarks/scaling.py"
    printed = subprocess.check_output([sys.executable, script, "--quick"], text=True)

    def row(label):
        return [*map(float, re.search(rf"^\| {label} \| (.*) \|$", printed, re.M)[1].split(" | "))]

    assert re.search(r"Two workers give \d\.\d\d times one", printed)
    assert re.search(r"The first tile was stored \d+\.\d s", printed)
    assert row("256²")[1] == 1  # One tile of one level is one shard.
    assert row("64²")[0] >= 16  # Each of its 4 x 4 source chunks is read.
    assert row("client")[0] > 0
