"""PSNR and SSIM of two stored images, tile by tile, on this machine's cores."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gigadenoise._jobs.control import Control
from gigadenoise._jobs.failures import explained
from gigadenoise._jobs.reading import read_box
from gigadenoise._numerics import metrics
from gigadenoise._storage.image import Image
from gigadenoise._storage.io.folder import WORK, Folder
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.masks import with_holes
from gigadenoise._storage.stacks import grid_of
from gigadenoise._storage.store.working_copy import fill_copy, working_copy
from gigadenoise._threads import in_threads

_TILE = 2048
_MANY_CHANNELS = 5  # From here on, smaller tiles keep memory in bounds.


@dataclass(frozen=True)
class Comparison:
    psnr: float
    ssim: float | None
    data_range: float
    mse: float
    values: int
    """How many values were compared: those that are a hole in neither image."""


def scale_warnings(image: Image, reference: Image | None) -> list[str]:
    """Integer images of two depths are rarely in the same units."""
    if reference is None:
        return []
    ours, theirs = image.info.dtype, reference.info.dtype
    if "f" in (ours.kind, theirs.kind) or ours.itemsize == theirs.itemsize:
        return []
    return [
        f"{image.name} is {ours}, but the reference is {theirs}. Values are compared as they are, "
        f"with no rescaling, so the metrics hold only if both are in the same units."
    ]


def compare_images(
    image: Image, reference: Image, *, data_range: float | None, ssim: bool, control: Control
) -> Comparison:
    holes: Any = {"nodata": image.info.nodata, "reference_nodata": reference.info.nodata}
    with explained(f"compare {image.name}"), _windowed(image, reference) as pair:
        sums = _over_tiles(pair, partial(metrics.error_sums, **holes), 0, "PSNR", control)
        errors = sum(sums, metrics.ErrorSums())
        # SSIM needs the range, which may depend on all of the reference: hence a second pass.
        if data_range is None:
            data_range = metrics.default_data_range(reference.info.dtype, errors)
        similarity = None
        if ssim:
            measure = partial(metrics.ssim_sums, data_range=data_range, **holes)
            sums = _over_tiles(pair, measure, metrics.SSIM_HALO, "SSIM", control)
            similarity = metrics.ssim_from(sum(sums, metrics.SsimSums()))
    mse = errors.squared_error / errors.count if errors.count else float("nan")
    return Comparison(
        metrics.psnr_from(errors, data_range), similarity, data_range, mse, errors.count
    )


def _over_tiles(
    pair: list[Image], measure: Callable[..., Any], halo: int, metric: str, control: Control
) -> Iterator[Any]:
    info = pair[0].info
    side = _TILE if info.size("c") < _MANY_CHANNELS else _TILE // 4
    grid = grid_of(info, side)

    def measure_tile(index: int) -> Any:
        [plane], box = grid.tile(index)
        area = box.padded(halo, info.plane_shape)
        return measure(
            *(with_holes(read_box(image, plane, area), image.info, area) for image in pair)
        )

    control.update(phase=f"measuring {metric}", done=0, total=len(grid))
    for done, sums in enumerate(in_threads(measure_tile, range(len(grid))), 1):
        control.update(done=done)
        yield sums


@contextlib.contextmanager
def _windowed(*images: Image) -> Iterator[list[Image]]:
    """The images, with a temporary copy in place of any that can only be streamed."""
    if not any(image.sequential for image in images):
        yield list(images)
        return
    with tempfile.TemporaryDirectory(prefix="gigadenoise-") as path:
        Path(path, WORK).mkdir()
        usable = list(images)
        for index, image in enumerate(images):
            if image.sequential:
                usable[index] = copy = working_copy(image, Folder.at(Location(path)), str(index))
                fill_copy(image, copy)
        yield usable
