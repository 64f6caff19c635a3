import doctest

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray
import zarr

import gigadenoise
from gigadenoise import InputError, NoiseModel, denoise, estimate_noise, open_image
from gigadenoise._api import functions
from gigadenoise._jobs.operations import Convert
from gigadenoise._numerics.noise.fitting.sampling import sample_windows
from tests.jobs.support import QUICK, load, noisy, run_here, save, scene


def forbidden(*graph, **options):
    raise AssertionError("something was computed")


@pytest.mark.parametrize("dtype", ["u1", ">i2", "u4", "f2", "f4", "f8"])
def test_noise_goes_and_shape_type_and_units_stay(dtype):
    pixels = noisy(80, 90, dtype=dtype)
    before = pixels.copy()
    result = denoise(pixels)
    assert (result.shape, result.dtype) == (pixels.shape, pixels.dtype)
    assert (result - scene(80, 90)).std() < 7
    np.testing.assert_array_equal(pixels, before)


def test_the_docstring_example_runs():
    assert doctest.testmod(functions).failed == 0


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_may_be_on_any_axis(axis):
    pixels = noisy(3, 40, 50)
    result = denoise(np.moveaxis(pixels, 0, axis), channel_axis=axis, sigma=(5, 10, 0))
    expected = denoise(pixels, axes="cyx", sigma=(5, 10, 0))
    np.testing.assert_array_equal(np.moveaxis(result, axis, 0), expected)
    np.testing.assert_array_equal(expected[2], pixels[2])


def test_other_axes_are_planes():
    pixels = noisy(2, 3, 30, 40)
    np.testing.assert_array_equal(denoise(pixels, sigma=10)[1, 2], denoise(pixels[1, 2], sigma=10))


def test_the_fourth_byte_is_alpha_unless_axes_say_otherwise():
    pixels = np.moveaxis(noisy(4, 40, 40), 0, -1)
    for sigma in (10, [10, 10, 10]):
        assert (denoise(pixels, channel_axis=-1, sigma=sigma)[..., 3] == pixels[..., 3]).all()
    assert (denoise(pixels, axes="yxc", sigma=10)[..., 3] != pixels[..., 3]).any()


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((20, 20, 3)), {}, "channel_axis"),
        (np.zeros(20), {}, "rows and columns"),
        (np.zeros((0, 5)), {}, "no pixels"),
        (np.zeros((5, 5), complex), {}, "complex"),
        (np.full((5, 5), "a"), {}, "text"),
        (np.ma.zeros((5, 5)), {}, "mask"),
        (np.zeros((5, 5, 5)), {"channel_axis": 3}, "channel_axis"),
        (np.zeros((5, 5)), {"sigma": np.nan}, "sigma"),
        (np.zeros((5, 5)), {"method": "bm3d"}, "method"),
        ("a.png", {}, "use run"),
    ],
)
def test_bad_input_is_refused(image, options, message):
    with pytest.raises(InputError, match=message):
        denoise(image, **options)


def test_a_misspelt_option_is_a_type_error():
    with pytest.raises(TypeError, match="sigam"):
        denoise(np.zeros((5, 5)), sigam=1)


@pytest.mark.parametrize("noise", [{"sigma": 10}, {"noise": NoiseModel.white(10)}])
def test_a_dask_array_stays_lazy_and_keeps_its_chunks(noise):
    pixels = noisy(2, 3, 20, 600)
    source = da.from_array(pixels, (1, 1, 7, 100))
    with dask.config.set(scheduler=forbidden):
        lazy = denoise(source, channel_axis=1, **noise)
    assert lazy.chunks == source.chunks
    np.testing.assert_array_equal(lazy, denoise(pixels, channel_axis=1, **noise))


def test_fitting_a_huge_dask_array_computes_few_chunks():
    computed = []

    def chunk(block_id=None):
        computed.append(block_id)
        return noisy(512, 512)

    huge = da.map_blocks(chunk, chunks=((512,) * 40,) * 2, meta=np.empty((0, 0), np.uint8))
    assert estimate_noise(huge).sigma[0] == pytest.approx(10, rel=0.15)
    assert len(computed) <= 40


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("dims", [("time", "band", "y", "x"), ("x", "band", "time", "y")])
def test_a_data_array_keeps_its_labels_in_any_order(dims, lazy):
    pixels = noisy(2, 3, 30, 40)
    labels = {"coords": {"x": np.arange(40) / 2}, "attrs": {"units": "K"}, "name": "heat"}
    image = xarray.DataArray(pixels, dims=("time", "band", "y", "x"), **labels)
    expected = image.copy(data=denoise(pixels, axes="tcyx")).transpose(*dims)
    result = denoise(image.transpose(*dims).chunk(x=16) if lazy else image.transpose(*dims))
    assert isinstance(result.data, da.Array) == lazy
    xarray.testing.assert_identical(result, expected)


def test_an_opened_image_is_lazy_and_can_be_indexed_any_way(tmp_path):
    pixels = noisy(2, 3, 30, 40)
    source = save(tmp_path / "in.zarr", np.moveaxis(pixels, 1, -1))
    with dask.config.set(scheduler=forbidden):
        image = open_image(source, axes="zyxc")
    assert image.dims == ("c", "z", "y", "x")
    for index in (np.s_[...], np.s_[1, :, 29:2:-3, 5], np.s_[[2, 0], 1, :0]):
        np.testing.assert_array_equal(image[index], pixels.swapaxes(0, 1)[index])


def test_an_opened_image_denoises_as_its_file_does(tmp_path):
    pixels = np.moveaxis(noisy(4, 60, 60, dtype="u2"), 0, -1)
    pixels[:20, :9, :3] = 999
    tags = {"photometric": "rgb", "extrasamples": [2], "extratags": [(42113, "s", 0, "999")]}
    tifffile.imwrite(tmp_path / "in.tif", pixels, **tags)
    run_here(tmp_path / "in.tif", tmp_path / "out.zarr")
    result = denoise(open_image(tmp_path / "in.tif"))
    np.testing.assert_array_equal(result, load(tmp_path / "out.zarr"))
    np.testing.assert_array_equal(result[3], pixels[..., 3])
    assert (result[:3, :20, :9] == 999).all()


def test_pixel_sizes_and_channel_names_survive_a_round_trip(tmp_path):
    metadata = {"axes": "CYX", "PhysicalSizeX": 0.5, "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(tmp_path / "0.ome.tif", noisy(2, 30, 40), metadata=metadata)
    names = ["0.ome.tif", "1.zarr", "2.ome.tif", "3.zarr"]
    for source, target in zip(names, names[1:], strict=False):  # noqa: RUF007
        run_here(tmp_path / source, tmp_path / target, operation=Convert(), tile=16)
    last = open_image(tmp_path / names[-1])
    np.testing.assert_array_equal(last, noisy(2, 30, 40))
    assert list(last.c.values) == ["DAPI", "GFP"]
    assert (float(last.x[1] - last.x[0]), last.x.units) == (0.5, "micrometer")


def test_a_saved_model_gives_the_result_of_the_job_that_saved_it(tmp_path):
    source, model = save(tmp_path / "in.zarr", noisy(90, 90)), tmp_path / "noise.json"
    for _ in range(2):  # The same command may be run again.
        report = gigadenoise.run(source, tmp_path / "a.zarr", save_noise=model)
    assert NoiseModel.load(model).sigma == estimate_noise(source).sigma == (report.sigma,)
    run_here(source, tmp_path / "b.zarr", noise=model)
    np.testing.assert_array_equal(load(tmp_path / "a.zarr"), load(tmp_path / "b.zarr"))


def test_a_terapixel_job_starts_with_no_plan_of_its_size(tmp_path):
    shape = (10**6, 10**6)
    zarr.create_array(tmp_path / "in.zarr", shape=shape, chunks=(2048, 2048), dtype="u1")

    def stop(now):
        if now.done >= 5:
            raise KeyboardInterrupt(now.total)

    with pytest.raises(KeyboardInterrupt, match=str(489**2)):
        gigadenoise.run(tmp_path / "in.zarr", tmp_path / "out.zarr", progress=stop, **QUICK)
    assert len(list((tmp_path / "out.zarr").rglob("*"))) < 100


def test_a_small_object_on_a_blank_slide_is_found():
    slide = np.zeros((2560, 2560), np.uint8)
    usual = sample_windows(1, *slide.shape)
    slide[:400, :400] = noisy(400, 400)
    for _, box in usual:
        slide[box.rows, box.columns] = 0
    assert estimate_noise(slide).sigma[0] == pytest.approx(10, rel=0.2)


def test_an_array_of_several_tiles_matches_one_tile_of_a_job(tmp_path):
    pixels = noisy(30, 1500)
    assert run_here(save(tmp_path / "in.zarr", pixels), tmp_path / "out.zarr").tiles == 1
    np.testing.assert_array_equal(denoise(pixels), load(tmp_path / "out.zarr"))


@pytest.mark.parametrize("shape", [(0, 9), (0, 20, 20), (2, 0, 20, 20)])
def test_an_empty_array_is_refused_whichever_axis_is_empty(shape):
    with pytest.raises(InputError, match="has no pixels"):
        denoise(np.zeros(shape), sigma=1)
