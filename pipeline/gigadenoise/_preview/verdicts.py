"""What the job's check would say of each preset."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from gigadenoise._jobs.operations import Denoise, Halo, Tile
from gigadenoise._jobs.reading import Places
from gigadenoise._jobs.report import verdict_fields
from gigadenoise._jobs.sampling import Sides, judge_image
from gigadenoise._numerics.casting import cast
from gigadenoise._preview.reading import is_blank, read_alone
from gigadenoise._storage.image import Image
from gigadenoise._threads import in_threads
from gigadenoise._tiling import Box, cells_needed

_MARGIN = Halo(32, 4)
"""A whole halo would cost many times the window, to change what no statistic shows."""
_MOST_CHANNELS = 4  # An image with more is judged in fewer windows.
_STACK_COST = 24  # As is a stack, whose planes count as this many times their channels.


def verdicts(
    image: Image, operations: Mapping[str, Denoise], dtype: np.dtype
) -> dict[str, dict[str, Any]]:
    """By preset, under a report's names. They come from the job's windows, not from the crops."""

    @cache
    def alone(plane: int, box: Box, along: str | None) -> Tile:
        return read_alone(image, range(plane, plane + 1), box, _MARGIN._replace(along=along))

    def read(operation: Denoise, places: Places) -> Sides:
        along = operation.along(image.info)
        step = cells_needed(image.info.size("c") * (_STACK_COST if along else 1), _MOST_CHANNELS)
        tiles = [alone(*place, along) for place in places[::step]]
        after = in_threads(lambda tile: _denoised(tile, operation, dtype)[0], tiles)
        return [tile.core[0] for tile in tiles], list(after)

    return {
        preset: verdict_fields(judge_image(operation, image, partial(read, operation)))
        for preset, operation in operations.items()
    }


def _denoised(tile: Tile, operation: Denoise, dtype: np.dtype) -> np.ndarray:
    is_all_blank = all(map(is_blank, tile.pixels))
    return cast(tile.core, dtype) if is_all_blank else operation.apply(tile, dtype)
