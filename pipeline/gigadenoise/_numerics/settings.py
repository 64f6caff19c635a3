"""The options that decide a denoiser's result."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any

from gigadenoise._declaring import option
from gigadenoise._errors import InputError
from gigadenoise._numerics.presets import PRESETS, Preset

STACK_AXES = ("z", "t")
METHODS = ("nystrom", "pca")
HOT_PIXELS, STRIPES = DEFECTS = ("hot-pixels", "stripes")

_LARGEST_PATCH = 16
_LARGEST_REGION = 128

_filter = partial(option, group="Denoising", in_manifest=True)
_paper = partial(option, metavar="N", group="Paper preset", in_manifest=True, none_is_default=True)


def _require_whole(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} is {value!r}; give a whole number from {low} to {high}.")


@dataclass(frozen=True)
class PaperGeometry:
    """The sizes of the paper preset, in pixels. An overlap of None means half the size."""

    rank: int = _paper(4, "Subspace rank. Default: 4.")
    patch_size: int = _paper(8, "Default: 8.")
    region_size: int = _paper(32, "Default: 32.")
    patch_overlap: int | None = _paper(None, "Default: half a patch.")
    region_overlap: int | None = _paper(None, "Default: half a region.")

    def __post_init__(self) -> None:
        _require_whole("patch_size", self.patch_size, 2, _LARGEST_PATCH)
        _require_whole("region_size", self.region_size, self.patch_size, _LARGEST_REGION)
        _require_whole("rank", self.rank, 1, self.patch_size**2)
        if self.patch_overlap is not None:
            _require_whole("patch_overlap", self.patch_overlap, 0, self.patch_size - 1)
        if self.region_overlap is not None:
            _require_whole("region_overlap", self.region_overlap, 0, self.region_size - 1)

    @property
    def patch_step(self) -> int:
        return _step(self.patch_size, self.patch_overlap)

    @property
    def region_step(self) -> int:
        return _step(self.region_size, self.region_overlap)


def _step(size: int, overlap: int | None) -> int:
    return size - (size // 2 if overlap is None else overlap)


def _names(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\s,;|]+", text.lower().replace("_", "-")))


def _checked_defects(given: object) -> tuple[str, ...]:
    """In one order, so that the same defects make the same job."""
    if given is None or isinstance(given, str):
        given = _names(given or "")
    names = list(given) if isinstance(given, Iterable) else [given]
    for name in names:
        if name not in DEFECTS:
            raise InputError(f"remove has {name!r}; choose from {' and '.join(DEFECTS)}.")
    return tuple(name for name in DEFECTS if name in names)


def _channel_names(text: str) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, re.split("[,;|]", text))))


def _checked_channels(given: object) -> tuple[str | int, ...]:
    if given is None or isinstance(given, str):
        return _channel_names(given or "")
    entries: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    for entry in entries:
        if isinstance(entry, bool) or not isinstance(entry, str | Integral):
            raise InputError(f"skip_channels has {entry!r}; give names, or numbers from 0.")
    return tuple(str(entry) if isinstance(entry, str) else int(entry) for entry in entries)


def _choice(text: str) -> bool | None:
    choices = {"auto": None, "yes": True, "no": False, "true": True, "false": False}
    if text.lower() not in choices:
        raise ValueError("choose auto, yes or no")
    return choices[text.lower()]


@dataclass(frozen=True)
class Settings:
    method: str = _filter(
        "nystrom", f"How subspaces are found: {' or '.join(METHODS)}.", "NAME", in_results=True
    )
    preset: str = _filter("fast", f"One of {', '.join(PRESETS)}.", "NAME", in_results=True)
    strength: float = _filter(1.0, "Scales the noise level that is assumed.", "X", in_results=True)
    seed: int = _filter(0, "For random draws.", "N")
    along: str | None = _filter(None, "Also use the neighbouring planes on this axis.", "z|t")
    separate_channels: bool = _filter(False, "Denoise each channel on its own.")
    skip_channels: tuple[str | int, ...] = _filter(
        (),
        "Copy these channels unchanged, by name or by number from 0.",
        "NAMES",
        parse=_channel_names,
    )
    remove: tuple[str, ...] = _filter(
        (), f"Also repair these defects: {','.join(DEFECTS)}.", "NAMES", parse=_names
    )
    mosaic: bool | None = _filter(
        None, "Whether it is a raw 2x2 colour mosaic. Default: auto.", "auto|yes|no", parse=_choice
    )
    paper: PaperGeometry = PaperGeometry()

    def __post_init__(self) -> None:
        object.__setattr__(self, "remove", _checked_defects(self.remove))
        object.__setattr__(self, "skip_channels", _checked_channels(self.skip_channels))
        if self.mosaic not in (None, True, False):
            raise InputError(f"mosaic is {self.mosaic!r}; give True, False, or None to find out.")
        if self.method not in METHODS:
            raise InputError(f"method is {self.method!r}; choose {' or '.join(METHODS)}.")
        if self.preset not in tuple(PRESETS):
            raise InputError(f"preset is {self.preset!r}; choose one of {', '.join(PRESETS)}.")
        if not isinstance(self.strength, Real) or not 0 <= self.strength < math.inf:
            raise InputError(f"strength is {self.strength!r}; give a number of 0 or more.")
        _require_whole("seed", self.seed, 0, 2**63 - 1)
        self._check_along()
        if not self.recipe.has_geometry and self.paper != PaperGeometry():
            raise InputError(
                f"Rank, sizes and overlaps belong to the paper preset, but the preset is "
                f"{self.preset!r}; choose the paper preset or leave them out."
            )

    def _check_along(self) -> None:
        if self.along is None:
            return
        if not isinstance(self.along, str) or self.along.lower() not in STACK_AXES:
            raise InputError(f"along is {self.along!r}; choose z for a volume, or t for a movie.")
        object.__setattr__(self, "along", self.along.lower())
        if not self.recipe.stack_rounds:
            raise InputError(
                f"The {self.preset} preset takes planes one by one; choose another preset, or "
                f"leave out --along."
            )

    @property
    def recipe(self) -> Preset:
        return PRESETS[self.preset]
