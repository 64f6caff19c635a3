import contextlib
import functools
import socket

import pytest

from tests.storage.clouds import SERVERS, new_bucket


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """No library gets to look up a host of its own choosing."""
    look_up, others = socket.getaddrinfo, []

    def guarded(host, *arguments, **options):
        if host != "127.0.0.1":
            others.append(host)
            raise socket.gaierror(f"{host} is not on loopback")
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    yield
    assert not others


@pytest.fixture(scope="session")
def started():
    """Each server is started once, by the first test that needs it."""
    with contextlib.ExitStack() as running:
        yield functools.cache(lambda protocol: running.enter_context(SERVERS[protocol]()))


@pytest.fixture(params=SERVERS)
def cloud(request, started):
    yield (server := started(request.param))
    server.heal()


@pytest.fixture
def bucket(cloud):
    return new_bucket(cloud)
