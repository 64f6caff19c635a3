import runpy
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile

from tests.jobs.support import noisy, scene

SCRIPTS = Path(__file__).resolve().parents[2] / "workflows" / "collections"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for folder in ("noisy", "clean"):
        Path(folder).mkdir()
    for seed in range(2):
        iio.imwrite(f"noisy/{seed}.png", noisy(96, 96, seed=seed))
        iio.imwrite(f"clean/{seed}.png", scene(96, 96).astype(np.uint8))

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        runpy.run_path(str(SCRIPTS / script), run_name="__main__")
        return [line.split() for line in capsys.readouterr().out.splitlines()]

    return run


def test_denoise_folder(run):
    _, first, second = run("denoise_folder.py", "noisy", "out")
    assert first[:2] == ["0.ome.tif", "done"] and first[2:] == second[2:]
    before, after = (iio.imread("noisy/1.png"), tifffile.imread("out/1.ome.tif")) - scene(96, 96)
    assert after.std() < 0.65 * before.std()


def test_compare_settings(run):
    *_, weak, usual, _ = run("compare_settings.py", "noisy", "clean", "out")
    assert (weak[0], usual[0]) == ("0.5", "1.0")
    assert float(usual[1]) < float(weak[2]) < float(usual[2])
