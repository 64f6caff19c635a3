"""An image's planes as stacks along one axis."""

from gigadenoise._storage.image import ImageInfo
from gigadenoise._tiling import Grid, Stacking


def stacking_of(info: ImageInfo, along: str | None) -> Stacking:
    return Stacking.along(along, info.size("t"), info.size("z"))


def grid_of(info: ImageInfo, tile: int, along: str | None = None, thickness: int = 1) -> Grid:
    return Grid(info.plane_count, info.plane_shape, tile, stacking_of(info, along), thickness)
