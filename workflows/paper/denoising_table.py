"""The paper's table: the PSNR of each denoiser on four images at three noise levels."""

import numpy as np
from contenders import (
    IMAGES,
    OURS,
    Denoiser,
    add_data_option,
    add_noise,
    all_denoisers,
    centre,
    load,
    psnr,
)
from experiment import make_parser, positive, report, start, table
from matplotlib.figure import Figure

SIGMAS = (10, 20, 50)
SLOW_PRESETS = ("balanced", "best")

Case = tuple[str, int]
Scores = dict[Case, dict[str, float]]

# Table I of the paper. Each row is the PSNR in dB of these four methods.
PUBLISHED_METHODS = ("PCA", "Nyström", "K-SVD", "BM3D")
PUBLISHED = {
    ("flower", 10): (37.81, 38.80, 34.84, 43.76),
    ("flower", 20): (32.31, 34.02, 32.18, 40.47),
    ("flower", 50): (24.50, 26.69, 28.73, 36.06),
    ("leaves", 10): (27.99, 27.26, 31.39, 35.39),
    ("leaves", 20): (27.00, 26.15, 27.56, 31.61),
    ("leaves", 50): (22.92, 22.88, 23.16, 26.78),
    ("hdr", 10): (37.18, 37.54, 32.58, 42.51),
    ("hdr", 20): (32.08, 33.42, 29.13, 39.20),
    ("hdr", 50): (24.44, 26.55, 25.42, 34.76),
    ("deer", 10): (33.47, 33.47, 30.51, 34.19),
    ("deer", 20): (30.58, 31.46, 26.67, 33.33),
    ("deer", 50): (24.17, 26.05, 22.57, 31.98),
}


def mean_psnrs(
    clean: np.ndarray, sigma: int, denoisers: dict[str, Denoiser], draws: dict[str, int]
) -> dict[str, float]:
    """Each denoiser's mean over its number of draws. They all see the same first draws."""
    means = dict.fromkeys(denoisers, 0.0)
    for draw in range(max(draws.values())):
        noisy = add_noise(clean, sigma, draw)
        for name, denoise in denoisers.items():
            if draw < draws[name]:
                means[name] += psnr(denoise(noisy, sigma), clean) / draws[name]
    return means


def score(
    images: dict[str, np.ndarray], denoisers: dict[str, Denoiser], draws: dict[str, int]
) -> Scores:
    return {
        (name, sigma): mean_psnrs(clean, sigma, denoisers, draws)
        for name, clean in images.items()
        for sigma in SIGMAS
    }


def beside_the_paper(scores: Scores) -> Scores:
    labels = [f"paper's {method}" for method in PUBLISHED_METHODS]
    return {
        case: ours | dict(zip(labels, PUBLISHED[case], strict=True))
        for case, ours in scores.items()
    }


def score_table(title: str, scores: Scores) -> str:
    rows = [[*case, *row.values()] for case, row in scores.items()]
    return table(title, ["Image", "σ", *next(iter(scores.values()))], rows)


def plot(scores: Scores, images: list[str]) -> Figure:
    """Our results as lines, and the paper's as crosses."""
    figure = Figure((10, 3.4), layout="constrained")
    panels = figure.subplots(1, len(images), sharey=True, squeeze=False)[0]
    for axes, image in zip(panels, images, strict=True):
        for colour, name in enumerate([*OURS, "K-SVD", "BM3D"]):
            for label, style in ((name, "-"), (f"paper's {name}", "x")):
                if label in scores[image, SIGMAS[0]]:
                    values = [scores[image, sigma][label] for sigma in SIGMAS]
                    axes.plot(SIGMAS, values, style, color=f"C{colour}", label=label)
        axes.set(title=image, xlabel="σ", xticks=SIGMAS)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("PSNR (dB)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    return figure


def main() -> None:
    parser = make_parser(__doc__)
    add_data_option(parser)
    parser.add_argument("--draws", type=positive, default=10, help="draws of the noise (10)")
    parser.add_argument(
        "--slow-draws", type=positive, default=1, help="draws for balanced, best and the crops (1)"
    )
    parser.add_argument(
        "--crop", type=positive, default=256, help="side of the crop for the baselines (256)"
    )
    options = start(parser)
    images = {name: load(parser, options.data, name) for name in IMAGES}
    scope = "Whole images"
    if options.quick:
        images, options.crop, options.draws = {"flower": centre(images["flower"], 96)}, 32, 2
        scope = "A small crop, so not comparable with the paper"

    draws = dict.fromkeys(OURS, options.draws) | dict.fromkeys(SLOW_PRESETS, options.slow_draws)
    whole = beside_the_paper(score(images, OURS, draws))
    denoisers = all_denoisers()
    crops = {name: centre(image, options.crop) for name, image in images.items()}
    cropped = score(crops, denoisers, dict.fromkeys(denoisers, options.slow_draws))

    counts = ", ".join(f"{name} {count}" for name, count in draws.items())
    crop_scope = f"The central {options.crop}x{options.crop} pixels"
    tables = [
        score_table(f"{scope}: mean PSNR in dB. Draws: {counts}", whole),
        score_table(f"{crop_scope}: mean PSNR in dB. Draws: {options.slow_draws}", cropped),
    ]
    report(options.output, "denoising_table", tables, plot(whole, list(images)))


if __name__ == "__main__":
    main()
