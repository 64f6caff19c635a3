"""The pictures that presets are fitted to. Set12, Kodak, flower and fmd stay out of this list."""

from pathlib import Path
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np
import skimage.data
import skimage.transform
from numpy.random import Generator

from workflows.benchmarks import instruments

# Those that scikit-image bundles, and their weights. Its `camera` is not the cameraman of Set12.
BUNDLED = {
    "astronaut": 5,
    "brick": 3,
    "camera": 5,
    "chelsea": 2,
    "coffee": 4,
    "coins": 1,
    "immunohistochemistry": 1,
    "page": 1,
    "retina": 1,
    "rocket": 3,
    "stereo_motorcycle": 5,
}
IN_THE_FOLDER = {"mcmaster/*": 1, "large/hdr*": 5, "large/leaves*": 1}
SIDE = 160
# Reduced, a picture has finer detail. Enlarged, it stands for a large one that is mostly smooth.
ZOOMS = (0.5, 0.5, 0.7, 1, 1, 1, 1, 1, 3, 8)
SIGMAS = (15, 25, 25, 50, 50, 100)
OTHER_NOISE = (
    "One photon a pixel",
    "After a tone curve",
    "Enlarged twice",
    "Coarse grain",
    "Along scan lines",
    "Speckle, 1 look",
)
_OTHER_SHARE = 0.15
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


class Crop(NamedTuple):
    noisy: np.ndarray
    truth: np.ndarray
    sigma: float | None
    """None if the noise is not white, and must be fitted."""


def load(folder: Path | None, colour: bool) -> list[np.ndarray]:
    """Each picture as many times as its weight. With no folder, only the bundled ones."""
    pictures = []
    for name, weight in BUNDLED.items():
        picture = getattr(skimage.data, name)()
        pictures += [picture[0] if isinstance(picture, tuple) else picture] * weight
    for pattern, weight in IN_THE_FOLDER.items() if folder else ():
        if not (paths := sorted(folder.glob(pattern))):
            raise SystemExit(f"Nothing matches {folder / pattern}; set --data.")
        pictures += [iio.imread(path) for path in paths] * weight
    return [picture for picture in pictures if picture.ndim == 3 or not colour]


def draw(pictures: list[np.ndarray], colour: bool, random: Generator) -> Crop:
    clean = _part_of(pictures[random.integers(len(pictures))], colour, random)
    if not colour and random.random() < _OTHER_SHARE:
        return Crop(*instruments.GREY[random.choice(OTHER_NOISE)](clean, random), None)
    sigma = float(random.choice(SIGMAS))
    return Crop(*instruments.gaussian(sigma)(clean, random), sigma)


def _part_of(picture: np.ndarray, colour: bool, random: Generator) -> np.ndarray:
    side = min(round(SIDE / random.choice(ZOOMS)), *picture.shape[:2])
    top, left = (random.integers(length - side + 1) for length in picture.shape[:2])
    part = picture[top : top + side, left : left + side].astype(np.float32)
    if part.ndim == 3:  # Most scenes are paler than these pictures.
        grey = part @ _LUMA
        part = part + random.uniform(0, 0.7) * (grey[..., None] - part) if colour else grey
    if side != SIDE:
        planes = np.moveaxis(np.atleast_3d(part), 2, 0)
        part = np.dstack([skimage.transform.resize(one, (SIDE, SIDE), order=3) for one in planes])
    return np.rot90(part.squeeze(), random.integers(4))
