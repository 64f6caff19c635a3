"""Compile for other levels of processor, whose code this machine may be unable to run.

A process of Numba has one target, so each level gets a process of its own.
"""

import os
import pickle
import pkgutil
import subprocess
import sys

from gigadenoise._errors import JobError
from gigadenoise._numerics.simd.compiling import KERNELS
from gigadenoise._numerics.simd.levels import Level


def compile_for(level: Level) -> int:
    """All that this process has called. Returns how many were not in the cache."""
    wanted = [
        (f"{kernel.__module__}:{kernel.__name__}", signature)
        for kernel in KERNELS
        for signature in kernel.signatures
    ]
    target = {"NUMBA_CPU_NAME": level.name, "NUMBA_CPU_FEATURES": level.features}
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps(wanted),
        env=os.environ | target,
        capture_output=True,
    )
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        reason = reason or f"its process ended with status {done.returncode}"
        raise JobError(f"Could not compile for {level.name}: {reason}.")
    return int(done.stdout.split()[-1])


def compilations() -> int:
    """Of kernels, by this process."""
    return sum(kernel.stats.cache_misses.total() for kernel in KERNELS)


if __name__ == "__main__":
    for name, signature in pickle.load(sys.stdin.buffer):
        pkgutil.resolve_name(name).compile(signature)
    print(compilations())
