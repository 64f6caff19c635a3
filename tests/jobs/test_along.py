"""Tiles that span planes, and the spectra of many bands, in every way that a job can be run."""

import json

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray
import zarr

import gigadenoise
from gigadenoise import InputError
from gigadenoise._api.request import prepare
from gigadenoise._jobs import sizing, stack_tiles
from gigadenoise._storage.readers.zarr.array import ZarrArray
from tests.jobs.support import interrupt, load, run_here, save, snapshot
from tests.numerics.stacks import cube, picture, volume, with_noise
from tests.preview.support import command

CLEAN = volume(40, 24, 100)
NOISY = with_noise(CLEAN, 10)


@pytest.fixture
def thin(monkeypatch):
    monkeypatch.setattr(stack_tiles, "_THICKNESSES", (12,))


def _stack(folder, pixels, axes, chunks="auto"):
    return save(folder / "in.zarr", pixels, chunks, dimension_names=tuple(axes))


@pytest.mark.parametrize(("axes", "along"), [("tczyx", "z"), ("tczyx", "t"), ("zyxc", "z")])
def test_a_job_gives_the_bits_of_the_whole_array(tmp_path, thin, axes, along):
    sizes = {"t": 2, "z": 2, "c": 2, "y": 12, "x": 70} | {along: 30}
    pixels = np.random.default_rng(0).normal(100, 10, [sizes[axis] for axis in axes]).astype("u1")
    source = _stack(tmp_path, pixels, axes, (5,) * pixels.ndim)
    report = run_here(source, tmp_path / "out.zarr", along=along, tile=64, reference=source)
    wanted = gigadenoise.denoise(pixels, along=along, axes=axes)
    assert report.psnr == pytest.approx(gigadenoise.psnr(wanted, pixels))
    order = [axes.index(axis) for axis in report.dims]
    np.testing.assert_array_equal(load(tmp_path / "out.zarr"), wanted.transpose(order))
    assert report.tiles == 3 * 2 * (2 if "t" in axes else 1)


@pytest.mark.parametrize("along", ["z", "t"])
def test_a_stack_of_one_tile_goes_straight_to_a_file(tmp_path, along):
    pixels, axes = np.stack([NOISY[:5], NOISY[5:10]]), f"c{along}yx"
    report = run_here(_stack(tmp_path, pixels, axes), tmp_path / "out.ome.tif", along=along)
    result = gigadenoise.open_image(tmp_path / "out.ome.tif").transpose(*axes)
    assert report.tiles == 1
    np.testing.assert_array_equal(result, gigadenoise.denoise(pixels, along=along, axes=axes))


def test_every_plane_gets_its_pyramid(tmp_path, thin):
    source = _stack(tmp_path, with_noise(volume(14, 8, 1100), 10), "zyx", (4, 8, 256))
    run_here(source, tmp_path / "out.zarr", along="z", sigma=10, tile=512)
    full, half = load(tmp_path / "out.zarr"), load(tmp_path / "out.zarr", 1)
    np.testing.assert_allclose(half, full.reshape(14, 4, 2, 550, 2).mean(axis=(2, 4)), rtol=1e-5)


@pytest.mark.parametrize(
    ("pixels", "axes", "along"), [(NOISY, "zyx", "z"), (with_noise(cube(12, 24, 300)), "cyx", None)]
)
def test_a_rerun_gives_the_same_files(tmp_path, thin, pixels, axes, along):
    source, options = _stack(tmp_path, pixels, axes, (4, 24, 50)), {"along": along, "tile": 64}
    run_here(source, tmp_path / "whole.zarr", **options)
    interrupt(source, tmp_path / "out.zarr", **options)
    assert run_here(source, tmp_path / "out.zarr", **options).tiles_reused == 3
    assert snapshot(tmp_path / "out.zarr") == snapshot(tmp_path / "whole.zarr")
    np.testing.assert_array_equal(
        load(tmp_path / "out.zarr"), gigadenoise.denoise(pixels, axes=axes, along=along)
    )


def test_along_makes_it_another_job(tmp_path):
    source = _stack(tmp_path, NOISY[:4], "zyx")
    run_here(source, tmp_path / "out.zarr", sigma=10)
    with pytest.raises(InputError, match="along was not set, and is now z"):
        run_here(source, tmp_path / "out.zarr", sigma=10, along="z")


def test_a_tile_decodes_each_chunk_once(tmp_path, monkeypatch):
    monkeypatch.setattr("gigadenoise._storage.readers.base.cache.put", lambda *_: None)
    decoded, decode = [], ZarrArray.decode
    monkeypatch.setattr(ZarrArray, "decode", lambda own, at: decode(own, decoded.extend(at) or at))
    monkeypatch.setattr("gigadenoise._jobs.tasks.judge_image", lambda *_: {})
    run_here(
        _stack(tmp_path, NOISY, "zyx", (16, 24, 50)), tmp_path / "out.zarr", along="z", sigma=10
    )
    assert sorted(decoded) == sorted(np.ndindex(3, 1, 2))


def _layout(folder, chunks, memory, **options):
    source = folder / "in.zarr"
    empty = {"shape": (2048,) * 3, "chunks": chunks, "dtype": "u2", "overwrite": True}
    zarr.create_array(source, dimension_names=tuple("zyx"), **empty)
    [plan] = prepare(source, folder / "out.zarr", {"along": "z", "sigma": 9, **options}).plans
    layout = sizing.choose_layout(plan, memory=memory, shared=True)
    return layout.tile, layout.thickness, sizing.tile_bytes(plan, layout.tile, layout.thickness)


def test_tiles_follow_the_memory_and_the_chunks(tmp_path):
    side, thickness, needed = _layout(tmp_path, (128,) * 3, 64e9)
    assert needed < 1.5e9
    assert thickness >= 32
    *smaller, needed = _layout(tmp_path, (128,) * 3, 1e9)
    assert needed < 0.6 * 1e9
    assert smaller[0] ** 2 * smaller[1] < side**2 * thickness
    assert _layout(tmp_path, (1, 2048, 2048), 64e9)[1] < _layout(tmp_path, (2048, 64, 64), 64e9)[1]
    with pytest.raises(InputError, match="by 4 planes needs"):
        _layout(tmp_path, (128,) * 3, 1e8)


@pytest.mark.parametrize(
    ("pixels", "dims", "along"),
    [(np.tile(NOISY, (3, 1, 1))[:, :8], "tyx", "t"), (with_noise(cube(12, 20, 600)), "cyx", None)],
)
def test_a_dask_array_stays_lazy_and_gives_the_same_bits(pixels, dims, along):
    def refuse(*_, **__):
        raise AssertionError("something was computed")

    lazy = xarray.DataArray(da.from_array(pixels, (7, 20, 150)), dims=tuple(dims))
    with dask.config.set(scheduler=refuse):
        result = gigadenoise.denoise(lazy, sigma=10, along=along)
    assert result.chunks == lazy.chunks
    wanted = gigadenoise.denoise(pixels, sigma=10, along=along, axes=dims)
    np.testing.assert_array_equal(result, wanted)


def test_the_command_and_a_manifest_take_it(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", NOISY[:6], imagej=True, metadata={"axes": "TYX"})
    (tmp_path / "list.csv").write_text("source,along,sigma\na.tif, T ,10\n")
    command("batch", tmp_path / "list.csv", "-o", tmp_path / "all", "--workers=1")
    command(
        "denoise", tmp_path / "a.tif", tmp_path / "b.zarr", "--along=t", "--sigma=10", "--workers=1"
    )
    wanted = gigadenoise.denoise(NOISY[:6], sigma=10, along="t", axes="tyx")
    for result in ("all/a.zarr", "b.zarr"):
        np.testing.assert_array_equal(load(tmp_path / result), wanted)


@pytest.mark.parametrize(
    ("axes", "options", "words"),
    [
        ("zyx", {"along": "t"}, "use --along z, or name one of its axes"),
        ("cyx", {"along": "z"}, "leave out --along, or name one of its axes"),
        ("zyx", {"along": "y"}, "choose z for a volume, or t for a movie"),
        ("zyx", {"along": "z", "preset": "paper"}, "takes planes one by one"),
    ],
)
def test_a_wrong_axis_is_refused_before_any_write(tmp_path, axes, options, words):
    with pytest.raises(InputError, match=words):
        run_here(_stack(tmp_path, NOISY[:4], axes), tmp_path / "out.zarr", **options)
    assert not (tmp_path / "out.zarr").exists()


def test_a_stack_of_one_plane_is_denoised_as_a_plane():
    result = gigadenoise.denoise(NOISY[:1], along="z", axes="zyx")
    np.testing.assert_array_equal(result[0], gigadenoise.denoise(NOISY[0]))


def _advice(folder, pixels, axes, **options):
    report = run_here(_stack(folder, pixels, axes), folder / "out.zarr", overwrite=True, **options)
    return [text for text in report.warnings if "--along" in text]


def test_the_summary_advises_the_axis_whose_planes_are_alike(tmp_path):
    unlike = np.stack([picture(96, 96, 2 * n) + np.arange(96) for n in range(4)])
    both = with_noise(np.stack([unlike] * 3))
    [advice] = _advice(tmp_path, both, "tzyx")
    assert "--along t" in advice
    assert not _advice(tmp_path, both, "tzyx", along="t")
    assert not _advice(tmp_path, both[0], "zyx")
    assert not _advice(tmp_path, both[0, [0, 0, 0]], "zyx")
    assert not _advice(tmp_path, with_noise(np.zeros((4, 96, 96))), "zyx")
    assert _advice(tmp_path, with_noise(np.stack([picture(96, 96)] * 4), 150), "zyx")


def test_a_saved_model_holds_the_noise_that_planes_share(tmp_path):
    doubled = np.repeat(with_noise(volume(6, 64, 64)), 2, axis=0)
    source, file = _stack(tmp_path, doubled, "tyx"), tmp_path / "noise.json"
    gigadenoise.run(source, tmp_path / "a.zarr", along="t", save_noise=file, workers=1)
    assert list(json.loads(file.read_text())["between"]) == ["t"]
    run_here(source, tmp_path / "b.zarr", along="t", noise=file)
    np.testing.assert_array_equal(load(tmp_path / "a.zarr"), load(tmp_path / "b.zarr"))
    table = gigadenoise.run_batch(source, tmp_path / "all", along="t", shared_noise=True, workers=1)
    np.testing.assert_array_equal(load(table.target[0]), load(tmp_path / "a.zarr"))
