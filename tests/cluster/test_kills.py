"""A few rounds of the soak script."""

import pytest

from workflows.loopback import Loopback
from workflows.soak import VICTIMS, Soak


@pytest.fixture(scope="module")
def soak(tmp_path_factory):
    with Loopback(tmp_path_factory.mktemp("soak")) as cluster:
        yield Soak(cluster, 1100, 1, "--preset=paper")


@pytest.mark.parametrize(
    ("victim", "stage"), list(zip(VICTIMS, ("tiles", "pyramid", "pyramid", "tiles"), strict=True))
)
def test_a_kill_changes_no_bit_and_costs_no_finished_tile(soak, victim, stage):
    rounds = [soak.round(victim, stage)]
    while not rounds[-1].was_running and len(rounds) < 4:  # A job may outrun its kill.
        rounds.append(soak.round(victim, stage))
    assert [one.faults for one in rounds] == [[]] * len(rounds)
    assert rounds[-1].was_running
    assert rounds[-1].written > 0
