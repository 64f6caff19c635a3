"""Previews of stacks and of many bands."""

import shlex

import numpy as np
import pytest

import gigadenoise
from tests.jobs.support import load, save
from tests.numerics.noise.scenes import psnr, to_bytes
from tests.numerics.stacks import cube, picture, volume, with_noise
from tests.preview.support import Page, command, preview, window_of

CLEAN = volume(10, 64, 64)


def _source(clean, axes):
    return save("in.zarr", to_bytes(with_noise(clean)), dimension_names=tuple(axes))


def test_planes_that_are_alike_are_shown_with_their_neighbours_and_the_cost():
    found = preview(_source(CLEAN, "zyx"))
    page, crop, advised = Page(found), found["crops"][0], found["along"]
    assert list(found["presets"]) == ["fast", "balanced", "best", "paper"]
    assert advised["axis"] == "z"
    assert advised["seconds"] > 0
    assert "--along z would use them" in page.text
    clean = CLEAN[crop["z"]][window_of(crop)]
    apart, along = (page.pictures(f"After {name}")[0] for name in ("fast", "fast along z"))
    assert psnr(along, clean) > psnr(apart, clean) + 1
    command(*shlex.split(advised["command"])[1:], "--workers=1")
    assert psnr(along, load("in-denoised.zarr")[crop["z"]][window_of(crop)]) > 40


def test_unlike_planes_get_no_advice():
    found = preview(_source(np.stack([picture(96, 96, 2 * n) for n in range(3)]), "tyx"))
    assert found["along"] is None
    assert "along t" not in Page(found).text


def test_along_goes_to_every_preset_that_has_it():
    found = preview(_source(CLEAN[:4], "tyx"), "--along=t")
    commands = {name: "--along t" in each["command"] for name, each in found["presets"].items()}
    assert commands == {"fast": True, "balanced": True, "best": True, "paper": False}
    assert found["along"] is None


@pytest.mark.parametrize("options", [{}, {"sigma": 25}])
def test_the_crops_of_many_bands_are_those_of_the_job(options):
    source = _source(cube(12), "cyx")
    found = gigadenoise.preview(source, **options)
    wanted = gigadenoise.denoise(gigadenoise.open_image(source), **options)[0]
    shown = Page(found).pictures("After fast")[0]
    np.testing.assert_array_equal(shown, wanted[window_of(found["crops"][0])])
