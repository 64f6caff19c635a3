import imagecodecs
import numpy as np
import pytest
from PIL import Image as Pillow

from gigadenoise._storage.image import Metadata
from gigadenoise._storage.writers import png
from tests.storage.writers.samples import MICROSCOPY, SRGB, noise, pyramid, write


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_libpng_reads_every_bit_across_bands(tmp_path, monkeypatch, channels, dtype):
    monkeypatch.setattr(png, "_BAND_BYTES", 200)
    pixels = noise((channels, 23, 19), dtype)
    decoded = imagecodecs.png_decode(write(tmp_path / "a.png", pyramid(pixels, "cyx")).read_bytes())
    np.testing.assert_array_equal(decoded, np.moveaxis(pixels, 0, -1).squeeze(), strict=True)


def test_profile_and_pixel_size_are_in_their_standard_chunks(tmp_path):
    metadata = Metadata(axes={name: MICROSCOPY.axes[name] for name in "yx"}, icc_profile=SRGB)
    levels = pyramid(noise((3, 5, 4), "uint8"), "cyx", rgb=True, metadata=metadata)
    with Pillow.open(write(tmp_path / "a.png", levels)) as picture:
        assert picture.info["icc_profile"] == SRGB
        assert picture.info["dpi"] == pytest.approx((25400 / 0.65, 25400 / 0.325), rel=1e-5)
