"""Judge a result with no clean image at hand: what was removed, what is left, and what to try."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gigadenoise._numerics import mosaics
from gigadenoise._numerics.cutting import squares
from gigadenoise._numerics.defects.seen import defects_in
from gigadenoise._numerics.masks.flats import find_flats
from gigadenoise._numerics.noise import levelling
from gigadenoise._numerics.noise.channel import ChannelNoise, Grain
from gigadenoise._numerics.noise.cosines import FREQUENCY, HIGH, LOW, MIDDLE, SIDE
from gigadenoise._numerics.noise.fitting.channel import stabilised
from gigadenoise._numerics.noise.fitting.detail import band_sums, energies_of
from gigadenoise._numerics.noise.fitting.shape.quantisation import noise_floor
from gigadenoise._numerics.noise.model import NoiseModel, noise_of
from gigadenoise._numerics.noise.stabilising import stabilise, suits_float32
from gigadenoise._numerics.ordering import median, order_within, quantile
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.settings import HOT_PIXELS, STRIPES, Settings

_MOST_JUDGED = 3  # Channels, spread over all that there are.
_PIXELS_TO_SUM = 25_000
_WANTED_BLOCKS, _FEWEST_BLOCKS = 1200, 100
_BANDS = np.array([LOW & (FREQUENCY > 1.5), MIDDLE, HIGH], np.float32)
"""The lowest coefficients are left out, as they hold a block's slope."""
_BAND_SIZES = _BANDS.sum(axis=1)

_EVEN_GRAIN = 1.5
"""The most that leftover noise grows from the calmest blocks to the next. Texture grows more."""
_MUCH_LEFT = 0.5  # Of the noise's amplitude in calm areas.
_NOISY_SHARE = 0.15  # Of the blocks, that look like white noise and were left alone.
_ROUNDING = 0.8  # In steps of an integer type. Less grain than this is not worth a word.
_MUCH_STRUCTURE = 0.2  # Of the energy removed where there is detail.

_DEFECTS = {HOT_PIXELS: "Hot pixels, impulses or cosmic rays", STRIPES: "Row or column stripes"}


class Verdict(NamedTuple):
    removed: tuple[float, ...]
    """For each channel, the root mean square of what was removed."""
    left: float | None
    """The share of the calm areas' grain, by amplitude, that is still there. None if unknown."""
    warnings: tuple[str, ...]


class _Judged(NamedTuple):
    left: float = 0.0
    even_left: float = 0.0
    """The part of that which is as even as noise."""
    noisy_share: float = 0.0
    structure: float = 0.0


def judge(
    before: Sequence[np.ndarray],
    after: Sequence[np.ndarray],
    model: NoiseModel,
    settings: Settings,
    *,
    nodata: float | None,
    was_fitted: bool,
) -> Verdict:
    """From (c, h, w) windows of the source and the result, which start on even rows and columns."""
    noise, warnings = noise_of(model), []
    removed = tuple(_removed(before, after, channel, nodata) for channel in range(len(before[0])))
    if settings.mosaic or noise.mosaic:
        before, after = ([mosaics.split(window) for window in side] for side in (before, after))
    elif settings.mosaic is None and not was_fitted and mosaics.shows_in(before):
        warnings.append("The image looks like a raw colour mosaic; if it is one, add --mosaic yes.")
    channels = noise.channels * (len(before[0]) // len(noise.channels))
    noisy = [c for c, each in enumerate(channels) if each.sigma * settings.strength > 0]
    noisy = [c for c in noisy if c not in settings.skip_channels]
    judged, defects = [], set()
    for c in noisy[:: -(-len(noisy) // _MOST_JUDGED) or 1]:
        source, result = (
            [_in_sigmas(w[c], channels[c], nodata) for w in s] for s in (before, after)
        )
        if spread := channels[c].spread:
            _level(source, result, channels[c].grain, spread)
        step = _ROUNDING / channels[c].sigma * (after[0].dtype.kind != "f")
        judged += _compare(source, result, step)
        defects |= _defects(source, channels[c])
    worst = _Judged(*map(float, np.max(judged, axis=0))) if judged else _Judged()
    worst = _allowing_for_jpeg(worst, before, max(model.sigma))
    unrepaired = [name for name in _DEFECTS if name in defects and name not in settings.remove]
    warnings += [
        f"{_DEFECTS[name]} were seen; --remove {name} repairs them." for name in unrepaired
    ]
    if unrepaired:  # They are the grain that is left.
        worst = worst._replace(even_left=0.0, noisy_share=0.0)
    warnings += _advice(worst, model, settings, was_fitted)
    return Verdict(removed, round(worst.left, 2) if judged else None, tuple(warnings))


def _allowing_for_jpeg(worst: _Judged, before: Sequence[np.ndarray], sigma: float) -> _Judged:
    """What JPEG leaves is uneven, and lies along edges. It is noise all the same."""
    matters = worst.structure > _MUCH_STRUCTURE or worst.left > _MUCH_LEFT
    floor = noise_floor(before) if matters else 0
    if sigma < floor / 3:
        return worst._replace(even_left=worst.left)
    return worst._replace(structure=0.0) if sigma < 2 * floor else worst


def _removed(
    before: Sequence[np.ndarray], after: Sequence[np.ndarray], channel: int, nodata: float | None
) -> float:
    stride = sum(window[0].size for window in before) // _PIXELS_TO_SUM | 1
    source, result = (
        np.concatenate([w[channel, ::stride].ravel() for w in side], dtype=float)
        for side in (before, after)
    )
    with np.errstate(all="ignore"):
        changes = np.abs(source - result)
    is_known = np.isfinite(changes)
    changes = changes[is_known if nodata is None else is_known & (source != nodata)]
    largest = changes.max(initial=0)  # Squares of the values themselves could overflow.
    return float(f"{largest and largest * np.sqrt(np.mean((changes / largest) ** 2)):.4g}")


def _in_sigmas(plane: np.ndarray, noise: ChannelNoise, nodata: float | None) -> np.ndarray:
    quick = np.empty(plane.shape, np.float32)
    if (
        nodata is None
        and suits_float32(plane.dtype, noise, 1)
        and stabilise(plane, noise, 1, quick)
    ):
        return quick
    values = stabilised(plane, noise, nodata)
    first = values.flat[np.isfinite(values).argmax()]
    return np.clip(values - first, -1e12, 1e12).astype(np.float32)


def _level(
    source: list[np.ndarray],
    result: list[np.ndarray],
    grain: Grain | None,
    spread: tuple[float, float],
) -> None:
    for before, after in zip(source, result, strict=True):
        levels = levelling.measure(Placed(np.nan_to_num(before)[None], 0, 0), grain, spread, 1)
        levels.flatten(before)
        levels.flatten(after)


def _compare(source: list[np.ndarray], result: list[np.ndarray], step: float) -> list[_Judged]:
    """One judgement of a channel in units of its sigma, or none if it is too small to tell."""
    pairs = [pair for pair in zip(source, result, strict=True) if min(pair[0].shape) >= SIDE]
    if not pairs:
        return []
    pitch = int((sum(plane.size for plane, _ in pairs) / _WANTED_BLOCKS) ** 0.5) | 1
    before, after = (
        np.concatenate([squares(pair[side], max(pitch, 5)) for pair in pairs]) for side in (0, 1)
    )
    bands = np.array([band_sums(energies_of(x), _BANDS) for x in (before, after, before - after)])
    usable = np.isfinite(bands[:2]).all(axis=(0, 1)) & (bands[0, 2] > 1e-4)
    if np.count_nonzero(usable) < _FEWEST_BLOCKS:
        return []
    was, now, gone = bands.compress(usable, axis=2)
    least = step**2 * _BAND_SIZES
    return [_Judged(*_left(was, now, least), _noisy_share(was, now, least), _structure(now, gone))]


def _left(was: np.ndarray, now: np.ndarray, least: np.ndarray) -> tuple[float, float]:
    """Each band is measured in the blocks that the other two call calm. Uneven grain is texture."""
    shares, count = was / np.maximum(median(was), 1e-30)[:, None], was.shape[1]
    bands, others = np.arange(len(was)).repeat(count), shares.sum(axis=0) - shares
    order = order_within(bands, others.ravel()).reshape(was.shape)
    calmest, calm = order[:, : count // 8], order[:, count // 8 : count // 3]
    source, kept = float(median(was.take(calmest)).sum()), median(now.take(calmest))
    even = kept[(median(now.take(calm)) < _EVEN_GRAIN * kept) & (kept > least)]
    return min(float(kept.sum()) / source, 1) ** 0.5, min(float(even.sum()) / source, 1) ** 0.5


def _noisy_share(was: np.ndarray, now: np.ndarray, least: np.ndarray) -> float:
    low, middle, high = now / _BAND_SIZES[:, None]
    flat = (low < 1.6 * high) & (middle < 1.4 * high)
    return float(np.count_nonzero(flat & (now[2] > np.maximum(was[2] / 2, least[2]))) / len(flat))


def _structure(now: np.ndarray, gone: np.ndarray) -> float:
    """Noise is no stronger on detail than beside it. What more was removed there is the picture."""
    removed = gone.sum(axis=0)[np.argsort(now.sum(axis=0))]
    quarter = len(removed) // 4
    calm = quantile(removed[: 2 * quarter], 0.65)  # Above any that clipping has calmed.
    return max(1 - calm / max(float(median(removed[-quarter:])), 1e-30), 0)


def _defects(source: list[np.ndarray], noise: ChannelNoise) -> set[str]:
    found = set(defects_in([_above_any_label(p) for p in source if np.isfinite(p).all()]))
    return found - {HOT_PIXELS} if noise.looks or noise.photons < 1 else found  # Those are signal.


def _above_any_label(plane: np.ndarray) -> np.ndarray:
    """Instruments print a bar of text at the foot of a picture. Its rules are no stripes."""
    flats = find_flats(plane)
    first = 0 if flats is None else int(np.argmax(flats.mean(axis=1) > 0.25))
    return plane[: first - SIDE] if first > 2 * SIDE else plane


def _advice(
    worst: _Judged, model: NoiseModel, settings: Settings, was_fitted: bool
) -> Iterator[str]:
    traits = noise_of(model).traits
    if not settings.recipe.uses_noise:
        stronger = weaker = "another --preset"
    elif not was_fitted:
        stronger = weaker = "the model that is fitted to this image by default"
    else:
        stronger, weaker = "--strength 1.5", "--strength 0.7"
        if worst.even_left > _MUCH_LEFT and not traits.correlated:
            stronger = "--noise correlated"
        elif worst.even_left <= _MUCH_LEFT and not traits.uneven:
            stronger = "--noise uneven"
    if settings.strength >= 1 and (
        worst.even_left > _MUCH_LEFT or worst.noisy_share > _NOISY_SHARE
    ):
        where = "in the calm areas" if worst.even_left > _MUCH_LEFT else "in parts of the image"
        yield f"Much grain is left {where}. If it is noise and not texture, try {stronger}."
    if worst.structure > _MUCH_STRUCTURE:
        yield f"What was removed holds some of the picture's structure; try {weaker}."
