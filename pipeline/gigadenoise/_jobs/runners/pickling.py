"""Tasks on their way to another thread or process."""

import functools
import io
import os
import pickle
import re
from typing import Any

from gigadenoise._jobs.failures import explain
from gigadenoise._storage.io.location import Location

# Any other protocol may be memory://, or one that the user's script has registered.
_SHARED_URL = re.compile(r"(s3a?|gc?s|az|abfss?|https?)://")


class Pickled:
    """Values pickled once. Dask passes them on without looking inside, and no log shows them."""

    def __init__(self, *content: object) -> None:
        self.name = os.urandom(8).hex()
        pickler = _Pickler(buffer := io.BytesIO())
        pickler.dump(content)
        self.content, self.is_portable = buffer.getvalue(), pickler.is_portable


class _Pickler(pickle.Pickler):
    is_portable = True
    """Whether a fresh process would make the same of it."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Location):
            self.is_portable &= "://" not in value.url or bool(_SHARED_URL.match(value.url))
        elif getattr(value, "__module__", None) == "__main__":
            self.is_portable = False
        return NotImplemented


@functools.lru_cache(16)
def _unpack(name: str, content: bytes) -> tuple[Any, Any]:
    """Once for each process, so that a job's tasks share its open files."""
    return pickle.loads(content)


def run_pickled(task: Pickled, item: Pickled) -> Any:
    """The task's result or its error. `task` comes with what it shares."""
    try:
        function, shared = _unpack(task.name, task.content)
        return function(shared, *pickle.loads(item.content))
    except Exception as error:  # Dask would log a raised error with its task's arguments.
        return explain(error, "finish a task")
