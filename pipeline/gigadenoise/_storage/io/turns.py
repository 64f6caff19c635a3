"""Jobs that compute one at a time, while those before them still wait for their storage."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from gigadenoise._storage.io.retry import Result

_MOST_UNDER_WAY = 3  # Each that waits still holds its result in memory.

_thread = threading.local()


def in_turns(jobs: Iterable[Callable[[], Result]]) -> list[Result]:
    """Each job is drawn once the one before has called `give_way`, or has ended.

    Nothing is returned or raised until all that were begun have ended.
    """
    futures = []
    with ThreadPoolExecutor(_MOST_UNDER_WAY) as pool:
        for job in jobs:
            turn_ended = threading.Event()
            futures.append(pool.submit(_take_turn, job, turn_ended))
            turn_ended.wait()
    return [future.result() for future in futures]


def give_way() -> None:
    """Say that this thread's job has nothing left to compute. Outside `in_turns`, it is ignored."""
    if turn_ended := getattr(_thread, "turn_ended", None):
        turn_ended.set()


def _take_turn(job: Callable[[], Result], turn_ended: threading.Event) -> Result:
    _thread.turn_ended = turn_ended
    try:
        return job()
    finally:
        turn_ended.set()
