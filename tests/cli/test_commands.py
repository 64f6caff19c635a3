import json
import subprocess
import sys

import imageio.v3 as iio
import numpy as np
import pytest
import zarr
from typer.testing import CliRunner

from gigadenoise import denoise
from gigadenoise._cli.app import app
from gigadenoise._cli.options import _parse_storage
from tests.jobs.support import QUICK, interrupt, load, noisy, save, scene

CLEAN = "clean [bold]é.png"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    iio.imwrite(CLEAN, scene(100, 150).astype(np.uint8))


def command(*words, status=0):
    result = CliRunner().invoke(app, words)
    assert result.exit_code == status, result.output
    return result


def as_json(*words, status=0):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(command(*words, "--json", status=status).stdout, parse_constant=refuse)


def test_add_noise_then_denoise_then_compare():
    command("add-noise", CLEAN, "noisy.zarr", "--sigma", "15", "--seed", "3", "--dtype", "float32")
    report = as_json("denoise", "noisy.zarr", "out.zarr", "--reference", CLEAN, "--tile", "64")
    assert report["sigma"] == pytest.approx(15, rel=0.1)
    assert report["psnr"] > report["input_psnr"] + 5
    assert (report["tiles"], report["tiles_reused"], report["data_range"]) == (6, 0, 255)
    assert as_json("compare", "out.zarr", CLEAN)["psnr"] == pytest.approx(report["psnr"])
    assert as_json("info", "out.zarr")["result"]["preset"] == "fast"
    assert as_json("status", "out.zarr")["psnr"] == report["psnr"]
    shown = f"{report['psnr']:.2f} dB"
    assert shown in command("status", "out.zarr").stdout
    assert shown in command("compare", "out.zarr", CLEAN).stdout
    assert shown in command("denoise", "noisy.zarr", "out.zarr", "--reference", CLEAN).stdout


def test_options_reach_the_denoiser():
    pixels = noisy(2, 50, 60)
    save("in.zarr", pixels)
    words = "--sigma 5,9 --strength 1.5 --separate-channels --axes cyx --nodata 100 --workers 1"
    command("denoise", "in.zarr", "out.zarr", *words.split())
    options = {"sigma": (5, 9), "strength": 1.5, "separate_channels": True, "nodata": 100}
    np.testing.assert_array_equal(load("out.zarr"), denoise(pixels, axes="cyx", **options))


def test_convert_loses_nothing_and_json_has_no_infinity():
    command("convert", CLEAN, "a.zarr", "--zarr-format", "2", "--compression", "gzip:3")
    command("convert", "a.zarr", "b.png")
    np.testing.assert_array_equal(iio.imread("b.png"), iio.imread(CLEAN))
    comparison = as_json("compare", "b.png", CLEAN)
    assert (comparison["psnr"], comparison["mse"], comparison["ssim"]) == (
        None,
        0,
        pytest.approx(1),
    )


def test_names_are_printed_as_text():
    assert CLEAN in command("info", CLEAN).stdout
    assert "[red]\\x1b[2J.png" in command("info", "[red]\x1b[2J.png", status=2).stderr


def test_info_lists_several_images():
    group = zarr.open_group("two.zarr", mode="w")
    for name in "ab":
        group.create_array(name, data=noisy(9, 12))
    assert [one["name"] for one in as_json("info", "two.zarr")["images"]] == ["a", "b"]
    assert "9 x 12" in command("info", "two.zarr").stdout
    assert as_json("info", "two.zarr", "--image", "b")["shape"] == [9, 12]


@pytest.mark.parametrize(
    "words",
    [
        ("denoise", "missing.png", "out.zarr"),
        ("denoise", CLEAN, "out.zarr", "--sigma", "-1"),
        ("denoise", CLEAN, "out.zarr", "--sigma", "much"),
        ("denoise", CLEAN, "out.zarr", "--detach"),
        ("denoise", CLEAN, "out.zarr", "--tls-cert", CLEAN),
        ("denoise", CLEAN, "out.zarr", "--storage-option", "opensesame"),
        ("add-noise", CLEAN, "out.zarr", "--sigma", "nan"),
        ("compare", CLEAN, CLEAN, "--data-range", "-1"),
        ("status", "out.zarr"),
        ("cancel", CLEAN),
    ],
)
def test_bad_input_exits_with_2_and_one_line(tmp_path, words):
    result = command(*words, status=2)
    assert (result.stdout, len(result.stderr.splitlines())) == ("", 1)
    assert "opensesame" not in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == [CLEAN]


def test_a_failed_job_exits_with_1(tmp_path):
    save("in.zarr", noisy(20, 20))
    (tmp_path / "in.zarr/c/0/0").write_bytes(b"garbage")
    assert "c/0/0" in as_json("denoise", "in.zarr", "out.zarr", status=1)["error"]


def test_a_blank_image_gets_a_warning():
    save("in.zarr", np.zeros((40, 40), np.uint8))
    assert "No noise was found" in command("denoise", "in.zarr", "out.zarr").stderr


def test_status_and_cancel_tell_of_a_stopped_job():
    interrupt(CLEAN, "out.tif", tile=64, **QUICK)
    now = as_json("cancel", "out.tif")
    assert (now["state"], now["tiles_done"], now["tiles"]) == ("cancelled", 3, 6)
    assert "3 of 6" in command("status", "out.tif").stdout


def test_storage_options_nest_and_keep_their_types():
    pairs = ["anon=true", "key=1234", "target.config_kwargs.read_timeout=5"]
    assert _parse_storage('{"profile": "lab"}', pairs) == {
        "profile": "lab",
        "anon": True,
        "key": "1234",
        "target": {"config_kwargs": {"read_timeout": 5}},
    }


def imported_by(*words):
    python = [sys.executable, "-X", "importtime", "-m", "gigadenoise", *words]
    log = subprocess.run(python, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


def test_help_imports_nothing_heavy():
    modules = imported_by("denoise", "--help")
    assert "typer" in modules
    assert not modules & {"numpy", "dask", "numba", "zarr"}


def test_a_job_imports_only_what_it_needs():
    modules = imported_by("denoise", CLEAN, "out.zarr")
    assert "distributed" in modules
    assert not modules & {"xarray", "pandas", "dask.array", "zarr"}
