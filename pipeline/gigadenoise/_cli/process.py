"""Settings for the whole process, which a command may make and a library must not."""

import ctypes
import gc
import logging
import platform
import signal
import sys

# glibc's names for mallopt.
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8


def prepare_process() -> None:
    _stop_cleanly_on_signals()
    _reuse_freed_memory()
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Dask's client logs a traceback for a lost scheduler, which our own message already names.
    logging.getLogger("distributed.client").addFilter(lambda record: False)
    # Imports make many objects and no garbage, so collecting only slows the start.
    gc.set_threshold(50_000, 20, 100)


def _stop_cleanly_on_signals() -> None:
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # nohup's choice stands.
            signal.signal(number, signal.default_int_handler)


def _reuse_freed_memory() -> None:
    """Otherwise each tile's arrays go back to the system, and the next tile faults them in."""
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        mallopt(_M_TOP_PAD, 64 << 20)
        mallopt(_M_ARENA_MAX, 1)  # Or each thread that reads or writes keeps such a reserve too.
