"""Close-ups of each denoiser's result on hdr at σ = 20, with their PSNR and SSIM."""

import numpy as np
from contenders import PEAK, add_data_option, add_noise, all_denoisers, centre, load, psnr
from experiment import make_parser, report, start, table
from matplotlib.figure import Figure

import gigadenoise

SIGMA = 20
MARGIN = 16  # Denoised but not shown, so that the close-up has no border of the image in it.

# PSNR and SSIM from the caption of the paper's close-ups, whose place it does not give.
PUBLISHED = {
    "noisy": (22.11, 0.947),
    "PCA": (32.79, 0.975),
    "Nyström": (34.35, 0.976),
    "K-SVD": (29.12, 0.970),
    "BM3D": (39.22, 0.986),
}


def caption(decibels: float, similarity: float) -> str:
    return f"{decibels:.2f} dB, {similarity:.3f}"


def plot(panels: dict[str, np.ndarray]) -> Figure:
    figure = Figure((8.4, 9), layout="constrained")
    for place, (title, image) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(3, 3, place)
        axes.imshow(image, cmap="gray", vmin=0, vmax=PEAK, interpolation="nearest")
        axes.set_title(title, fontsize="medium")
        axes.set_axis_off()
    return figure


def main() -> None:
    parser = make_parser(__doc__)
    add_data_option(parser)
    options = start(parser)
    side = 16 if options.quick else 256
    clean = centre(load(parser, options.data, "hdr"), side + 2 * MARGIN)
    noisy = add_noise(clean, SIGMA, 0)
    results = {name: denoise(noisy, SIGMA) for name, denoise in all_denoisers().items()}

    original = centre(clean, side)
    panels, rows = {"original": original}, []
    for name, result in {"noisy": noisy, **results}.items():
        shown = centre(result, side)
        ours = caption(psnr(shown, original), gigadenoise.ssim(shown, original, data_range=PEAK))
        panels[f"{name}: {ours}"] = shown
        rows.append([name, ours, caption(*PUBLISHED[name]) if name in PUBLISHED else "–"])
    title = f"PSNR and SSIM of the central {side}x{side} pixels of hdr at σ = {SIGMA}"
    report(options.output, "close_ups", [table(title, ["", "Ours", "Paper"], rows)], plot(panels))


if __name__ == "__main__":
    main()
