"""The pictures that presets are fitted to. Set12, Kodak, flower and fmd stay out of this list."""

from pathlib import Path
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np
import skimage.data
from scipy import ndimage

# Those that scikit-image bundles. Its `camera` is not the cameraman of Set12.
BUNDLED = (
    "astronaut",
    "brick",
    "camera",
    "chelsea",
    "coffee",
    "coins",
    "immunohistochemistry",
    "retina",
    "rocket",
    "stereo_motorcycle",
)
# Patterns in the folder of test images, and how many crops each picture gives.
IN_THE_FOLDER = {"mcmaster/*": 1, "large/hdr*": 4, "large/leaves*": 2}
CROPS_OF_BUNDLED = 3
SIGMAS = (25, 15, 25, 50)
ZOOMS = (1, 1, 1, 1, 4, 8)  # Enlarged, a picture stands for a large one that is mostly smooth.
SIDE = 128
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


class Crop(NamedTuple):
    """Both are (channels, height, width), in units of the noise."""

    clean: np.ndarray
    noisy: np.ndarray


def load(folder: Path | None) -> list[np.ndarray]:
    """Each picture as often as it is to be cropped. With no folder, only the bundled ones."""
    bundled = [getattr(skimage.data, name)() for name in BUNDLED]
    pictures = [one[0] if isinstance(one, tuple) else one for one in bundled] * CROPS_OF_BUNDLED
    for pattern, count in IN_THE_FOLDER.items() if folder else ():
        if not (paths := sorted(folder.glob(pattern))):
            raise SystemExit(f"Nothing matches {folder / pattern}; set --data.")
        pictures += [iio.imread(path) for path in paths] * count
    return pictures


def _part_of(picture: np.ndarray, zoom: int, random: np.random.Generator) -> np.ndarray:
    side = SIDE // zoom
    top, left = (random.integers(length - side) for length in picture.shape[:2])
    part = np.atleast_3d(picture[top : top + side, left : left + side]).astype(np.float32)
    return np.dstack([ndimage.zoom(plane, zoom) for plane in np.moveaxis(part, 2, 0)])


def draw(pictures: list[np.ndarray], colour: bool, seed: int) -> list[Crop]:
    """Every seed gives other places and other noise."""
    random, crops = np.random.default_rng(seed), []
    for index, picture in enumerate(pictures):
        if colour and picture.ndim == 2:
            continue
        part = _part_of(picture, random.choice(ZOOMS), random)
        if not colour and part.shape[2] > 1:
            part = (part @ _LUMA)[..., None]
        clean = np.ascontiguousarray(np.moveaxis(part, 2, 0)) / SIGMAS[(index + seed) % len(SIGMAS)]
        crops.append(Crop(clean, clean + random.standard_normal(clean.shape, np.float32)))
    return crops
