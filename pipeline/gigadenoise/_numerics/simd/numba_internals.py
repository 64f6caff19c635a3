"""All that we use of Numba's private parts. pyproject.toml bounds its version for their sake."""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
from pathlib import Path
from typing import Any

import numba
from numba.core import cgutils, serialize
from numba.core.caching import FunctionCache, NullCache
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from gigadenoise._numerics.digest import source_digest
from gigadenoise._numerics.simd.levels import best_level

SHARED_FOLDER = os.environ.get("GIGADENOISE_KERNELS")
"""Of kernels for levels of processors, which other machines may have compiled."""

NO_REFERENCE_COUNTS = {"_nrt": False}

pack, unpack = cgutils.pack_array, cgutils.unpack_tuple
declare_function = cgutils.get_or_insert_function

_config: Any = numba.config


def _aim_at_a_level() -> None:
    """Not through the environment, which a batch queue hands on to other processors."""
    level = best_level(platform.machine(), get_host_cpu_features().split(","))
    if level and _config.CPU_NAME is None and _config.CPU_FEATURES is None:
        _config.CPU_NAME, _config.CPU_FEATURES = level


if SHARED_FOLDER:  # Numba settles on a processor when the first function is decorated.
    _aim_at_a_level()


def processor_name() -> str | None:
    """What kernels are compiled for, unless that is this very model."""
    return _config.CPU_NAME


def has_avx512() -> bool:
    return "+avx512f" in (_config.CPU_FEATURES or get_host_cpu_features())


def keep_on_disk(compiled: Any) -> None:
    cache = _SharedCache if SHARED_FOLDER else _KernelCache
    with contextlib.suppress(RuntimeError, OSError):  # No cache folder can be written.
        compiled._cache = cache(compiled.py_func)


@functools.cache
def _digest(folder: Path) -> str:
    """Of all that a kernel in this folder may use: the numerics, and the files beside it."""
    return source_digest(*sorted(folder.glob("*.py")))


class _KernelCache(FunctionCache):
    """Numba's cache, made to notice edits to a kernel's helpers and to survive a bad disk."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        folder = Path(self._py_func.__code__.co_filename).parent
        return (*super()._index_key(sig, codegen), _digest(folder))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            rtsys.initialize(target_context)  # Numba would import all that compiling needs.
            found = self._load_overload(sig, target_context)
            # Processes that save different types at once can take each other's file.
            if found is None or found.signature.args == tuple(sig):
                return found
        with contextlib.suppress(OSError):  # A bad entry costs only a compilation.
            self.flush()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _SharedCache(NullCache):
    """A file for each entry, named after all that decides its content.

    Unlike Numba's cache it may be read-only, or moved. With no index, many may fill it at once.
    """

    def __init__(self, function: Any) -> None:
        self._function, self._folder = function, Path(str(SHARED_FOLDER)).absolute()

    @property
    def cache_path(self) -> str:
        return str(self._folder)

    def _file(self, sig: Any, codegen: Any) -> Path:
        source = _digest(Path(self._function.__code__.co_filename).parent)
        tools = (sys.implementation.cache_tag, numba.__version__, codegen.magic_tuple())
        key = hashlib.sha256(repr((source, tools, [*map(str, sig)])).encode()).hexdigest()[:32]
        return self._folder / f"{self._function.__module__}.{self._function.__name__}-{key}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with contextlib.suppress(Exception):  # A missing or bad entry costs only a compilation.
            parts = pickle.loads(self._file(sig, target_context.codegen()).read_bytes())
            return CompileResult._rebuild(target_context, *parts)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        file = self._file(sig, cres.codegen)
        draft = file.with_suffix(f".{os.urandom(8).hex()}")
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(serialize.dumps(cres._reduce()))
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)
