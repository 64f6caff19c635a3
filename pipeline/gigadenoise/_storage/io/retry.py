"""Try storage again when its error may pass."""

import random
import time
from collections.abc import Callable
from typing import TypeVar

from gigadenoise._storage.io.errors import is_transient as is_transient

Result = TypeVar("Result")

PATIENCE = 30.0
"""Seconds for which a job keeps trying one request."""
BRIEF_PATIENCE = 5.0
"""The same before a job starts: a wrong address should not take long to be refused."""
_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 5.0


def retrying(request: Callable[[], Result], patience: float | None = None) -> Result:
    """Make a request, with pauses that double, until it works or patience runs out."""
    pause, deadline = _FIRST_PAUSE, None
    while True:
        try:
            return request()
        except Exception as error:
            deadline = deadline or time.monotonic() + (PATIENCE if patience is None else patience)
            if not is_transient(error) or time.monotonic() + pause > deadline:
                raise
        # Uneven pauses keep many workers from coming back at once.
        time.sleep(pause * random.uniform(0.5, 1))
        pause = min(2 * pause, _LONGEST_PAUSE)
