"""Settings for the whole process, which a command may make and a library must not."""

import gc
import logging
import sys

from gigadenoise._malloc import reuse_memory


def prepare_process() -> None:
    reuse_memory()
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Dask's client logs a traceback for a lost scheduler, which our own message already names.
    logging.getLogger("distributed.client").addFilter(lambda record: False)
    # Imports make many objects and no garbage, so collecting only slows the start.
    gc.set_threshold(50_000, 20, 100)
