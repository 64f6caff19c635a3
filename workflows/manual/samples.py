"""Write the files that the manual's walk-throughs use, into the current folder.

They are made from two pictures that scikit-image bundles, and from random numbers. The deep field
has noise of its own. The others get the noise that their kind of instrument would add.
"""

from pathlib import Path

import numpy as np
import rasterio
import skimage.data
import tifffile
from astropy.io import fits
from numpy.random import Generator
from scipy import ndimage, spatial


def fluorescence_stack(random: Generator) -> None:
    """Nuclei and filaments, at about ten photons a voxel, with a camera's gain and offset."""
    shape = (24, 256, 256)

    def field(width: float) -> np.ndarray:
        values = ndimage.gaussian_filter(random.standard_normal(shape), width, mode="wrap")
        return values / values.std()

    nuclei = (field(12) > 0.8) * (1 + 0.35 * field(2))
    filaments = np.exp(-((field(7) / 0.12) ** 2)) * (nuclei == 0)
    light = ndimage.gaussian_filter(np.stack([14 * nuclei.clip(0), 12 * filaments]), (0, 1, 1, 1))
    counts = 100 + 2 * random.poisson(light + 1) + random.normal(0, 2, light.shape)
    sizes = {f"PhysicalSize{axis}": 0.3 for axis in "XYZ"}
    metadata = {"axes": "CZYX", "Channel": {"Name": ["DAPI", "Tubulin"]}, **sizes}
    tifffile.imwrite("cells.ome.tif", counts.round().astype(np.uint16), metadata=metadata)


def tissue(random: Generator) -> np.ndarray:
    """A stained section, scanned in too little light."""
    photons = random.poisson(skimage.data.immunohistochemistry() / 3)
    return (3 * photons).clip(0, 255).astype(np.uint8)


def slide(random: Generator) -> None:
    layout = {"tile": (256, 256), "resolution": (20_000, 20_000), "resolutionunit": "centimeter"}
    tifffile.imwrite("slide.tif", tissue(random), photometric="rgb", **layout)


def collection(random: Generator) -> None:
    for number in range(6):
        Path(f"scans/day{number // 3 + 1}").mkdir(parents=True, exist_ok=True)
        part = np.roll(tissue(random), 80 * number, axis=1)[256:, :256]
        tifffile.imwrite(f"scans/day{number // 3 + 1}/well{number % 3 + 1}.tif", part)


def radar_scene(random: Generator) -> None:
    """Fields and a few buildings in speckle of two looks, beside the edge of the swath."""
    side = 384
    y, x = np.indices((side, side))
    _, fields = spatial.KDTree(random.uniform(0, side, (90, 2))).query(np.dstack([y, x]), p=1)
    intensity = random.lognormal(-3, 0.7, 90)[fields] * random.gamma(2, 1 / 2, (side, side))
    intensity[tuple(random.integers(side, size=(2, 25)))] = 3
    intensity[x < 50 - y / 4] = 0
    grid = rasterio.Affine(10, 0, 500_000, 0, -10, 4_600_000)
    profile = {"count": 1, "height": side, "width": side, "dtype": "float32", "nodata": 0}
    with rasterio.open("radar.tif", "w", crs="EPSG:32633", transform=grid, **profile) as file:
        file.write(intensity[None])


def sky_frame(random: Generator) -> None:
    """Part of the Hubble eXtreme Deep Field, with a short exposure's noise, and defects."""
    sky = skimage.data.hubble_deep_field()[300:684, 400:784].mean(axis=2)
    frame = random.poisson(200 + 4 * sky) + random.normal(0, 8, 384)
    frame[random.random(sky.shape) < 0.001] += 900
    header = fits.Header({"OBJECT": "XDF", "EXPTIME": 300.0, "BUNIT": "electron"})
    extensions = [
        fits.ImageHDU(frame.astype(np.float32), name="SCI"),
        fits.ImageHDU(np.zeros(sky.shape, np.int16), name="DQ"),
    ]
    fits.HDUList([fits.PrimaryHDU(header=header), *extensions]).writeto("frame.fits")


def write_all() -> None:
    if taken := [name for name in NAMES if Path(name).exists()]:
        raise SystemExit(f"{taken[0]} is here already; run this in an empty folder.")
    for seed, write in enumerate(NAMES.values()):
        write(np.random.default_rng(seed))


NAMES = {
    "cells.ome.tif": fluorescence_stack,
    "slide.tif": slide,
    "scans": collection,
    "radar.tif": radar_scene,
    "frame.fits": sky_frame,
}

if __name__ == "__main__":
    write_all()
    print("Wrote", *NAMES)
