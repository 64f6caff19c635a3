"""Reach the cluster that a job runs on, or start one for it."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gigadenoise._errors import InputError
from gigadenoise._jobs.cluster import dask_internals
from gigadenoise._jobs.cluster.clients import closing, embedded_client, new_client
from gigadenoise._jobs.failures import cause
from gigadenoise._options import ClusterOptions
from gigadenoise._storage.io.location import redact

if TYPE_CHECKING:
    from gigadenoise._jobs.runners.dask_runner import DaskRunner

_CONNECT_SECONDS = 10
_MOST_THREADS = 4096  # More is surely a slip of the finger.


@dataclass(frozen=True, kw_only=True)
class Connection(ClusterOptions):
    """At most one of `client`, `scheduler`, `cluster` and `workers` is given."""

    client: Any = None

    def __post_init__(self) -> None:
        ways = ("client", "scheduler", "cluster", "workers")
        given = [name for name in ways if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"Both {given[0]} and {given[1]} were given; give one of them.")
        if self.workers is not None and not (
            isinstance(self.workers, Integral) and 1 <= self.workers <= _MOST_THREADS
        ):
            raise InputError(f"workers is {self.workers!r}; give a number from 1 to 4096.")
        if not (isinstance(self.wait, Real) and self.wait >= 0):
            raise InputError(f"wait is {self.wait!r}; give a number of seconds, 0 or more.")
        if self.client is not None and not hasattr(self.client, "run_on_scheduler"):
            raise InputError("client must be a dask.distributed.Client; an address is a scheduler.")
        self._check_tls()

    def _check_tls(self) -> None:
        files = [file for file in (self.tls_ca_file, self.tls_cert, self.tls_key) if file]
        if files and not (self.scheduler and self.tls_ca_file and self.tls_cert):
            raise InputError("TLS needs all of --scheduler, --tls-ca-file and --tls-cert.")
        for file in files:
            if not Path(file).is_file():
                raise InputError(f"The TLS file {file} does not exist.")

    def require_lasting(self) -> None:
        """Refuse to leave a job on a cluster that stops when this process does."""
        if self.client is None and self.scheduler is None:
            raise InputError(
                "--detach needs a cluster that outlives this command; give its --scheduler."
            )

    @contextlib.contextmanager
    def open(self) -> Iterator["DaskRunner"]:
        """Closes what it started on every way out, and never a client that it was given."""
        from gigadenoise._jobs.runners.dask_runner import DaskRunner

        embedded = self.client is None and self.scheduler is None and self.cluster is None
        with embedded_client(self.workers) if embedded else self._reach() as client:
            memory = dask_internals.memory_limit() if embedded else None
            yield DaskRunner(client, wait=self.wait, memory=memory)

    def _reach(self) -> contextlib.AbstractContextManager[Any]:
        if self.client is not None:
            if self.client.status != "running":
                raise InputError(f"The client is {self.client.status}; give one that is running.")
            return contextlib.nullcontext(self.client)
        if self.cluster is not None:
            from gigadenoise._jobs.cluster.launch import managed_cluster

            return managed_cluster(self.cluster)
        return closing(self._connect(os.fspath(self.scheduler or "")))

    def _connect(self, scheduler: str) -> Any:
        from distributed import Security

        options: dict[str, Any] = {"timeout": _CONNECT_SECONDS}
        if scheduler.endswith(".json"):
            if not Path(scheduler).is_file():
                raise InputError(f"The scheduler file {scheduler} does not exist.")
            options["scheduler_file"] = scheduler
        elif not scheduler:
            raise InputError("The scheduler's address is empty; give one like tcp://host:8786.")
        else:
            options["address"] = scheduler
        try:
            if self.tls_ca_file and self.tls_cert:
                options["security"] = Security(
                    tls_ca_file=os.fspath(self.tls_ca_file),
                    tls_client_cert=os.fspath(self.tls_cert),
                    tls_client_key=self.tls_key and os.fspath(self.tls_key),
                    require_encryption=True,
                )
            return new_client(**options)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                redact(
                    f"Cannot connect to the scheduler {scheduler} ({cause(error)}); check the "
                    f"address and, for tls://, --tls-ca-file, --tls-cert and --tls-key."
                )
            ) from None
