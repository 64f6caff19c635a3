"""Denoise a 67-megapixel mosaic of photographs, and draw parts of it before and after."""

import argparse
import tempfile
from itertools import cycle, product
from pathlib import Path

import numpy as np
import skimage.data
import zarr
from PIL import Image, ImageDraw

import gigadenoise

CELL = 512
SIGMA = 25
CROP = (slice(40, 360), slice(110, 430))
PHOTOGRAPHS = ("astronaut", "coffee", "immunohistochemistry", "chelsea", "rocket")


def photographs() -> list[np.ndarray]:
    """Each as a square of (3, CELL, CELL), mirrored outwards if it is smaller."""
    padding = ((0, CELL), (0, CELL), (0, 0))
    squares = [np.pad(getattr(skimage.data, name)(), padding, "symmetric") for name in PHOTOGRAPHS]
    return [np.moveaxis(square[:CELL, :CELL], 2, 0) for square in squares]


def write_mosaics(clean_path: Path, noisy_path: Path, cells: int) -> None:
    side = cells * CELL
    layout = {"shape": (3, side, side), "chunks": (3, CELL, CELL), "dimension_names": tuple("cyx")}
    clean, noisy = (zarr.create_array(p, dtype="u1", **layout) for p in (clean_path, noisy_path))
    random = np.random.default_rng(0)
    for (row, column), square in zip(product(range(cells), repeat=2), cycle(photographs())):
        values = square + SIGMA * random.standard_normal(square.shape, np.float32)
        clean.blocks[0, row, column] = square
        noisy.blocks[0, row, column] = values.round().clip(0, 255).astype(np.uint8)


def draw(captions: dict[Path, str], picture: Path) -> None:
    """A row for each store, with a crop from each of its first three photographs."""
    rows = []
    for path in captions:
        band = gigadenoise.open_image(path)[:, :CELL, : 3 * CELL].transpose("y", "x", "c").values
        rows.append(np.hstack([cell[CROP] for cell in np.split(band, 3, axis=1)]))
    sheet = Image.fromarray(np.vstack(rows))
    pen = ImageDraw.Draw(sheet)
    for index, caption in enumerate(captions.values()):
        place = (10, 8 + index * len(rows[0]))
        pen.text(place, caption, "white", font_size=20, stroke_width=2, stroke_fill="black")
    sheet.save(picture)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("output"), help="for the picture")
    parser.add_argument("--quick", action="store_true", help="a small mosaic, to check the script")
    arguments = parser.parse_args()
    cells, picture = 3 if arguments.quick else 16, arguments.output / "before-after.png"
    arguments.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=arguments.output) as folder:
        clean, noisy, result = (
            Path(folder, f"{name}.zarr") for name in ("clean", "noisy", "result")
        )
        print(f"Making a colour mosaic of {(cells * CELL) ** 2 / 1e6:.0f} megapixels, σ = {SIGMA}.")
        write_mosaics(clean, noisy, cells)
        print("Denoising it. The first run also compiles the kernels.", flush=True)
        report = gigadenoise.run(noisy, result, reference=clean)
        before, after = f"before: {report.input_psnr:.2f} dB", f"after: {report.psnr:.2f} dB"
        print(f"Fitted noise: {report.noise}")
        print(f"PSNR {before}\nPSNR {after}\nTime: {report.seconds:.1f} s")
        draw({noisy: before, result: after}, picture)
    print(f"Before and after: {picture}")


if __name__ == "__main__":
    main()
