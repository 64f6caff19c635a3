"""Draw the manual's pictures again, by running its walk-throughs. The preview needs Chromium."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image, ImageDraw

import gigadenoise

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from workflows.manual import samples  # noqa: E402
from workflows.manual.examples import run_examples  # noqa: E402

IMAGES = ROOT / "docs/images"
GAP, ZOOM = 4, 2


def draw(name: str, panels: dict[str, np.ndarray], gamma: float = 1, top: float = 99.5) -> None:
    """Side by side, all with the display range of the last, up to this percentile."""
    low, high = np.percentile([*panels.values()][-1], (0, top))
    height, width = (ZOOM * side for side in next(iter(panels.values())).shape[:2])
    sheet = Image.new("RGB", (len(panels) * (width + GAP) - GAP, height), "white")
    for index, (caption, pixels) in enumerate(panels.items()):
        shown = (255 * ((pixels - low) / (high - low)).clip(0, 1) ** gamma).astype(np.uint8)
        left = index * (width + GAP)
        sheet.paste(Image.fromarray(shown.repeat(ZOOM, 0).repeat(ZOOM, 1)), (left, 0))
        style = {"font_size": 18, "stroke_width": 2, "stroke_fill": "black"}
        ImageDraw.Draw(sheet).text((left + 8, 6), caption, "white", **style)
    sheet.save(IMAGES / f"{name}.jpg", quality=88, subsampling=0)


def pixels_of(path: str, side: int = 200, **place: int) -> np.ndarray:
    image = gigadenoise.open_image(path).isel(place).transpose("y", "x", ...)
    return image.values[:side, :side].astype(float)


def pair(before: str, after: str) -> dict[str, np.ndarray]:
    return {"Before": pixels_of(before), "After": pixels_of(after)}


def draw_deep_field() -> None:
    noisy = skimage.data.hubble_deep_field()
    clean = gigadenoise.denoise(noisy, channel_axis=-1, preset="balanced")
    part = np.s_[270:440, 380:600]
    draw("deep-field", {"Before": noisy[part], "After": clean[part]}, gamma=0.6, top=97)


def draw_cells() -> None:
    files = {
        "Before": "cells.ome.tif",
        "Plane by plane": "planes.zarr",
        "--along z": "clean.ome.tif",
    }
    planes = {caption: pixels_of(path, 140, z=12) for caption, path in files.items()}
    draw("cells", {caption: plane[..., [0, 1, 0]] for caption, plane in planes.items()})


def photograph_preview() -> None:
    flags = "--headless --disable-gpu --disable-background-networking --hide-scrollbars"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    page = Path("slide-preview.html")  # The scratch folder's name is of no interest.
    page.write_text(page.read_text("utf-8").replace(f"{Path.cwd()}/", ""), "utf-8")
    shot = ["--window-size=1100,760", "--screenshot=preview.png", page.name]
    subprocess.run([shutil.which("chromium") or "chromium", *flags.split(), *shot], check=True)
    Image.open("preview.png").convert("RGB").save(IMAGES / "preview.jpg", quality=85)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        samples.write_all()
        for page in sorted(ROOT.glob("docs/walk-throughs/*.md")):
            run_examples(page)
        draw_deep_field()
        draw_cells()
        draw("slide", pair("slide.tif", "slide.zarr"), top=100)
        draw("radar", pair("radar.tif", "radar.cog.tif"), gamma=0.5)
        draw("sky", pair("frame.fits", "clean.fits"), gamma=0.7, top=98)
        draw("collection", pair("scans/day2/well1.tif", "denoised/day2/well1.ome.tif"), top=100)
        photograph_preview()


if __name__ == "__main__":
    main()
