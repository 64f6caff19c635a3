"""Let Ctrl-C and SIGTERM stop a process surely, and without leaving machines running."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

_STOPPING = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_AGAIN_AFTER = 0.05  # Seconds, in which the finaliser that swallowed a signal has ended.


class _Stopped(BaseException):
    """Its argument is the signal's number."""


class _Interrupted(_Stopped, KeyboardInterrupt):
    pass


def interrupting() -> contextlib.AbstractContextManager[None]:
    """In the block, all the signals that stop a process act as Ctrl-C. nohup's choice stands."""
    return _raising(_Interrupted, (signal.SIG_DFL, signal.default_int_handler))


@contextlib.contextmanager
def unwinding_before_death() -> Iterator[None]:
    """A signal that would kill the process outright first leaves the block, and then kills it."""
    try:
        with _raising(_Stopped, (signal.SIG_DFL,)):
            yield
    except _Interrupted:
        raise
    except _Stopped as end:
        signal.raise_signal(end.args[0])
        raise


@contextlib.contextmanager
def _raising(kind: type[_Stopped], in_place_of: tuple[object, ...]) -> Iterator[None]:
    """Python drops what is raised in a finaliser, such as a Dask future's. That is sent again."""

    def stop(number: int, frame: Any) -> None:
        raise kind(number)

    def send_again(dropped: Any) -> None:
        if isinstance(dropped.exc_value, _Stopped):
            threading.Timer(_AGAIN_AFTER, _signal_main_thread, dropped.exc_value.args).start()
        else:
            report(dropped)

    report = sys.unraisablehook
    with _handling(stop, in_place_of.__contains__) as replaced:
        if replaced:
            sys.unraisablehook = send_again
        try:
            yield
        finally:
            if replaced:
                sys.unraisablehook = report


def _signal_main_thread(number: int) -> None:
    """Only a signal to the main thread itself ends a wait that it is in."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, number)
    else:
        signal.raise_signal(number)


@contextlib.contextmanager
def uninterrupted(notice: str) -> Iterator[None]:
    """Put off the first signal until the block ends, and print why. The second acts at once."""
    held: list[int] = []

    def hold(number: int, frame: Any) -> None:
        if held:
            held.clear()
            replaced[number](number, frame)
        else:
            held.append(number)
            with contextlib.suppress(OSError):  # After SIGHUP there is no terminal.
                print(notice, file=sys.stderr)

    try:
        with _handling(hold, callable) as replaced:
            yield
    finally:
        if held:
            signal.raise_signal(held[0])


@contextlib.contextmanager
def _handling(handler: Any, replaces: Callable[[Any], bool]) -> Iterator[dict[int, Any]]:
    """Yields the handlers that it has replaced. Only the main thread may replace any."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [number for number in _STOPPING if is_main and replaces(signal.getsignal(number))]
    replaced = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield replaced
    finally:
        for number, earlier in replaced.items():
            signal.signal(number, earlier)
