"""The demo and the benchmarks, in their quick modes. No time is asserted."""

import re
import subprocess
import sys
from pathlib import Path

import imageio.v3 as iio
import pytest

WORKFLOWS = Path(__file__).resolve().parents[2] / "workflows"


@pytest.fixture
def run(tmp_path):
    def run_script(script, *arguments):
        command = [sys.executable, WORKFLOWS / script, "--quick", "--output", tmp_path, *arguments]
        return subprocess.check_output(command, text=True)

    return run_script


def cells(printed, label):
    return re.search(rf"^\| {re.escape(label)} \| (.*) \|$", printed, re.M)[1].split(" | ")


def test_the_demo_removes_noise_and_draws_it(run, tmp_path):
    before, after = map(float, re.findall(r"PSNR \w+: (\S+) dB", run("demo.py")))
    assert after > before + 8
    assert [path.name for path in tmp_path.iterdir()] == ["before-after.png"]
    assert iio.imread(tmp_path / "before-after.png").std() > 20


def test_the_quality_benchmark_scores_each_preset(run, data):
    printed = run("benchmarks/quality.py", "--data", data)
    fast, balanced, best = map(float, cells(printed, "Set12, σ = 25")[:3])
    assert 25 < fast < balanced < best
    noisy, fast = map(float, cells(printed, "Speckle, 1 look")[:2])
    assert fast > noisy + 5


def test_the_speed_benchmark_scores_a_peer_too(run, data, tmp_path):
    printed = run("benchmarks/speed.py", "--data", data)
    assert float(cells(printed, "best")[2]) > float(cells(printed, "scikit-image NLM")[2]) > 25
    assert (tmp_path / "speed.png").exists()


def test_the_stack_benchmark_shows_the_gain_and_clears_up(run, data, tmp_path):
    printed = run("benchmarks/stacks.py", "--data", data)
    apart, fast = map(float, cells(printed, "brain")[:2])
    assert fast > apart + 1
    assert not list(tmp_path.iterdir())


def test_the_throughput_benchmark_runs_its_jobs_and_clears_up(run, data, tmp_path):
    printed = run("benchmarks/throughput.py", "--data", data)
    before, after = map(float, re.search(r"(\S+) to (\S+) dB", printed).groups())
    assert after > before + 10
    assert not list(tmp_path.iterdir())


def test_the_benchmark_of_small_images_compares_them_with_a_large_one(run, data, tmp_path):
    printed = run("benchmarks/small_images.py", "--data", data)
    assert cells(printed, "One image of 1024²")[-1] == "1.00"
    assert float(cells(printed, "3 PNG files of 512²")[-1]) > 0
    assert not list(tmp_path.iterdir())
