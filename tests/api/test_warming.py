"""After `gigadenoise warm`, jobs compile nothing, on this processor or another."""

import json
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

import gigadenoise
from gigadenoise._api.warming import rehearsal
from gigadenoise._cli.app import app
from gigadenoise._numerics.simd.compiling import KERNELS
from gigadenoise._numerics.simd.levels import best_level, levels_of

ROOT = Path(__file__).resolve().parents[2]
PRESETS = ("fast", "balanced", "paper")


def python(code, *words, **environment):
    command = [sys.executable, "-c", code, *map(str, words)]
    path = os.pathsep.join([str(ROOT), *sys.path])
    settings = os.environ | {"PYTHONPATH": path} | {k: str(v) for k, v in environment.items()}
    return subprocess.run(command, env=settings, text=True, capture_output=True)


def kernels_never_called():
    """By Python. One that another kernel calls is cached as part of that."""
    package = Path(gigadenoise.__file__).parent
    written = {
        (".".join(file.relative_to(package.parent).with_suffix("").parts), name)
        for file in package.rglob("*.py")
        for name in re.findall(r"^@kernel\ndef (\w+)", file.read_text("utf-8"), re.M)
    }
    for kernel in KERNELS:
        called = [kernel.__name__] * bool(kernel.signatures) + [*kernel.__code__.co_names]
        written -= {(kernel.__module__, name) for name in called}
    return sorted(module for module, _ in written)


def varied_jobs(folder):
    random = np.random.default_rng(0)
    stack = random.poisson(200 + 9 * random.standard_normal(150), (8, 140, 150)).astype("uint16")
    stack[:, 30, 40:44] = stack[:, :, 90] = 4000
    tifffile.imwrite(grey := folder / "grey.tif", stack[0], compression="lzw")
    repairs = {"remove": "hot-pixels,stripes", "nodata": 200}
    gigadenoise.run(grey, folder / "a.zarr", tile=128, reference=grey, workers=1, **repairs)
    gigadenoise.run(grey, folder / "b.ome.tif", preset="paper", rank=3, workers=1)
    gigadenoise.denoise(stack[:3].T, channel_axis=-1, preset="balanced", noise="correlated")
    gigadenoise.denoise(stack[:, :64, :64], axes="zyx", along="z")
    gigadenoise.denoise(stack[:, :64, :64], axes="cyx", noise="poisson")
    for kind in ("speckle", "uneven", "curved"):
        gigadenoise.denoise(stack[0], noise=kind)


def warm_and_work(folder):
    """In a new process, where a kernel that `warm` missed shows even if it is in the cache."""
    rehearsal.PIXEL_TYPES = ("u2",)  # Each costs seconds, in a cache that lacks it.
    presets = [f"--preset={preset}" for preset in PRESETS]
    app(["warm", *presets, "--method=nystrom", "--json"], standalone_mode=False)
    never_called = kernels_never_called()
    warmed = {kernel: len(kernel.signatures) for kernel in KERNELS}
    varied_jobs(Path(folder))
    new = [f"{k.__name__}{types}" for k in KERNELS for types in k.signatures[warmed.get(k, 0) :]]
    print(json.dumps([never_called, new]))


def test_jobs_need_no_kernel_that_warm_left_out(tmp_path):
    done = python(f"import sys, {__name__} as t; t.warm_and_work(sys.argv[1])", tmp_path)
    assert done.returncode == 0, done.stderr
    answer, end = json.JSONDecoder().raw_decode(done.stdout)
    assert (answer["presets"], answer["methods"]) == ([*PRESETS], ["nystrom"])
    of_the_other_method = ["gigadenoise._numerics.denoisers.paper.pca"]
    assert json.loads(done.stdout[end:]) == [of_the_other_method, []]


TWICE = """
from gigadenoise._numerics.simd.compiling import kernel

@kernel
def twice(x):
    return 2 * x
"""
FILL = """
import platform, twice
from gigadenoise._api.warming.other_levels import compile_for
from gigadenoise._numerics.simd.levels import levels_of
from gigadenoise._numerics.simd.numba_internals import processor_name

twice.twice(1.5)
for level in levels_of(platform.machine()):
    if level.name != processor_name():
        assert compile_for(level) == 1
"""
# It loads the code and does not run it, so this may claim any processor.
LOAD = """
import numba, sys
numba.core.codegen.get_host_cpu_features = lambda: sys.argv[1]
from twice import twice
from gigadenoise._numerics.simd.numba_internals import processor_name

twice.compile((numba.float64,))
print(processor_name(), twice.stats.cache_hits.total())
"""


@pytest.mark.skipif(not levels_of(platform.machine()), reason="this architecture has no levels")
def test_a_shared_folder_serves_every_level_when_moved_and_survives_damage(tmp_path, monkeypatch):
    built, moved = tmp_path / "built", tmp_path / "moved"
    built.mkdir()
    (built / "twice.py").write_text(TWICE)
    monkeypatch.syspath_prepend(built)
    done = python(FILL, GIGADENOISE_KERNELS=built / "kernels")
    assert done.returncode == 0, done.stderr
    monkeypatch.syspath_prepend(built.rename(moved))

    def load(level):
        done = python(LOAD, f"{level.features},+sse2", GIGADENOISE_KERNELS=moved / "kernels")
        return done.stdout.split() or done.stderr

    for level in levels_of(platform.machine()):
        assert load(level) == [level.name, "1"]
    for file in (moved / "kernels").iterdir():
        file.write_bytes(file.read_bytes()[:100])
    assert load(level) == [level.name, "0"]


def test_a_processor_gets_only_a_level_whose_every_feature_it_has():
    v4, v3 = levels_of("AMD64")
    features = v4.features.split(",")
    assert best_level("x86_64", features) == v4
    assert best_level("x86_64", {*features, "-avx512vl"} - {"+avx512vl"}) == v3
    assert best_level("x86_64", {*features} - {"+fma"}) is None
    assert best_level("riscv64", features) is None


def test_a_folder_that_cannot_be_written_is_refused(tmp_path):
    (tmp_path / "file").touch()  # A file in the way stops even root.
    command = "from gigadenoise._cli.app import main; main()"
    done = python(command, "warm", GIGADENOISE_KERNELS=tmp_path / "file/kernels")
    assert done.returncode == 2
    assert "set GIGADENOISE_KERNELS to another folder" in done.stderr
