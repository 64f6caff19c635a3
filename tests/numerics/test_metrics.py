import math
from itertools import product

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from gigadenoise._numerics import metrics
from tests.numerics.noise.scenes import gaussian, scene


def _pair(dtype, scale=1.0, offset=0.0, shape=(150, 1100)):
    clean = scene(*shape) * scale + offset
    return (clean + 4 * scale * gaussian(shape)).astype(dtype), clean.astype(dtype)


def _ssim(image, reference, data_range=255, **options):
    return metrics.ssim_from(metrics.ssim_sums(image, reference, data_range=data_range, **options))


@pytest.mark.parametrize(
    "kind", [("u1",), (">u2", 200), ("i2", 1, -100), ("i2",), ("f8", 1 / 255), ("f8", 0.004, -0.5)]
)
def test_metrics_equal_scikit_images(kind):
    image, reference = _pair(*kind)
    sums = metrics.error_sums(image, reference)
    data_range = metrics.default_data_range(reference.dtype, sums)
    assert metrics.psnr_from(sums, data_range) == pytest.approx(
        peak_signal_noise_ratio(reference, image), abs=1e-5
    )
    expected = structural_similarity(image, reference, data_range=data_range)
    assert _ssim(image, reference, data_range) == pytest.approx(expected, abs=1e-9)


def test_sums_over_tiles_equal_the_whole():
    image, reference = _pair("u2", 250, shape=(101, 130))
    errors, similarity, halo = metrics.ErrorSums(), metrics.SsimSums(), metrics.SSIM_HALO
    for y, x in product(range(0, 101, 50), range(0, 130, 64)):
        tile = np.s_[y : y + 50, x : x + 64]
        errors += metrics.error_sums(image[tile], reference[tile])
        tile = np.s_[max(y - halo, 0) : y + 50 + halo, max(x - halo, 0) : x + 64 + halo]
        similarity += metrics.ssim_sums(image[tile], reference[tile], data_range=65535)
    assert errors == metrics.error_sums(image, reference)
    assert errors.squared_error == ((image.astype(int) - reference) ** 2).sum()
    assert metrics.ssim_from(similarity) == pytest.approx(_ssim(image, reference, 65535), abs=1e-12)


def test_holes_of_either_image_are_left_out():
    image, reference = _pair("f4", shape=(90, 80))
    sums, ssim = (
        metrics.error_sums(image[20:70], reference[20:70]),
        _ssim(image[20:70], reference[20:70]),
    )
    image[:10], image[10:20], reference[70:80], reference[80:] = np.nan, -1, np.inf, -2
    holes = {"nodata": -1, "reference_nodata": -2}
    assert metrics.error_sums(image, reference, **holes) == sums
    assert _ssim(image, reference, **holes) == pytest.approx(ssim, abs=1e-12)


def test_a_large_offset_does_not_swamp_ssim():
    far, further = (_ssim(*_pair("f8", offset=offset, shape=(50, 50))) for offset in (1e5, 1e11))
    assert further == pytest.approx(far, abs=1e-5)


def test_equal_images_and_nothing_to_compare():
    image = np.ones((5, 5))
    assert metrics.psnr_from(metrics.error_sums(image, image), 1) == math.inf
    assert math.isnan(metrics.psnr_from(metrics.error_sums(image * np.nan, image), 1))
    assert math.isnan(_ssim(image, image))


def test_floats_beyond_one_take_the_span_of_the_reference():
    reference = np.array([10.0, 250.0])
    assert metrics.default_data_range("f8", metrics.error_sums(reference, reference)) == 240
