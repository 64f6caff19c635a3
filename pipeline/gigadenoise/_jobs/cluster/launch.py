"""Start the cluster that a YAML file describes, and stop it however the job ends."""

import atexit
import contextlib
import inspect
import logging
import os
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Security, SpecCluster

from gigadenoise._errors import InputError
from gigadenoise._jobs.cluster.clients import closing, new_client
from gigadenoise._jobs.cluster.dask_internals import start_on_loop
from gigadenoise._jobs.cluster.machines import NamesAsKeys, keep_machines
from gigadenoise._jobs.cluster.spec import TEMPORARY, Certificates, ClusterSpec, Size, read_spec
from gigadenoise._jobs.failures import cause
from gigadenoise._malloc import REUSING_MEMORY
from gigadenoise._signals import uninterrupted, unwinding_before_death
from gigadenoise._threads import cores

_PLEASE_WAIT = "Stopping the cluster first. Interrupt again to leave now, with it still running."

# KubeCluster joins a running cluster of the name it is given, and by default would delete it.
_CLOSE_ONLY_WHAT_IS_NEW = {"kubernetes.shutdown-on-close": None}
_MANAGERS_LOGGERS = ("dask", "distributed", "coiled", "tornado", "asyncio", "gigadenoise")

_logger = logging.getLogger("gigadenoise")
_SHARED_FOLDER = "shared_temp_directory"
_REUSE_MEMORY = {
    f"distributed.nanny.pre-spawn-environ.{name}": value for name, value in REUSING_MEMORY.items()
}


@contextlib.contextmanager
def managed_cluster(path: str | os.PathLike[str]) -> Iterator[Client]:
    """A client of the file's cluster. Its workers may still be queued."""
    spec = read_spec(path)
    with unwinding_before_death(), _masked_logs(spec.mask), _shutting_down(spec) as shutdown:
        try:
            # A manager that is interrupted halfway cannot be closed, yet has started machines.
            with uninterrupted(_PLEASE_WAIT), _printing_to_stderr():
                cluster = _start(spec, shutdown)
            client = new_client(cluster)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except Exception as error:
            reason = " ".join(spec.mask(cause(_first_error(error))).split())
            raise InputError(
                f"{path}: {spec.manager} did not start ({reason}); check its options."
            ) from None
        with closing(client):
            yield client


def _start(spec: ClusterSpec, shutdown: contextlib.ExitStack) -> Any:
    manager = spec.load_manager()
    arguments = _arguments(manager, spec, shutdown)
    with dask.config.set(_CLOSE_ONLY_WHAT_IS_NEW):
        cluster = manager(**arguments)
    shutdown.callback(cluster.close)
    _resize(cluster, spec.size)
    if isinstance(cluster, SpecCluster):
        keep_machines(cluster, shutdown)
    cluster.quiet = True
    return cluster


def _arguments(manager: Any, spec: ClusterSpec, shutdown: contextlib.ExitStack) -> dict[str, Any]:
    """The file's options, its TLS and safe defaults. What they rely on lasts until `shutdown`."""
    arguments = dict(spec.options)
    if isinstance(spec.tls, Certificates):
        arguments["security"] = _security(spec.tls)
    elif spec.tls == TEMPORARY and _SHARED_FOLDER in inspect.signature(manager).parameters:
        shared = os.path.expandvars(arguments.get(_SHARED_FOLDER) or "~")
        files = shutdown.enter_context(_temporary_certificates(Path(shared).expanduser()))
        arguments["security"] = _security(files)
    elif spec.tls == TEMPORARY:
        arguments["security"] = Security.temporary()
    if isinstance(manager, type) and issubclass(manager, LocalCluster):
        arguments = _local_defaults(arguments, spec.size) | arguments
        shutdown.enter_context(dask.config.set(_REUSE_MEMORY))
    return arguments


def _security(tls: Certificates) -> Security:
    files = {
        f"tls_{role}_{part}": getattr(tls, part)
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=tls.ca_file, **files)


@contextlib.contextmanager
def _temporary_certificates(shared: Path) -> Iterator[Certificates]:
    """Batch jobs read their key from a file. dask-jobqueue would write one, and leave it behind."""
    made = Security.temporary()
    with tempfile.TemporaryDirectory(prefix=".gigadenoise-tls-", dir=shared.absolute()) as private:
        cert, key = Path(private, "cert.pem"), Path(private, "key.pem")
        cert.write_text(made.tls_worker_cert)
        key.write_text(made.tls_worker_key)
        yield Certificates(str(cert), str(cert), str(key))


def _local_defaults(given: dict[str, Any], size: Size | None) -> dict[str, Any]:
    """Left to itself, a LocalCluster serves its dashboard on every interface."""
    defaults: dict[str, Any] = {"dashboard_address": "127.0.0.1:0"}
    if "://" not in str(given.get("host")):  # With a protocol of sockets, the host is loopback.
        defaults["protocol"] = "tls" if given.get("security") else "tcp"
    if size:  # The workers share this machine, however many there come to be.
        threads = max(1, cores() // size.maximum)
        defaults |= {"n_workers": 0, "threads_per_worker": threads}
        defaults |= {"memory_limit": 1 / size.maximum}
    return defaults


def _first_error(error: Exception) -> Exception:
    """Dask wraps the cause in plain RuntimeErrors that say only "failed to start"."""
    while type(error) is RuntimeError and isinstance(error.__cause__, Exception):
        error = error.__cause__
    return error


def _resize(cluster: Any, size: Size | None) -> None:
    if size is None:
        if isinstance(cluster, SpecCluster) and not cluster.worker_spec:
            raise InputError("this cluster would have no workers; add a line such as `workers: 4`.")
        return
    first, bounds = max(1, size.minimum), size._asdict()
    if isinstance(cluster, SpecCluster):
        _scale_or_raise(cluster, first)
        bounds["Adaptive"] = NamesAsKeys
    else:
        cluster.scale(first)
    if size.minimum < size.maximum:
        cluster.adapt(**bounds)


def _scale_or_raise(cluster: SpecCluster, count: int) -> None:
    """`scale` alone would only log that a queue refuses jobs, and we would wait for them."""

    async def scale(cluster: SpecCluster) -> None:
        cluster.scale(count)
        await cluster

    logger = logging.getLogger("tornado.application")  # It would log the error that is raised here.
    logger.addFilter(silence := lambda _: False)
    try:
        if scaling := start_on_loop(cluster, scale):
            scaling.result()
        else:
            cluster.scale(count)
    finally:
        logger.removeFilter(silence)


@contextlib.contextmanager
def _shutting_down(spec: ClusterSpec) -> Iterator[contextlib.ExitStack]:
    """Steps that run once: at the end of the block, or at exit if a thread is still in it."""
    steps, lock = contextlib.ExitStack(), threading.Lock()

    def close() -> None:
        with uninterrupted(_PLEASE_WAIT), lock, _printing_to_stderr():
            try:
                steps.close()
            except Exception as error:  # The job's own result or error matters more.
                warning = "Warning: %s did not close cleanly (%s); look for workers that still run."
                _logger.warning(warning, spec.manager, cause(error))

    atexit.register(close)
    try:
        yield steps
    finally:
        close()
        atexit.unregister(close)


def _printing_to_stderr() -> contextlib.AbstractContextManager[Any]:
    """Cloud managers print their progress, which would spoil `--json`."""
    is_main = threading.current_thread() is threading.main_thread()
    return contextlib.redirect_stdout(sys.stderr) if is_main else contextlib.nullcontext()


@contextlib.contextmanager
def _masked_logs(mask: Callable[[str], str]) -> Iterator[None]:
    """Managers log job scripts and failed requests, with whatever secrets those hold."""
    make_record, is_active = logging.getLogRecordFactory(), True

    def make_masked(*arguments: Any, **named: Any) -> logging.LogRecord:
        record = make_record(*arguments, **named)
        if is_active and (record.name or "").startswith(_MANAGERS_LOGGERS):
            text = record.getMessage()
            if record.exc_info and record.exc_info[1]:
                text += "\n" + "".join(traceback.format_exception(record.exc_info[1])).rstrip()
            record.msg, record.args, record.exc_info = mask(text), (), None
        return record

    logging.setLogRecordFactory(make_masked)
    try:
        yield
    finally:
        is_active = False
        if logging.getLogRecordFactory() is make_masked:  # Another may have wrapped ours since.
            logging.setLogRecordFactory(make_record)
