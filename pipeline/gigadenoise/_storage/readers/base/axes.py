"""Decide what each axis of a stored array is, from its name, its length or the user's word."""

from collections.abc import Sequence

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._storage.image import AXES, Axis

UNKNOWN = "?"
MOST_COLOURS = 4
"""An unnamed axis no longer than this can only be meant as channels."""

Dims = tuple[str, ...]

_UNEVENNESS = 0.02  # Files round their positions.
_MEANINGS = {"t": "time points", "c": "channels", "z": "depths"}
_EXAMPLES = {3: "zyx, tyx, cyx or yxc", 4: "czyx, tcyx, tzyx or tyxc"}
_SYNONYMS = {
    "t": "time times frame frames date timepoint valid_time",
    "c": "channel channels ch band bands color colour rgb rgba s sample samples wavelength",
    "z": "depth level lev plane planes slice slices altitude",
    "y": "row rows lat latitude rlat northing line height",
    "x": "col cols column columns lon long longitude rlon easting width",
}
_BY_NAME = {name: axis for axis, names in _SYNONYMS.items() for name in (axis, *names.split())}


class AmbiguousAxesError(InputError):
    """The user must name the axes."""


def from_names(names: Sequence[object]) -> Dims:
    """Axes by their names. A letter outranks a synonym, and a later name an earlier one."""
    lowered = [str(name).lower() for name in names]
    dims = [UNKNOWN] * len(names)
    for position in sorted(range(len(names)), key=lambda n: (lowered[n] not in AXES, -n)):
        axis = _BY_NAME.get(lowered[position], UNKNOWN)
        dims[position] = UNKNOWN if axis in dims else axis
    return tuple(dims)


def parse(axes: str | Sequence[str]) -> Dims:
    """The user's letters. "s" stands for colour samples: grey or RGB, then maybe alpha."""
    letters = tuple(letter for letter in "".join(axes).lower() if letter not in ", ")
    dims = ["c" if letter == "s" else letter for letter in letters]
    if not {"y", "x"} <= set(dims) <= set(AXES) or len(set(dims)) < len(dims):
        raise InputError(
            f"The axes {axes!r} are not valid. Give one letter an axis, out of t, c, z, y and x, "
            "with y and x among them and none twice, such as zyx or tyxc."
        )
    return letters


def apply_given(name: str, given: Dims, known: Dims, shape: Sequence[int]) -> Dims:
    """The user's axes, except that a y and x which the file itself declares stay in place."""
    declared = "y" in known and "x" in known
    if declared and len(given) == len(known) - 1 and known[-1] == "c" and "c" not in given:
        given = (*given, "c")
    if len(given) != len(known):
        raise InputError(
            f"The axes {''.join(given)!r} do not fit {name}, which is stored with the shape "
            f"{tuple(shape)}. Give one letter for each of its {len(shape)} axes."
        )
    if not declared or [dim in "yx" for dim in given] == [dim in "yx" for dim in known]:
        return given
    staying = {"y", "x"} | (set(known) & set(given))
    others = (dim for dim in given if dim not in staying)
    return tuple(
        dim if dim in staying and dim not in known[n + 1 :] else next(others, "c")
        for n, dim in enumerate(known)
    )


def complete(name: str, known: Dims, shape: Sequence[int], *, stack: bool) -> tuple[Dims, str]:
    """Name the unknown axes, and say what was assumed. A `stack`'s are pages, not channels."""
    if len(shape) < 2:
        raise InputError(f"{name} is not an image: its shape is {tuple(shape)}.")
    if not ("y" in known and "x" in known):
        known = _find_rows_and_columns(name, known, shape)
    dims, guesses = list(known), []
    unknown = [n for n, dim in enumerate(dims) if dim == UNKNOWN]
    long = [n for n in unknown if shape[n] > 1]
    free = [axis for axis in "tcz" if axis not in dims]
    if len(long) > len(free):
        raise InputError(
            f"{name} has more axes than t, c, z, y and x can hold: its shape is {tuple(shape)}. "
            "Split it along one of them."
        )
    if len(unknown) == len(free) and len(free) > 1:
        named = dict(zip(unknown, free, strict=True))
    elif len(long) == 1 and "c" in free and shape[long[0]] <= MOST_COLOURS and not stack:
        return _without_unknown([*dims[: long[0]], "c", *dims[long[0] + 1 :]]), ""
    else:
        chosen = sorted(sorted(free, key="ztc".index)[: len(long)], key=AXES.index)
        named = dict(zip(long, chosen, strict=True))
    for position, axis in named.items():
        dims[position] = axis
        if shape[position] > 1:
            guesses.append(f"{shape[position]} {_MEANINGS[axis]} ({axis})")
    warning = (
        f"{name} does not say what all its axes are. It is read as {' and '.join(guesses)}; "
        "give --axes if that is wrong."
    )
    return _without_unknown(dims), warning if guesses else ""


def _without_unknown(dims: Sequence[str]) -> Dims:
    return tuple("" if dim == UNKNOWN else dim for dim in dims)


def _find_rows_and_columns(name: str, known: Dims, shape: Sequence[int]) -> Dims:
    if len(shape) == 2:  # Whatever their names are.
        return ("y", "x")
    dims = [UNKNOWN if dim in "yx" else dim for dim in known]
    unknown = [n for n, dim in enumerate(dims) if dim == UNKNOWN]
    is_tczyx = len(unknown) == len(AXES) and shape[unknown[-1]] > MOST_COLOURS  # As in OME.
    while len(unknown) > 2 and shape[unknown[0]] == 1 and not is_tczyx:
        if len(unknown) == 3 and shape[unknown[-1]] in (3, 4):
            break
        unknown.pop(0)
    sizes = [shape[n] for n in unknown]
    may_have_channels = len(sizes) == 3 and "c" not in dims
    if may_have_channels and sizes[0] == 1:  # One row of colour pixels.
        dims[unknown.pop()] = "c"
    elif may_have_channels and (sizes[0] <= MOST_COLOURS) != (sizes[2] <= MOST_COLOURS):
        dims[unknown.pop(0 if sizes[0] <= MOST_COLOURS else 2)] = "c"
    elif not (len(sizes) == 2 or is_tczyx or _is_stack(sizes)):
        examples = _EXAMPLES.get(len(shape), "tczyx or tzyxc")
        raise AmbiguousAxesError(
            f"The axes of {name} are ambiguous: it has the shape {tuple(shape)} and does not say "
            f"which is which. Name them with --axes (axes= in Python), such as {examples}."
        )
    dims[unknown[-2]], dims[unknown[-1]] = "y", "x"
    return tuple(dims)


def _is_stack(sizes: list[int]) -> bool:
    """Whether the last two of three axes are plainly the image: square, or far the longest."""
    if len(sizes) != 3 or min(sizes[1:]) <= MOST_COLOURS:
        return False
    return sizes[1] == sizes[2] or 2 * sizes[0] <= min(sizes[1:])


def through(positions: Sequence[float], unit: str) -> Axis:
    """The axis whose samples lie at these positions. They are listed if they are uneven."""
    steps = np.diff(positions)
    spacing = float(steps.mean()) if len(steps) else 0.0
    if not spacing:
        return Axis()
    is_even = np.allclose(steps, spacing, rtol=_UNEVENNESS, atol=0)
    listed = None if is_even else tuple(map(float, positions))
    return Axis(float(f"{spacing:.12g}"), float(positions[0]), unit, listed)
