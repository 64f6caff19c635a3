"""What the benchmarks share: the images, the noise, the score and the tables."""

import argparse
import platform
import tempfile
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import psutil

import gigadenoise

PRESETS = ("fast", "balanced", "best")
_PATTERNS = {
    "Set12": "set12/*.png",
    "McMaster": "mcmaster/*",
    "flower": "large/flower*",
    "leaves": "large/leaves*",
    "hdr": "large/hdr*",
    "deer": "large/deer*",
    "Kodak": "kodak/*",
    "cameras": "cameras/*_real.JPG",
    "cameras clean": "cameras/*_mean.JPG",
    "fmd raw": "fmd/raw/*",
    "fmd clean": "fmd/gt/*",
}
_QUICK_SIDE = 128


class Images:
    """The test images in a folder. A quick run takes a small part of the first of each set."""

    def __init__(self, folder: Path, quick: bool) -> None:
        self.folder, self.quick = folder, quick

    def __getitem__(self, name: str) -> list[np.ndarray]:
        if name == "Kodak, grey":  # A third of them, for the sake of the slowest peer.
            return [image @ np.array([0.299, 0.587, 0.114]) for image in self["Kodak"][::3]]
        paths = sorted(self.folder.glob(_PATTERNS[name]))
        if not paths:
            raise SystemExit(f"Nothing matches {self.folder / _PATTERNS[name]}; set --data.")
        if self.quick:
            return [iio.imread(paths[0])[100 : 100 + _QUICK_SIDE, 100 : 100 + _QUICK_SIDE]]
        return [iio.imread(path) for path in paths]


def parse_arguments(description: str | None, **flags: str) -> argparse.Namespace:
    """`flags` are a script's own, with their help. The result also has `images`."""
    parser = argparse.ArgumentParser(description=description)
    for name, text in flags.items():
        parser.add_argument(f"--{name}", action="store_true", help=text)
    parser.add_argument("--data", type=Path, required=True, help="the folder of test images")
    parser.add_argument("--output", type=Path, default=Path("output"), help="for plots and scratch")
    parser.add_argument("--quick", action="store_true", help="tiny inputs, to check the script")
    arguments = parser.parse_args()
    arguments.images = Images(arguments.data, arguments.quick)
    arguments.output.mkdir(parents=True, exist_ok=True)
    print(f"{_processor()}, {psutil.cpu_count()} cores, Python {platform.python_version()}", end="")
    print(*(f", {name} {version(name)}" for name in ("numba", "dask", "zarr")), sep="", end="\n\n")
    return arguments


def run_with_scratch(description: str | None, benchmark: Callable[[Images, Path], None]) -> None:
    """Give a benchmark a folder under --output, which is then removed."""
    arguments = parse_arguments(description)
    with tempfile.TemporaryDirectory(dir=arguments.output) as folder:
        benchmark(arguments.images, Path(folder))


def _processor() -> str:
    from llvmlite.binding import get_host_cpu_name

    return get_host_cpu_name()


def with_noise(images: Sequence[np.ndarray], sigma: float) -> list[np.ndarray]:
    """Unclipped Gaussian noise, seeded by each image's place in the sorted set."""
    return [
        (image + sigma * np.random.default_rng(seed).standard_normal(image.shape)).astype("f4")
        for seed, image in enumerate(images)
    ]


def mean_psnr(results: Iterable[np.ndarray], clean: Sequence[np.ndarray]) -> float:
    pairs = zip(results, clean, strict=True)
    return float(np.mean([gigadenoise.psnr(a.clip(0, 255), b, data_range=255) for a, b in pairs]))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)
