"""Fill the cache of kernels."""

import itertools
import platform
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gigadenoise._api.warming import other_levels, rehearsal
from gigadenoise._errors import InputError
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.failures import cause
from gigadenoise._numerics.presets import PRESETS
from gigadenoise._numerics.settings import METHODS, Settings
from gigadenoise._numerics.simd.compiling import KERNELS
from gigadenoise._numerics.simd.levels import levels_of
from gigadenoise._numerics.simd.numba_internals import SHARED_FOLDER, processor_name


def warm(presets: Sequence[str], methods: Sequence[str], control: Control) -> dict[str, Any]:
    """No presets, or no methods, stands for all of them."""
    presets, methods = [*dict.fromkeys(presets or PRESETS)], [*dict.fromkeys(methods or METHODS)]
    filters = [Settings(preset=p, method=m) for p, m in itertools.product(presets, methods)]
    _require_writable_cache()
    own, pieces = processor_name() or "host", rehearsal.pieces(filters)
    levels = levels_of(platform.machine()) if SHARED_FOLDER else ()
    others = [level for level in levels if level.name != own]
    total = len(pieces) + len(others)
    for done, piece in enumerate(pieces):
        control.update(phase=f"compiling for {own}", done=done, total=total)
        piece()
    compiled = {own: other_levels.compilations()}
    for done, level in enumerate(others, len(pieces)):
        control.update(phase=f"compiling for {level.name}", done=done, total=total)
        compiled[level.name] = other_levels.compile_for(level)
    return {"presets": presets, "methods": methods, "folder": SHARED_FOLDER, "compiled": compiled}


def _require_writable_cache() -> None:
    """Jobs do without one in silence, but here minutes of work would be lost."""
    for folder in {kernel.stats.cache_path for kernel in KERNELS}:
        if folder is None:
            raise InputError("No cache of kernels can be written; set NUMBA_CACHE_DIR to a folder.")
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(
                f"Kernels cannot be saved in {folder} ({cause(error)}); run this as its owner, or "
                f"set GIGADENOISE_KERNELS to another folder."
            ) from None
