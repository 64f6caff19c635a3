"""The sections of the quality benchmark in which no parameter is given."""

from typing import Any

import instruments
import numpy as np
from instruments import Pair, pairs_of
from protocol import PRESETS, Images, print_table
from scipy import ndimage

import gigadenoise

SIGMA_FACTORS = (0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 3)
SPOT_WIDTH, SPOT_PITCH, APERTURE = 1.3, 32, 5


def psnr(image: np.ndarray, truth: np.ndarray) -> float:
    return gigadenoise.psnr(image.astype(float), truth.astype(float), data_range=255)


def denoise(image: np.ndarray, **options: Any) -> np.ndarray:
    return gigadenoise.denoise(image, channel_axis=-1 if image.ndim == 3 else None, **options)


def scores(pairs: list[Pair], **options: Any) -> np.ndarray:
    return np.array([psnr(denoise(noisy, **options), truth) for noisy, truth in pairs])


def best_sigma(noisy: np.ndarray, truth: np.ndarray) -> float:
    """What `sigma` gives to one who tries it against the truth."""
    error = float(np.std(noisy - truth.astype(float)))
    return max(psnr(denoise(noisy, sigma=error * factor), truth) for factor in SIGMA_FACTORS)


def print_kinds(images: Images) -> None:
    sets = {
        "Cameras at high ISO": list(zip(images["cameras"], images["cameras clean"], strict=True)),
        "Fluorescence (fmd)": list(zip(images["fmd raw"], images["fmd clean"], strict=True)),
    }
    for kinds, name in ((instruments.GREY, "Set12"), (instruments.COLOUR, "McMaster")):
        sets |= {kind: pairs_of(make, images[name]) for kind, make in kinds.items()}
    rows = []
    for kind, pairs in sets.items():
        results = [scores(pairs, preset=preset) for preset in PRESETS]
        margins = results[0] - [best_sigma(*pair) for pair in pairs]
        means = (np.mean(each) for each in ([psnr(*pair) for pair in pairs], *results))
        against = f"{margins.mean():+.2f}", f"{margins.min():+.1f}"
        rows.append((kind, *(f"{mean:.2f}" for mean in means), *against))
    header = ("Noise", "Noisy", *PRESETS, "fast against the best sigma", "Its worst image")
    print_table("With no parameters, in dB", header, rows)


def print_defects(images: Images) -> None:
    rows = []
    for name, (make, remove) in instruments.DEFECTS.items():
        pairs = pairs_of(make, images["Set12"])
        rows.append((name, *(f"{scores(pairs, remove=r).mean():.2f}" for r in ((), remove))))
    print_table("Defects on Set12, in dB", ("Defect", "Left", "With --remove"), rows)


def print_mosaics(images: Images) -> None:
    raws = [instruments.mosaic_of(image * [0.5, 1, 0.6]) for image in images["McMaster"]]
    rows = []
    for sigma in (5, 25):
        pairs, apart = pairs_of(instruments.gaussian(sigma), raws), []
        for noisy, truth in pairs:
            result = np.empty_like(noisy)
            for y, x in np.ndindex(2, 2):
                result[y::2, x::2] = denoise(noisy[y::2, x::2])
            apart.append(psnr(result, truth))
        together = scores(pairs)
        gains = f"{np.mean(apart):.2f}", f"{together.mean():.2f}", f"{min(together - apart):+.2f}"
        rows.append((sigma, *gains))
    header = ("σ", "Four planes apart", "As a mosaic", "Least gain")
    print_table("Raw mosaics of McMaster, in dB", header, rows)


def flux_kept(matched: float, preset: str, side: int) -> float:
    """Of spots with this matched signal to noise, at random places within a pixel."""
    random, count = np.random.default_rng(0), side // SPOT_PITCH
    y, x = np.indices((SPOT_PITCH, SPOT_PITCH)) - SPOT_PITCH // 2
    down, across = random.uniform(-0.5, 0.5, (2, count, count, 1, 1))
    squares = (y - down) ** 2 + (x - across) ** 2
    spots = matched / (SPOT_WIDTH * np.pi**0.5) * np.exp(-squares / (2 * SPOT_WIDTH**2))
    clean, near = (np.block(list(map(list, a))) for a in (spots, squares <= APERTURE**2))
    result = denoise(100 + clean + random.standard_normal(clean.shape), preset=preset)
    return float((result[near] - 100).sum() / clean[near].sum())


def false_spots(preset: str, side: int) -> float:
    """In a megapixel of pure noise: peaks half as high as a spot of matched signal to noise 5."""
    result = denoise(100 + np.random.default_rng(1).standard_normal((side, side)), preset=preset)
    peak = 5 / (SPOT_WIDTH * np.pi**0.5)
    return ndimage.label(np.abs(result - 100) > peak / 2)[1] * 1e6 / side**2


def print_spots(images: Images) -> None:
    side = 128 if images.quick else 1024
    rows = [
        (f"Flux kept at {matched}", *(f"{flux_kept(matched, p, side):.0%}" for p in PRESETS))
        for matched in (3, 5, 7, 12, 100)
    ]
    rows.append(("False spots a megapixel", *(f"{false_spots(p, 2 * side):.1f}" for p in PRESETS)))
    print_table("Spots, by their matched signal to noise", ("", *PRESETS), rows)


def print_means(images: Images) -> None:
    """The photons of each area are counted by a camera with a gain of 2 and an offset of 100."""
    rates, side = (0.5, 2, 20, 200), 64 if images.quick else 512
    photons = np.random.default_rng(0).poisson(np.repeat(rates, side), (side, len(rates) * side))
    results = [denoise(100 + 2 * photons.astype("u2"), preset=p, dtype="f4") for p in PRESETS]
    rows = []
    for index, rate in enumerate(rates):
        area = np.s_[:, index * side + 16 : (index + 1) * side - 16]
        means = [(result[area].mean(dtype=float) - 100) / 2 for result in results]
        rows.append((rate, *(f"{mean / photons[area].mean() - 1:+.1%}" for mean in means)))
    print_table("The change in an even area's mean", ("Photons a pixel", *PRESETS), rows)


def print_clean(images: Images) -> None:
    rows = []
    for name in ("Set12", "McMaster", "Kodak"):
        changes = scores([(image, image) for image in images[name]])
        rows.append((name, f"{np.median(changes):.1f}", f"{changes.min():.1f}"))
    print_table("Clean photographs, in dB from their input", ("Images", "Median", "Worst"), rows)


SECTIONS = (print_kinds, print_defects, print_mosaics, print_spots, print_means, print_clean)
