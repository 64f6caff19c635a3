"""A noise model as JSON. People edit these files, so every entry is checked."""

import itertools
import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._numerics.noise.channel import (
    COARSE_PERIODS,
    LAGS,
    ChannelNoise,
    Component,
    Grain,
    ImageNoise,
    Table,
)

FORMATS = (1, 2)
_SINCE_FORMAT_2 = ("curve", "looks", "amplitude", "coarse", "spread")

_LARGEST_FILE = 2**24
_NUMBERS = ("sigma", "gain", "level", "bias", "looks", "black", "white")
_LAWS = ("gain", "curve", "looks")
_MOST_POINTS = 1000


class _Fault(Exception):
    """What is wrong with a record, as the end of a sentence."""


def encode(noise: ImageNoise) -> dict[str, Any]:
    """In the oldest format that can hold it."""
    channels = [_encode(each) for each in noise.channels]
    components = [
        {"direction": list(each.direction)} | _encode(ChannelNoise(each.sigma, grain=each.grain))
        for each in noise.components
    ]
    between = {axis: list(correlation) for axis, correlation in noise.between}
    optional = {"components": components, "mosaic": noise.mosaic, "between": between}
    is_new = (
        between or noise.mosaic or any(e.keys() & _SINCE_FORMAT_2 for e in channels + components)
    )
    data = {"format": 2 if is_new else 1, "kind": noise.kind, "channels": channels}
    return data | {name: value for name, value in optional.items() if value}


def _encode(channel: ChannelNoise) -> dict[str, Any]:
    entries: dict[str, Any] = {"sigma": channel.sigma}
    if channel.gain:
        entries |= {"gain": channel.gain, "level": channel.level, "bias": channel.bias}
    if channel.curve:
        entries |= {"level": channel.level, "curve": [list(point) for point in channel.curve]}
    if channel.looks:
        entries |= {name: getattr(channel, name) for name in ("level", "looks", "amplitude")}
    if channel.grain:
        entries["correlation"] = [list(row) for row in channel.grain.correlation]
    lists = {"coarse": channel.grain and channel.grain.coarse, "spread": channel.spread}
    entries |= {name: list(values) for name, values in lists.items() if values}
    limits = {"black": channel.black, "white": channel.white}
    return entries | {name: limit for name, limit in limits.items() if limit is not None}


def decode(data: object, subject: str) -> ImageNoise:
    try:
        if not isinstance(data, Mapping) or "channels" not in data:
            raise _Fault('has no "channels"; give a file that NoiseModel.save wrote')
        if _number(data.get("format"), "format", "") not in FORMATS:
            raise _Fault(
                f'has "format": {data.get("format")!r}, and this version reads formats 1 and 2; '
                f"fit the model again, or update gigadenoise"
            )
        _require_known(data, ("format", "kind", "channels", "components", "mosaic", "between"), "")
        channels = data["channels"]
        if not isinstance(channels, list | tuple) or not channels:
            raise _Fault('needs a list as "channels", with an entry for each channel')
        noises = tuple(_decode(each, f" in channel {n}") for n, each in enumerate(channels))
        noisy = sum(noise.sigma > 0 for noise in noises)
        components = _components(data["components"], noisy) if data.get("components") else ()
        mosaic = _switch(data, "mosaic", "")
        if mosaic and len(noises) != 4:
            raise _Fault('needs four "channels" as a "mosaic", one for each place of its 2x2 cell')
        kind = ImageNoise(noises, components).kind
        if data.get("kind", kind) != kind:
            raise _Fault(
                f'has "kind": {data["kind"]!r}, but its entries describe {kind} noise; '
                f'change the entries, or remove "kind"'
            )
        return ImageNoise(noises, components, mosaic, _between(data.get("between") or {}))
    except _Fault as fault:
        raise InputError(f"{subject} {fault}.") from None


def _decode(entries: object, place: str) -> ChannelNoise:
    if not isinstance(entries, Mapping):
        raise _Fault(f'has {entries!r}{place}; write it as {{"sigma": 2.5}}')
    _require_known(
        entries, tuple(dict.fromkeys((*_NUMBERS, "correlation", *_SINCE_FORMAT_2))), place
    )
    given = {name: value for name, value in entries.items() if value is not None}
    if len(laws := [name for name in _LAWS if given.get(name)]) > 1:
        raise _Fault(f'has both "{laws[0]}" and "{laws[1]}"{place}; keep one')
    for needed in ("sigma", "level") if laws else ("sigma",):
        if needed not in given:
            raise _Fault(f'has no "{needed}"{place}; add it')
    numbers = {name: _number(given[name], name, place) for name in _NUMBERS if name in given}
    if numbers.get("black", -math.inf) >= numbers.get("white", math.inf):
        raise _Fault(f'has "black" at or above "white"{place}; correct or remove them')
    if laws == ["looks"] and numbers["level"] <= 0:
        raise _Fault(f'has speckle at a "level" of 0 or less{place}; give the mean intensity')
    grain = None
    if given.keys() & {"correlation", "coarse"}:
        coarse = _series(given, "coarse", len(COARSE_PERIODS), place)
        grain = Grain(_correlation(given.get("correlation", [[1]]), place), coarse)
    spread = _series(given, "spread", 2, place)
    return ChannelNoise(
        **numbers,
        curve=_curve(given["curve"], place) if "curve" in given else (),
        amplitude=_switch(given, "amplitude", place),
        grain=grain,
        spread=(min(spread), max(spread)) if spread else None,
        points=(),
    )


def _switch(entries: Mapping[str, Any], name: str, place: str) -> bool:
    value = entries.get(name, False)
    if not isinstance(value, bool):
        raise _Fault(f'has {value!r} as "{name}"{place}; give true or false, without quotes')
    return value


def _series(entries: Mapping[str, Any], name: str, length: int, place: str) -> tuple[float, ...]:
    values = entries.get(name)
    if values is not None and (not isinstance(values, list | tuple) or len(values) != length):
        raise _Fault(f'needs as "{name}"{place} a list of {length} numbers')
    return tuple(_number(value, name, place) for value in values or ())


def _curve(points: Any, place: str) -> Table:
    fault = _Fault(
        f'needs as "curve"{place} pairs of a rising intensity and a sigma above 0, such as '
        f"[[0, 2], [100, 6], [255, 3]]"
    )
    if not isinstance(points, list | tuple) or not 2 <= len(points) <= _MOST_POINTS:
        raise fault
    curve = tuple(_series({"curve": point or ()}, "curve", 2, place) for point in points)
    rising = all(a[0] < b[0] for a, b in itertools.pairwise(curve))
    if not rising or min(sigma for _, sigma in curve) <= 0:
        raise fault
    return curve


def _components(records: Any, channels: int) -> tuple[Component, ...]:
    fault = _Fault(
        f'needs as "components" one entry for each of the {channels} channels with noise, each '
        f'with a "sigma" above 0 and a unit "direction" at right angles to the others; '
        f"remove them, or fit the model again"
    )
    if not isinstance(records, list | tuple) or len(records) != channels:
        raise fault
    components = []
    for index, entries in enumerate(records):
        place = f" in component {index}"
        direction = entries.get("direction") if isinstance(entries, Mapping) else None
        if not isinstance(direction, list | tuple) or len(direction) != channels:
            raise fault
        _require_known(entries, ("direction", "sigma", "correlation", "coarse"), place)
        noise = _decode({name: entries[name] for name in entries if name != "direction"}, place)
        numbers = tuple(_number(value, "direction", place) for value in direction)
        components.append(Component(numbers, noise.sigma, noise.grain))
    for one, other in itertools.product(components, repeat=2):
        product = sum(a * b for a, b in zip(one.direction, other.direction, strict=True))
        if abs(product - (one is other)) > 0.01 or not 1e-3 <= one.sigma <= 1e3:
            raise fault
    return tuple(components)


def _between(entries: Any) -> tuple[tuple[str, tuple[float, ...]], ...]:
    if not isinstance(entries, Mapping) or not all(
        axis in ("z", "t", "c") and _is_short_list(values) for axis, values in entries.items()
    ):
        raise _Fault('needs "between" in the form {"z": [0.5, 0.1]}, for the axes z, t or c')
    return tuple(
        (axis, tuple(_number(value, "between", f" for {axis}") for value in values))
        for axis, values in sorted(entries.items())
    )


def _require_known(entries: Mapping[str, Any], known: Sequence[str], place: str) -> None:
    for name in entries:
        if name not in known:
            raise _Fault(f"has the unknown entry {name!r}{place}; use only {', '.join(known)}")


def _number(value: Any, name: str, place: str) -> float:
    low, high, wanted = {
        "sigma": (0, 1e300, " of 0 or more"),
        "gain": (0, 1e300, " of 0 or more"),
        "bias": (0, 10, " from 0 to 10"),
        "looks": (0.1, 1e4, " from 0.1 to 10000"),
        "coarse": (0.01, 100, " from 0.01 to 100"),
        "spread": (1e-4, 1e4, " from 0.0001 to 10000"),
        "between": (0, 1, " from 0 to 1"),
        "direction": (-1, 1, " from -1 to 1"),
        "correlation": (-1, 1, " from -1 to 1"),
    }.get(name, (-1e300, 1e300, ""))
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise _Fault(f'has {value!r} as "{name}"{place}; give a number{wanted}, without quotes')
    return float(value)


def _correlation(rows: Any, place: str) -> Table:
    """A table of up to LAGS by LAGS, filled out with zeros."""
    if not _is_short_list(rows) or not all(map(_is_short_list, rows)) or rows[0][0] != 1:
        raise _Fault(
            f'needs as "correlation"{place} up to {LAGS} rows of up to {LAGS} numbers, the first '
            f"of them 1, such as [[1, 0.4], [0.4, 0.2]]"
        )
    table = [[0.0] * LAGS for _ in range(LAGS)]
    for filled, row in zip(table, rows, strict=False):
        filled[: len(row)] = (_number(value, "correlation", place) for value in row)
    return tuple(map(tuple, table))


def _is_short_list(value: object) -> bool:
    return isinstance(value, list | tuple) and 0 < len(value) <= LAGS


def write(data: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    file = Path(path).expanduser()
    try:
        if file.is_file() and file.stat().st_size and not _is_model(file):
            raise InputError(f"{path} exists and is not a noise model; choose another name.")
        file.write_text(json.dumps(data, indent=2) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write the noise model to {path}: {error.strerror}.") from error


def _is_model(file: Path) -> bool:
    try:
        data = read(file)
    except InputError:
        return False
    return isinstance(data, dict) and {"format", "channels"} <= data.keys()


def read(path: str | os.PathLike[str]) -> object:
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(_LARGEST_FILE)
        # Given bytes, json finds UTF-16, UTF-32 and byte-order marks by itself.
        return json.loads(content, object_pairs_hook=_without_repeats)
    except OSError as error:
        problem = f"{error.strerror}; check the path"
    except json.JSONDecodeError as error:
        problem = f"it is not JSON at line {error.lineno}, column {error.colno} ({error.msg})"
    except (ValueError, RecursionError):
        problem = "it is not JSON text; give a file that NoiseModel.save wrote, in UTF-8"
    except _Fault as fault:
        problem = str(fault)
    raise InputError(f"Cannot read the noise model {path}: {problem}.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, value in pairs:
        if name in entries:
            raise _Fault(f"it has {name!r} twice; keep one")
        entries[name] = value
    return entries
