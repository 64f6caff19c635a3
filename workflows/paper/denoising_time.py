"""The CPU time that each denoiser takes on hdr at σ = 20, resampled to several sizes."""

from functools import partial

import numpy as np
from contenders import Denoiser, add_data_option, add_noise, all_denoisers, load
from experiment import cpu_seconds, make_parser, report, start, table, timing_figure
from PIL import Image

SIGMA = 20
SHAPES = [(64 << doubling, 96 << doubling) for doubling in range(6)]


def resample(image: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return np.asarray(Image.fromarray(image).resize(shape[::-1], Image.Resampling.BOX))


def milliseconds(
    denoise: Denoiser, images: list[np.ndarray], limit: float, repeat_for: float
) -> list[float]:
    """The time for each image. After a run of more than `limit` seconds, the rest are NaN."""
    denoise(images[0], SIGMA)  # Compiles, or loads, whatever it needs.
    times = [np.nan] * len(images)
    for i, noisy in enumerate(images):
        seconds = cpu_seconds(partial(denoise, noisy, SIGMA), repeat_for=repeat_for)
        times[i] = 1000 * seconds
        if seconds > limit:
            break
    return times


def main() -> None:
    parser = make_parser(__doc__)
    add_data_option(parser)
    parser.add_argument(
        "--limit",
        type=float,
        default=5,
        help="drop a method once a run takes this many seconds (5)",
    )
    options = start(parser)
    shapes, repeat_for = ([(16, 24), (32, 48)], 0.0) if options.quick else (SHAPES, 0.3)
    clean = load(parser, options.data, "hdr")
    images = [add_noise(resample(clean, shape), SIGMA, 0) for shape in shapes]
    times = {
        name: milliseconds(denoise, images, options.limit, repeat_for)
        for name, denoise in all_denoisers().items()
    }
    rows = zip((f"{height}x{width}" for height, width in shapes), *times.values(), strict=True)
    title = f"CPU time in ms. A method is dropped after a run of more than {options.limit:g} s"
    figure = timing_figure([image.size for image in images], times, "Pixels")
    report(options.output, "denoising_time", [table(title, ["Size", *times], rows, ",.1f")], figure)


if __name__ == "__main__":
    main()
