"""Seeded test images, and the fit and the filter as one call each."""

import numpy as np
from scipy.ndimage import gaussian_filter

from gigadenoise._numerics.noise.fitting.fit import fit_noise
from gigadenoise._numerics.noise.fitting.sampling import sample_windows
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.settings import Settings
from gigadenoise._numerics.window import denoise_window
from gigadenoise._tiling import Box, Part


def gaussian(shape, seed=0, blur=0):
    """Noise of variance 1."""
    noise = np.random.default_rng(seed).normal(size=shape)
    if not blur:
        return noise
    noise = gaussian_filter(noise, blur, axes=(-2, -1))
    return noise / noise.std()


def scene(height=256, width=256):
    """Slopes and edges from 20 to 220."""
    y, x = np.mgrid[:height, :width]
    return 90 + 70 * np.sin(x / 37) * np.cos(y / 51) + 60 * ((x // 70 + y // 90) % 2)


def to_bytes(image):
    return np.clip(np.rint(image), 0, 255).astype(np.uint8)


def psnr(image, clean):
    return 10 * np.log10(255**2 / (np.mean((np.clip(image, 0, 255) - 1.0 * clean) ** 2) + 1e-12))


def fit(image, **options):
    planes = image[None] if image.ndim == 2 else image
    windows = [planes[:, box.rows, box.columns] for _, box in sample_windows(1, *planes.shape[1:])]
    return fit_noise(windows, **options)


def denoise(image, noise="auto", *, nodata=None, copied=(), dtype=None, **settings):
    """`noise` is a kind, a model or a sigma."""
    planes = image[None] if image.ndim == 2 else image
    if isinstance(noise, str):
        noise = fit(planes, kind=noise, nodata=nodata, copied=copied)
    elif not isinstance(noise, NoiseModel):
        noise = NoiseModel.white(noise)
    _, height, width = planes.shape
    return denoise_window(
        {0: Placed(planes, 0, 0)},
        Part(Box(0, 0, height, width), (height, width)),
        settings=Settings(**settings),
        noise=noise,
        nodata=nodata,
        copied=copied,
        dtype=dtype,
    ).reshape(image.shape)
