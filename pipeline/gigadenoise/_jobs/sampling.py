"""Fit the noise of a stored image, and judge its result, from a bounded sample."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gigadenoise._jobs.bands import with_band_noise
from gigadenoise._jobs.channels import copied_channels
from gigadenoise._jobs.failures import cause
from gigadenoise._jobs.neighbours import along_advice, helpful_axis, with_plane_noise
from gigadenoise._jobs.operations import Denoise, settled
from gigadenoise._jobs.reading import Places, read_box, sample_boxes
from gigadenoise._jobs.report import plain
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._numerics.settings import HOT_PIXELS, STRIPES, Settings
from gigadenoise._storage.image import Image, ImageInfo
from gigadenoise._storage.io.location import redact
from gigadenoise._storage.io.overlap import overlapped
from gigadenoise._storage.masks import with_holes
from gigadenoise._tiling import Box

Reader = Callable[[Image, Places], list[np.ndarray]]
Sides = tuple[list[np.ndarray], list[np.ndarray]]
"""The same windows of a source and of its result."""

_WINDOWS_AT_ONCE = 12  # Each may hold a whole shard.
_BAND_BYTES = 32 << 20  # How much of a stream is held at once.


def read_samples(image: Image, boxes: Places | None = None) -> list[np.ndarray]:
    """The windows in which the noise is measured."""
    boxes = boxes or sample_boxes(image)
    windows = zip(_stored_samples(image, boxes), boxes, strict=True)
    return [with_holes(window, image.info, box) for window, (_, box) in windows]


def _stored_samples(image: Image, boxes: Places) -> list[np.ndarray]:
    if not image.sequential:
        # A copy lets go of the chunk that a window may be a view of.
        def read(place: tuple[int, Box]) -> np.ndarray:
            return np.array(read_box(image, *place))

        return list(overlapped(read, boxes, local=not image.is_remote, at_once=_WINDOWS_AT_ONCE))
    pieces = defaultdict(list)
    width = image.info.shape[-1]
    rows = max(1, _BAND_BYTES // (width * image.info.size("c") * image.info.dtype.itemsize))
    for plane in sorted({plane for plane, _ in boxes}):
        for number, pixels in enumerate(image.bands(image.info.plane_at(plane), rows)):
            band = Box(number * rows, 0, number * rows + pixels.shape[1], width)
            for its_plane, box in boxes:
                part = box.clipped(band)
                if its_plane == plane and part.bottom > part.top:
                    pieces[plane, box].append(pixels[part.within(band)].copy())
    return [np.concatenate(pieces[place], axis=1) for place in boxes]


def fit_options(settings: Settings) -> dict[str, Any]:
    """All of the settings that a fit depends on."""
    return {"mosaic": settings.mosaic, "destriped": STRIPES in settings.remove}


def fit_windows(
    image: Image, kind: str, settings: Settings, windows: list[np.ndarray]
) -> NoiseModel:
    from gigadenoise._numerics.noise.fitting.fit import fit_noise

    info, options = image.info, fit_options(settings)
    options |= {"mosaic": True} if info.mosaic and settings.mosaic is None else {}
    copied = copied_channels(settings, info)
    model = fit_noise(windows, kind=kind, nodata=info.nodata, copied=copied, **options)
    return with_band_noise(Denoise(_for_bands(settings), model), kind, info, windows)


def _for_bands(settings: Settings) -> Settings:
    """Hot pixels are no noise to a single band's fit either, whether or not they are repaired."""
    return Settings(separate_channels=settings.separate_channels, remove=(HOT_PIXELS,))


def fit_image(
    image: Image, kind: str, settings: Settings, read: Reader = read_samples
) -> NoiseModel:
    """Fit to the usual windows and, if those are blank, to many more."""
    places = sample_boxes(image)
    model = fit_windows(image, kind, settings, read(image, places))
    if not any(model.sigma) and (more := sample_boxes(image, dense=True)) != places:
        places, model = more, fit_windows(image, kind, settings, read(image, more))
    return with_plane_noise(
        Denoise(settings, model), kind, image.info, places, partial(read, image)
    )


def judge_image(
    operation: Denoise,
    image: Image,
    read: Callable[[Places], Sides],
    read_source: Callable[[Places], list[np.ndarray]] | None = None,
) -> dict[str, Any]:
    """The `Verdict` as a job's record holds it, from the windows that a fit would use.

    With `read_source`, it also looks whether neighbouring planes would help.
    It never raises: a result is worth more than its check.
    """
    try:
        places = sample_boxes(image)
        verdict = _judge_windows(operation, image.info, *read(places))
        is_blank = verdict["left"] is None and not any(verdict["removed"])
        if (
            is_blank
            and any(operation.model.sigma)
            and (more := sample_boxes(image, dense=True)) != places
        ):
            places, verdict = more, _judge_windows(operation, image.info, *read(more))
        if read_source and (axis := helpful_axis(operation, image.info, places, read_source)):
            verdict["warnings"].append(along_advice(axis))
        return verdict
    except Exception as error:
        return unjudged(error)


def unjudged(error: Exception) -> dict[str, Any]:
    """The verdict of a check that failed."""
    return {"warnings": [redact(f"The result could not be checked for noise: {cause(error)}.")]}


def _judge_windows(
    operation: Denoise, info: ImageInfo, before: list[np.ndarray], after: list[np.ndarray]
) -> dict[str, Any]:
    from gigadenoise._numerics.verdict import judge

    settings, fitted = settled(operation.settings, info), operation.was_fitted
    verdict = judge(before, after, operation.model, settings, nodata=info.nodata, was_fitted=fitted)
    return plain(verdict._asdict())
