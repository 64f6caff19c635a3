"""The scripts of the paper's experiments, in their quick modes."""

import re
import runpy
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import skimage.data
from threadpoolctl import threadpool_limits

from gigadenoise import beamforming

WORKFLOWS = Path(__file__).resolve().parents[2] / "workflows"


@pytest.fixture(autouse=True)
def _as_a_script(monkeypatch):
    """Run in this process, to share its compiled kernels, and leave nothing changed in it."""
    monkeypatch.syspath_prepend(WORKFLOWS / "paper")
    with threadpool_limits(1):
        yield
    for path in (WORKFLOWS / "paper").glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.fixture
def images(tmp_path):
    folder = tmp_path / "images"
    folder.mkdir()
    for name in ("flower.pgm", "leaves.png", "hdr.png", "deer_grey.png"):
        iio.imwrite(folder / name, skimage.data.moon())
    return folder


@pytest.fixture
def run(monkeypatch, capsys):
    def run_script(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, "--quick", *map(str, arguments)])
        runpy.run_path(str(WORKFLOWS / script), run_name="__main__")
        return capsys.readouterr()

    return run_script


@pytest.fixture
def experiment(run, tmp_path):
    """Runs a script, checks its files, and returns its tables as lists of rows."""

    def run_experiment(name, *arguments):
        printed = run(f"paper/{name}.py", "--output", tmp_path, *arguments).out
        assert (tmp_path / f"{name}.md").read_text(encoding="utf-8") == printed
        assert iio.imread(tmp_path / f"{name}.png").std() > 10
        return tables_in(printed)

    return run_experiment


def tables_in(text):
    tables = []
    for block in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *rows = (
            [c.strip() for c in line.split("|")[1:-1]] for line in block.splitlines()
        )
        tables.append([dict(zip(header, row, strict=True)) for row in rows])
    return tables


def number(cell):
    return float(cell.split()[0].replace(",", ""))


def test_every_denoiser_in_the_table_removes_noise(experiment, images):
    whole, crops = experiment("denoising_table", "--data", images)
    assert [row["paper's PCA"] for row in whole] == ["37.81", "32.31", "24.50"]
    for row in crops:
        noisy = 20 * np.log10(255 / number(row["σ"]))
        for name in row.keys() - {"Image", "σ"}:
            assert number(row[name]) > noisy + 3, name
        assert {"PCA", "Nyström", "K-SVD", "fast", "balanced", "best"} <= row.keys()


def test_close_ups_score_better_than_the_noisy_image(experiment, images):
    [(noisy, *results)] = experiment("close_ups", "--data", images)
    assert len(results) >= 6
    assert all(number(row["Ours"]) > number(noisy["Ours"]) + 3 for row in results)


def test_timing_skips_bm3d_with_a_message_where_it_is_absent(run, images, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bm3d", None)
    printed = run("paper/denoising_time.py", "--data", images, "--output", tmp_path, "--limit", -1)
    assert "Skipping BM3D" in printed.err
    [(first, second)] = tables_in(printed.out)
    assert "BM3D" not in first
    assert number(first["K-SVD"]) >= 0
    assert second["K-SVD"] == "–"


def test_a_missing_image_is_named(run, images, capsys):
    (images / "hdr.png").unlink()
    with pytest.raises(SystemExit, match="2"):
        run("paper/close_ups.py", "--data", images)
    assert "hdr*.png" in capsys.readouterr().err


def test_low_rank_beamformers_lead_with_few_snapshots(experiment):
    sinrs, gaps = experiment("beamformer_sinr")
    for row in (row for row in sinrs if row["Snapshots"] == "300" and row["SNR"] != "-10"):
        assert number(row["sample"]) < number(row["Nyström"]) < number(row["optimal"])
    assert all(" to " in row["SNR 10 dB"] for row in gaps)


def test_condensed_snapshots_give_the_same_weights():
    from beamformer_sinr import ARRAYS, STEERING, condensed

    snapshots, _ = ARRAYS[1].simulate(500)
    short = condensed(snapshots)
    assert len(short) < len(snapshots)
    full, same = (
        beamforming.nystrom_beamformer(x, STEERING[0], range(7)) for x in (snapshots, short)
    )
    np.testing.assert_allclose(same, full, rtol=1e-6)


def test_the_sample_beamformer_is_timed_only_where_it_exists(experiment):
    [rows] = experiment("beamformer_time")
    assert [row["sample"] == "–" for row in rows] == [True, False]


def test_the_covariance_benchmark_compares_like_with_like(run):
    [rows] = tables_in(run("benchmarks/covariance.py").out)
    assert len(rows) == 3
    for row in rows:
        kept = [float(re.search(r"\((.*)%", row[name])[1]) for name in ("nystrom_eigh", "eigh")]
        assert 90 < kept[0] <= kept[1]
