"""More processes for the cluster inside this one, once its threads leave cores idle.

Threads queue for the GIL, and processes do not. They are fed through pipes, so no other user can
reach them and they end with their parent. They start from a command, not through multiprocessing,
which would run the user's script again.
"""

import contextlib
import gc
import importlib
import itertools
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import fsspec.config

from gigadenoise._malloc import REUSING_MEMORY

WATCH = 0.5
"""Seconds for which threads must queue. A shorter job would end before a child began."""
BUSY = 0.85
"""The share of their cores that threads must use, if they are to be left alone."""
_WAITING = 0.25  # With less of a core in use, threads wait for storage and not for each other.
_SEVERAL, _LOOKS = 1.5, 10
_CHILD_BYTES, _MEMORY_SHARE = 400 << 20, 0.15  # With less memory, each child has more threads.

_SLOW_IMPORTS = ("gigadenoise._numerics.window", "gigadenoise._jobs.steps")
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", **REUSING_MEMORY}


class _Gone(Exception):
    pass


class Processes:
    """Runs a call in a child that has a thread free, or else in the caller's thread."""

    def __init__(self, threads: int, memory: float) -> None:
        processes = min(threads, 1 + int(_MEMORY_SHARE * memory / _CHILD_BYTES))
        # This process keeps the first share of the threads.
        shares = [len(range(first, threads, processes)) for first in range(1, processes)]
        self._shares, self._threads = shares if _can_start() else [], threads
        self._children: list[_Child] = []
        self._free: list[_Child] = []
        self._running_here, self._is_watching = 0, False
        self._guard, self._closed = threading.Lock(), threading.Event()

    def run(self, function: Callable[..., Any], *arguments: object) -> Any:
        """`function` must not raise, and is run again if a child dies under it.

        Once the children are closed, nobody waits for a result, and there is none.
        """
        with self._guard:
            child = self._free.pop(0) if self._free else None
        if child:
            with contextlib.suppress(_Gone):
                result = child.run(function, *arguments)
                self._give_back(child)
                return result
        return None if self._closed.is_set() else self._run_here(function, arguments)

    def close(self) -> None:
        with self._guard:
            self._closed.set()
        for child in self._children:
            child.kill()

    def _give_back(self, child: "_Child") -> None:
        with self._guard:
            self._free.append(child)

    def _run_here(self, function: Callable[..., Any], arguments: tuple[object, ...]) -> Any:
        with self._guard:
            self._running_here += 1
        result = function(*arguments)
        with self._guard:
            self._running_here -= 1
            # Only after a task, so that the children find its kernels compiled.
            if self._shares and not self._is_watching:
                self._is_watching = True
                threading.Thread(target=self._watch, daemon=True).start()
        return result

    def _watch(self) -> None:
        while not (self._closed.is_set() or self._threads_queue()):
            pass
        with self._guard, contextlib.suppress(OSError):  # Threads will do, where no process starts.
            for share in () if self._closed.is_set() else self._shares:
                self._children.append(_Child(share, self._give_back))

    def _threads_queue(self) -> bool:
        start, cpu_start, running = time.monotonic(), time.process_time(), 0.0
        for _ in range(_LOOKS):
            self._closed.wait(WATCH / _LOOKS)
            running += min(self._running_here, self._threads) / _LOOKS
        cores_used = (time.process_time() - cpu_start) / (time.monotonic() - start)
        return running > _SEVERAL and _WAITING < cores_used < BUSY * running


def _can_start() -> bool:
    """In a program that embeds Python, `sys.executable` is that program."""
    name = Path(sys.executable or "").name.lower()
    return name.startswith(("python", "pypy")) and not getattr(sys, "frozen", False)


class _Child:
    def __init__(self, threads: int, has_a_thread_free: Callable[["_Child"], None]) -> None:
        self._threads = threads
        paths = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve({threads})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ENVIRONMENT | os.environ | {"PYTHONPATH": paths},
            start_new_session=True,  # Ctrl-C is for the parent.
        )
        self._calls: dict[int, Future[Any]] = {}
        self._numbers, self._guard, self._is_gone = itertools.count(), threading.Lock(), False
        threading.Thread(target=self._listen, args=(has_a_thread_free,), daemon=True).start()

    def run(self, function: Callable[..., Any], *arguments: object) -> Any:
        number, answer = next(self._numbers), Future[Any]()
        with self._guard:
            if self._is_gone:
                raise _Gone
            self._calls[number] = answer
            with contextlib.suppress(OSError):  # `_listen` then sees the end too.
                _send(self._process.stdin, (number, function, arguments))
        return answer.result()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def _listen(self, has_a_thread_free: Callable[["_Child"], None]) -> None:
        with contextlib.suppress(Exception):
            _send(self._process.stdin, fsspec.config.conf)
            pickle.load(self._process.stdout)
            for _ in range(self._threads):
                has_a_thread_free(self)
            while True:
                number, result = pickle.load(self._process.stdout)
                self._calls.pop(number).set_result(result)
        self.kill()
        with self._guard:
            self._is_gone = True
            for answer in self._calls.values():
                answer.set_exception(_Gone())
            for pipe in (self._process.stdin, self._process.stdout):
                with contextlib.suppress(OSError):
                    pipe.close()


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve(threads: int) -> None:
    """A child's whole life. On any trouble it ends at once, and its parent does the work."""
    answers, guard = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # What a library prints must stay out of the answers.

    def answer(number: int, function: Callable[..., Any], arguments: tuple[object, ...]) -> None:
        try:
            result = function(*arguments)
            with guard:
                _send(answers, (number, result))
        except BaseException:
            os._exit(1)

    gc.set_threshold(50_000)  # Imports make many objects, and little garbage.
    try:
        fsspec.config.conf.update(pickle.load(sys.stdin.buffer))
        for module in _SLOW_IMPORTS:  # Before any task waits for them.
            importlib.import_module(module)

        _send(answers, None)
        pool = ThreadPoolExecutor(threads)
        while True:
            pool.submit(answer, *pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
