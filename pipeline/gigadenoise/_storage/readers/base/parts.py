"""The images inside an array that has more axes than an image, such as a stage's positions."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gigadenoise._storage.readers.base.array_image import combined
from gigadenoise._storage.readers.base.chunked import Window
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage


class Part:
    """An array with some axes fixed at an index, and maybe with padding cut off the others."""

    def __init__(
        self, array: Any, key: object, fixed: Mapping[int, int], shape: Sequence[int] = ()
    ) -> None:
        self._array, self._key, self._fixed = array, key, dict(fixed)
        free = [axis for axis in range(len(array.shape)) if axis not in fixed]
        self.shape = tuple((shape or array.shape)[axis] for axis in free)
        self.chunks, self.dtype = tuple(array.chunks[axis] for axis in free), array.dtype

    def fingerprint(self) -> str:
        """The key tells apart the images of one file."""
        return combined(self._array.fingerprint(), self._key)

    def __getitem__(self, window: Window) -> np.ndarray:
        whole = list(window)
        for axis, index in sorted(self._fixed.items()):
            whole.insert(axis, slice(index, index + 1))
        return self._array[tuple(whole)].squeeze(tuple(self._fixed))


def part_of(found: FoundImage, key: str, fixed: Mapping[int, int] | None = None) -> FoundImage:
    """Without the `fixed` axes, and without those of length 1 other than y and x."""
    sizes = enumerate(zip(found.dims, found.array.shape, strict=True))
    gone = {axis: 0 for axis, (dim, size) in sizes if size == 1 and dim not in ("y", "x")}
    gone |= fixed or {}
    dims = tuple(dim for axis, dim in enumerate(found.dims) if axis not in gone)
    return replace(found, array=Part(found.array, key, gone), dims=dims)


def split(found: FoundImage, name: str, labels: Mapping[int, Sequence[str]]) -> Catalogue:
    """An image for each index along the axes that have `labels`, named by these."""
    images: Catalogue = {}
    for indices in itertools.product(*(range(len(names)) for names in labels.values())):
        fixed = dict(zip(labels, indices, strict=True))
        own = "/".join(filter(None, [name, *(labels[axis][n] for axis, n in fixed.items())])) or "0"
        images[own] = partial(part_of, found, own, fixed)
    return images


def numbered(letter: str, count: int, names: Sequence[str | None] = ()) -> list[str]:
    """The names, if they tell all apart and cannot be mistaken for numbers; else P0, P1, ..."""
    usable = [name for name in dict.fromkeys(names) if name and not name.isdecimal()]
    return usable if len(usable) == len(names) == count else [f"{letter}{n}" for n in range(count)]
