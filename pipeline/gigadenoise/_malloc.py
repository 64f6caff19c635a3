"""Make glibc keep freed memory, or each tile would fault in the pages that the last gave back."""

import ctypes
import platform
import sys

# Each setting's variable, its number for mallopt, and its value.
_SETTINGS = (
    ("MALLOC_MMAP_THRESHOLD_", -3, 32 << 20),
    ("MALLOC_TRIM_THRESHOLD_", -1, 256 << 20),
    ("MALLOC_TOP_PAD_", -2, 64 << 20),
    ("MALLOC_ARENA_MAX", -8, 1),  # Or each thread that reads or writes keeps such a reserve too.
)

REUSING_MEMORY = {variable: str(value) for variable, _, value in _SETTINGS}
"""For the environment of a new process. The recipes in cluster/ set the same."""


def reuse_memory() -> None:
    """The same for this process."""
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        for _, number, value in _SETTINGS:
            ctypes.CDLL(None).mallopt(number, value)
