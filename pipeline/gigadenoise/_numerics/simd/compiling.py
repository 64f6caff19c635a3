"""How kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from gigadenoise._numerics.simd.numba_internals import NO_REFERENCE_COUNTS, keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: sums keep their written order, so a pixel's bits do not depend on its tile.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_STEP_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True} | NO_REFERENCE_COUNTS

KERNELS: list[Any] = []
"""Those of the modules that have been imported."""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached where possible."""
    compiled = numba.njit(**_OPTIONS)(function)
    keep_on_disk(compiled)
    KERNELS.append(compiled)
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, so counts no references."""
    return cast(Function, numba.njit(**_STEP_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A `step` that is always merged into its caller, where its sizes become constants."""
    return cast(Function, numba.njit(**_STEP_OPTIONS, forceinline=True)(function))


def when_warm(measure: Callable[[], Any]) -> Any:
    """The result of `measure`, called again if a kernel was compiled or loaded the first time."""
    from numba.core import event

    with event.install_recorder("numba:compiler_lock") as compiling:
        result = measure()
    return measure() if compiling.buffer else result
