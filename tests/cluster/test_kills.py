"""A few rounds of the soak script."""

import functools

import pytest

from workflows.loopback import Loopback
from workflows.soak import Soak


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Loopback(tmp_path_factory.mktemp("soak")) as cluster:
        yield cluster


@functools.cache
def soak_of(cluster, job):
    return Soak(cluster, job, 1280, 1, *["--preset=paper"] * (job != "along"))


@pytest.mark.parametrize(
    ("job", "victim", "stage"),
    [
        ("plane", "worker", "tiles"),
        ("plane", "scheduler", "pyramid"),
        ("along", "client", "pyramid"),
        ("batch", "scheduler of a detached job", "tiles"),
    ],
)
def test_a_kill_changes_no_bit_and_costs_no_finished_tile(cluster, job, victim, stage):
    soak = soak_of(cluster, job)
    rounds = [soak.round(victim, stage)]
    while not rounds[-1].was_running and len(rounds) < 4:  # A job may outrun its kill.
        rounds.append(soak.round(victim, stage))
    assert [one.faults for one in rounds] == [[]] * len(rounds)
    assert rounds[-1].was_running
    assert rounds[-1].written > 0
