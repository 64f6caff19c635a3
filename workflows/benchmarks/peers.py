"""Other denoisers, each as a function of a float32 image in 0..255 and its sigma."""

import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from skimage.restoration import denoise_nl_means

Denoiser = Callable[[np.ndarray, float], np.ndarray]

QUICK, CAREFUL, REFERENCE = "AVX2 BM3D quick", "AVX2 BM3D careful", "bm3d 4.0.3"


def avx2_bm3d(image: np.ndarray, sigma: float, *, boost: float, **options: int) -> np.ndarray:
    """Both passes. It does best when told a sigma above the true one."""
    import vapoursynth

    core = vapoursynth.core
    core.num_threads = 1
    height, width = image.shape
    blank = core.std.BlankClip(width=width, height=height, format=vapoursynth.GRAYS, length=1)
    frame = blank.get_frame(0).copy()
    np.multiply(image, 1 / 255, out=np.asarray(frame[0]))
    clip = core.std.ModifyFrame(blank, blank, lambda n, f: frame)
    first = core.bm3dcpu.BM3D(clip, sigma=boost * sigma, **options)
    second = core.bm3dcpu.BM3D(clip, ref=first, sigma=boost * sigma, **options)
    return np.asarray(second.get_frame(0)[0]) * 255


def reference_bm3d(image: np.ndarray, sigma: float) -> np.ndarray:
    import bm3d

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    return bm3d.bm3d(image / 255, sigma / 255, profile) * 255


def reference_bm4d(volume: np.ndarray, sigma: float) -> np.ndarray:
    import bm4d

    profile = bm4d.BM4DProfile()
    profile.num_threads = 1
    return bm4d.bm4d(volume / 255, sigma / 255, profile) * 255


def scikit_image_means(image: np.ndarray, sigma: float) -> np.ndarray:
    options = {"patch_size": 5, "patch_distance": 6, "h": 0.6 * sigma, "sigma": sigma}
    return denoise_nl_means(image.astype(np.float32), preserve_range=True, **options)


def opencv_means(image: np.ndarray, sigma: float) -> np.ndarray:
    """With the best of the windows and strengths that were tried on Set12."""
    import cv2

    cv2.setNumThreads(1)
    pixels = image.round().clip(0, 255).astype(np.uint8)
    return cv2.fastNlMeansDenoising(pixels, None, 1.15 * sigma, 5, 11)


def installed(boost: float) -> dict[str, Denoiser]:
    """The peers that can run here. The others are named on standard error."""
    peers: list[tuple[str, str, Denoiser]] = [
        (QUICK, "vapoursynth", partial(avx2_bm3d, boost=boost)),
        (CAREFUL, "vapoursynth", partial(avx2_bm3d, boost=boost, block_step=4)),
        (REFERENCE, "bm3d", reference_bm3d),
        ("scikit-image NLM", "skimage", scikit_image_means),
        ("OpenCV NLM", "cv2", opencv_means),
    ]
    for name, module, _ in peers:
        if not find_spec(module):
            print(f"Skipping {name}: {module} is not installed.", file=sys.stderr)
    return {name: peer for name, module, peer in peers if find_spec(module)}
