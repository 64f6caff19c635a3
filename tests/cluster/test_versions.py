"""Another Python or Dask is refused before any code is sent. Servers here only claim to be one."""

import pickle
import sys
import time

import dask
import dask.array as da
import numpy as np
import pytest
import yaml
from distributed import Client, LocalCluster, Scheduler, Worker, get_worker, versions
from distributed.protocol import pickle as wire

import gigadenoise
from gigadenoise import InputError
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.reproducibility import release
from gigadenoise._jobs.runners import dask_runner
from gigadenoise._jobs.runners.preflight import require_release
from tests.jobs.support import QUICK, noisy, save

PYTHON = "Python {}.{}".format(*sys.version_info)
OTHER_PYTHON = rf"has Python 3\.99, but this process has {PYTHON}; install Python 3\.99 here"
LOCAL = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "threads_per_worker": 1}


@pytest.fixture
def client():
    with (
        LocalCluster(n_workers=1, dashboard_address="127.0.0.1:0", **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def paths(tmp_path):
    return save(tmp_path / "in.zarr", noisy(40, 40)), tmp_path / "out.zarr"


@pytest.fixture
def claim(monkeypatch):
    """Make the servers of a class that start from now on, or one that runs, report versions."""

    def claim(server, **packages):
        def report(*_, **__):
            true = versions.get_versions()
            return true | {"packages": true["packages"] | packages}

        if isinstance(server, type):
            monkeypatch.setattr(server, "versions", report)
        else:
            server.handlers["versions"] = report

    return claim


@pytest.fixture
def no_code(monkeypatch):
    """Nothing may be pickled for the cluster."""
    sent = []
    for name in ("run", "run_on_scheduler", "_graph_to_futures"):
        monkeypatch.setattr(Client, name, lambda *_, name=name, **__: sent.append(name))
    yield
    assert not sent


ROUTES = {
    "run": lambda paths, client: gigadenoise.run(*paths, client=client),
    "address": lambda paths, client: gigadenoise.run(*paths, scheduler=client.scheduler.address),
    "submit": lambda paths, client: gigadenoise.submit(*paths, client=client),
    "detach": lambda paths, client: gigadenoise.submit(*paths, client=client, detach=True),
    "batch": lambda paths, client: gigadenoise.run_batch(
        [paths[0]], paths[1].with_name("results"), client=client
    ),
    "array": lambda paths, client: gigadenoise.denoise(da.ones((40, 40))),
    "metric": lambda paths, client: gigadenoise.psnr(da.ones((9, 9)), np.ones((9, 9))),
    "open": lambda paths, client: gigadenoise.open_image(paths[0]),
}


@pytest.mark.parametrize("route", ROUTES)
def test_a_scheduler_of_another_python_is_sent_no_code(route, client, paths, claim, no_code):
    claim(client.cluster.scheduler, python="3.99.1.final.0")
    refusal = pytest.raises(InputError, match=f"The scheduler {OTHER_PYTHON}")
    with (
        dask.config.set(scheduler=client if route in ("array", "metric", "open") else None),
        refusal,
    ):
        ROUTES[route](paths, client)
    assert not paths[1].exists()


def test_nor_is_a_worker(client, paths, claim, no_code):
    claim(client.cluster.workers[0], python="3.99.1.final.0")
    with pytest.raises(InputError, match=f"The worker at .* {OTHER_PYTHON}"):
        gigadenoise.run(*paths, client=client)


def test_nor_the_scheduler_of_a_cluster_file_with_no_worker_yet(paths, claim, no_code, tmp_path):
    claim(Scheduler, python="3.99.1.final.0")
    file, content = tmp_path / "cluster.yaml", {"class": "distributed.LocalCluster"}
    file.write_text(yaml.safe_dump(content | {"options": LOCAL, "workers": {"maximum": 1}}))
    with pytest.raises(InputError, match=OTHER_PYTHON):
        gigadenoise.run(*paths, cluster=file)


def test_the_first_worker_of_an_empty_cluster_is_checked(client, paths, claim):
    client.cluster.scale(0)
    client.sync(client.cluster._correct_state)
    job = gigadenoise.submit(*paths, client=client)
    claim(Worker, python="3.99.1.final.0")
    client.cluster.scale(1)
    with pytest.raises(InputError, match=f"The worker at .* {OTHER_PYTHON}"):
        job.result()


def test_of_many_workers_a_sample_is_checked_first_and_the_rest_on_their_first_task(
    client, monkeypatch, tmp_path
):
    monkeypatch.setattr(dask_runner, "_MOST_CHECKED_FIRST", 2)
    client.cluster.scale(4)
    client.wait_for_workers(4)
    runner = dask_runner.DaskRunner(client).with_worker_check(sign_in, tmp_path, Control())
    assert len([*tmp_path.iterdir()]) == 2
    used = set(runner.map(own_port, None, range(40), Control()))
    assert len(used) > 2 and used <= {path.name for path in tmp_path.iterdir()}


def sign_in(folder, address):
    (folder / address.rpartition(":")[2]).touch()


def own_port(shared, item):
    time.sleep(0.01)
    return get_worker().address.rpartition(":")[2]


def test_one_that_joins_later_checks_itself():
    with pytest.raises(InputError, match=rf"has .*{PYTHON}.*started with .*Python 3\.99"):
        require_release("The worker", release().replace(PYTHON, "Python 3.99"))


def test_another_dask_is_refused_even_if_no_client_can_join_it(client, paths, claim):
    scheduler = client.cluster.scheduler
    claim(scheduler, distributed="2019.1.0")
    refusal = r"^The scheduler has distributed 2019\.1, but this process has distributed 2"
    with pytest.raises(InputError, match=refusal):
        gigadenoise.run(*paths, client=client)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError, match=refusal):
        patch.setitem(scheduler.handlers, "identity", lambda: 1 / 0)
        gigadenoise.run(*paths, scheduler=scheduler.address)


def test_a_job_sends_no_bytecode_and_allows_another_patch(client, paths, claim, monkeypatch):
    claim(client.cluster.scheduler, python="{}.{}.99.final.0".format(*sys.version_info))
    by_value = []

    def dumps(value, **options):
        try:
            return pickle.dumps(value, **options)
        except Exception:
            by_value.append(value)
            raise

    monkeypatch.setattr(wire.cloudpickle, "dumps", dumps)
    assert gigadenoise.submit(*paths, client=client, detach=True, **QUICK).result().tiles == 1
    with dask.config.set(scheduler=client):
        lazy = gigadenoise.denoise(gigadenoise.open_image(paths[0]), **QUICK)
        assert lazy.values.shape == (40, 40)
    assert not by_value
