"""Machines whose workers are not named as their manager keys them."""

import asyncio
import threading

import dask
import pytest
import yaml
from distributed import Event

from gigadenoise._jobs.cluster import machines
from gigadenoise._jobs.cluster.launch import managed_cluster
from workflows.loopback import wait_until


@pytest.fixture
def cloud(tmp_path, monkeypatch):
    monkeypatch.setattr(machines, "_INTERVAL", 0.02)
    monkeypatch.setattr(machines, "_RETRY_SECONDS", 0)

    def start(workers, **options):
        options["folder"] = str(tmp_path)
        content = {"class": "tests.cluster.managers.CloudCluster", "options": options}
        (tmp_path / "cloud.yaml").write_text(yaml.safe_dump(content | {"workers": workers}))
        return managed_cluster(tmp_path / "cloud.yaml")

    impatient = {"deploy.lost-worker-timeout": "10ms", "adaptive.interval": "50ms"}
    with dask.config.set({f"distributed.{key}": value for key, value in impatient.items()}):
        yield start


def boot(client, machine):
    """And wait until that has been noticed."""
    machine.boot()
    wait_until(lambda: machine.name in str(client.cluster.observed), "the manager saw its worker")
    client.sync(asyncio.sleep, 3 * machines._INTERVAL)


def billed(made):
    return [machine.is_billed for machine in made]


@pytest.mark.parametrize("group", [None, ["-0", "-1"]])
def test_a_lost_machine_is_ended_and_replaced_but_not_one_that_works_or_boots(cloud, group):
    with cloud(3, group=group) as client:
        made = client.cluster.machines
        lost, working, _booting = made
        boot(client, lost)
        boot(client, working)
        lost.refusals = client.cluster.shortages = 2
        lost.crash()
        wait_until(lambda: len(made) == 4 and not lost.is_billed, "it was ended and replaced")
        assert billed(made) == [False, True, True, True]
    assert billed(made) == [False] * 4


def test_so_is_one_that_never_boots(cloud, monkeypatch):
    monkeypatch.setattr(machines, "_BOOT_SECONDS", 0)
    with cloud(1) as client:
        made = client.cluster.machines
        wait_until(lambda: len(made) > 1, "another was started")
        assert not made[0].is_billed
    assert not any(billed(made))


def test_one_that_cannot_be_ended_is_replaced_and_named(cloud, caplog):
    with cloud(1) as client:
        made = client.cluster.machines
        boot(client, made[0])
        made[0].refusals = 10**9
        made[0].crash()
        wait_until(lambda: len(made) == 2, "another was started")
    assert billed(made) == [True, False]
    assert f"{made[0].name} could not be ended (the provider is busy)" in caplog.text


def test_a_replacement_that_is_under_way_at_the_end_is_ended_too(cloud):
    with cloud(1) as client:
        made, answering = client.cluster.machines, client.cluster.answering
        boot(client, made[0])
        answering.clear()
        made[0].crash()
        wait_until(lambda: len(made) == 2, "another was asked for")
        threading.Timer(0.2, answering.set).start()
    assert billed(made) == [False, False]


def test_a_cluster_that_shrinks_ends_the_idle_machine(cloud):
    with cloud({"minimum": 1, "maximum": 2}) as client:
        made, adaptive = client.cluster.machines, client.cluster._adaptive
        adaptive.minimum = 2
        wait_until(lambda: len(made) == 2, "it grew")
        busy, idle = made
        boot(client, busy)
        boot(client, idle)
        task = client.submit(Event.wait, Event("never", client), workers=[busy.name])
        wait_until(lambda: any(client.processing().values()), "the task began")
        adaptive.minimum = adaptive.maximum = 1
        wait_until(lambda: not all(billed(made)), "it shrank")
        assert billed(made) == [True, False]
        assert task.status == "pending"
