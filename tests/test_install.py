"""The package works away from the checkout, installed as users install it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]


def run(*arguments, **options):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"
    shutil.copytree(ROOT / "pipeline", folder / "pipeline", ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def as_wheel(project):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", project)
    [wheel] = (project / "dist").glob("*-py3-none-any.whl")
    return wheel


def as_git_url(project):
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        run("git", *arguments, cwd=project)
    return f"git+{project.as_uri()}"


@pytest.mark.parametrize("packaged", [as_wheel, as_git_url])
def test_an_installed_copy_runs_a_job(packaged, project, tmp_path):
    site = tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    run(sys.executable, "-m", "pip", "install", *offline, packaged(project))
    shutil.rmtree(project)
    clean = np.add.outer(np.arange(100.0), np.arange(120.0))
    np.save(tmp_path / "clean.npy", clean)
    np.save(tmp_path / "noisy.npy", np.random.default_rng(0).normal(clean, 10))

    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = run(sys.executable, "-c", "import gigadenoise as g; print(g.__file__)", **elsewhere)
    assert Path(where.strip()).is_relative_to(site)
    job = ["denoise", "noisy.npy", "result.zarr", "--reference", "clean.npy", "--json"]
    report = json.loads(run(site / "bin" / "gigadenoise", *job, **elsewhere))
    assert report["psnr"] > report["input_psnr"] + 10
