"""Tiles, halos and pyramid passes as plain data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple


class Box(NamedTuple):
    """Pixels in the image's coordinates, or past its edge. `bottom` and `right` are excluded."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def rows(self) -> slice:
        return slice(self.top, self.bottom)

    @property
    def columns(self) -> slice:
        return slice(self.left, self.right)

    @property
    def origin(self) -> tuple[int, int]:
        return self.top, self.left

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def clipped(self, bounds: "Box") -> "Box":
        return Box(
            max(self.top, bounds.top),
            max(self.left, bounds.left),
            min(self.bottom, bounds.bottom),
            min(self.right, bounds.right),
        )

    def inside(self, image_shape: tuple[int, int]) -> "Box":
        return self.clipped(Box(0, 0, *image_shape))

    def grown(self, halo: int) -> "Box":
        return Box(self.top - halo, self.left - halo, self.bottom + halo, self.right + halo)

    def padded(self, halo: int, image_shape: tuple[int, int]) -> "Box":
        """This box and `halo` pixels around it, as far as the image goes."""
        return self.grown(halo).inside(image_shape)

    def shifted(self, down: int, right: int) -> "Box":
        return Box(self.top + down, self.left + right, self.bottom + down, self.right + right)

    def on_grid(self, cell: int) -> "Box":
        """This box from the first corner of a cell of this side that it holds."""
        return self._replace(top=self.top + -self.top % cell, left=self.left + -self.left % cell)

    def halved(self) -> "Box":
        """The smallest box at half the resolution that covers this one."""
        return Box(self.top // 2, self.left // 2, -(-self.bottom // 2), -(-self.right // 2))

    def doubled(self) -> "Box":
        return Box(2 * self.top, 2 * self.left, 2 * self.bottom, 2 * self.right)

    def within(self, outer: "Box") -> tuple[slice, slice, slice]:
        """The index of this box in a (channels, height, width) array that holds `outer`."""
        rows = slice(self.top - outer.top, self.bottom - outer.top)
        return slice(None), rows, slice(self.left - outer.left, self.right - outer.left)

    def __str__(self) -> str:
        return f"rows {self.top}:{self.bottom}, columns {self.left}:{self.right}"


def padded_range(planes: range, halo: int, depth: int) -> range:
    """These planes and `halo` more on each side, as far as a stack of this depth goes."""
    return range(max(planes.start - halo, 0), min(planes.stop + halo, depth))


class Part(NamedTuple):
    """A box in neighbouring planes of a stack. A plane that stands alone is a stack of one."""

    box: Box
    image_shape: tuple[int, int]
    planes: range = range(1)
    depth: int = 1
    """The number of planes in the whole stack."""

    def padded(self, halo: int, plane_halo: int = 0) -> "Part":
        """This part and a halo around it, as far as the stack goes."""
        planes = padded_range(self.planes, plane_halo, self.depth)
        return self._replace(box=self.box.padded(halo, self.image_shape), planes=planes)

    def halved(self) -> "Part":
        """At half the resolution within each plane."""
        shape = Box(0, 0, *self.image_shape).halved().shape
        return self._replace(box=self.box.halved(), image_shape=shape)

    def within(self, outer: "Part") -> tuple[slice, slice, slice, slice]:
        """The index of this part in (planes, channels, height, width) that hold `outer`."""
        first = self.planes.start - outer.planes.start
        return slice(first, first + len(self.planes)), *self.box.within(outer.box)


def cells_needed(length: int, size: int) -> int:
    return -(-length // size)


def cells_touching(box: Box, size: tuple[int, int]) -> Iterator[Box]:
    """The whole cells of a grid that overlap `box`, row by row."""
    height, width = size
    for top in range(box.top - box.top % height, box.bottom, height):
        for left in range(box.left - box.left % width, box.right, width):
            yield Box(top, left, top + height, left + width)


class Stacking(NamedTuple):
    """How an image's planes, which are numbered by t and then z, line up into stacks."""

    depth: int = 1
    """The planes in each stack."""
    stride: int = 1
    """Between the numbers of neighbours."""

    @classmethod
    def along(cls, axis: str | None, times: int, depths: int) -> "Stacking":
        return {None: cls(), "z": cls(depths), "t": cls(times, depths)}[axis]

    def place(self, plane: int) -> int:
        """Where in its stack a plane lies."""
        return plane // self.stride % self.depth

    def numbers(self, plane: int, places: range) -> range:
        """The planes at these places of the stack that holds `plane`."""
        first = plane - self.place(plane) * self.stride
        return range(
            first + places.start * self.stride, first + places.stop * self.stride, self.stride
        )


@dataclass(frozen=True)
class Grid:
    """Square tiles over an image's planes, numbered row by row. Edge tiles are smaller.

    +----+----+--+
    | 0  | 1  |2 |
    +----+----+--+
    | 3  | 4  |5 |
    +----+----+--+
    """

    planes: int
    shape: tuple[int, int]
    size: int
    stacking: Stacking = field(default_factory=Stacking)
    thickness: int = 1
    """How many planes of a stack a tile spans."""

    @property
    def per_plane(self) -> int:
        return cells_needed(self.shape[0], self.size) * cells_needed(self.shape[1], self.size)

    @property
    def _per_stack(self) -> int:
        return cells_needed(self.stacking.depth, self.thickness) * self.per_plane

    def __len__(self) -> int:
        return self.planes // self.stacking.depth * self._per_stack

    def tile(self, index: int) -> tuple[range, Box]:
        """The numbers of a tile's planes, and its place in each."""
        (depth, stride), (stack, rest) = self.stacking, divmod(index, self._per_stack)
        layer, place = divmod(rest, self.per_plane)
        places = range(depth)[layer * self.thickness :][: self.thickness]
        planes = self.stacking.numbers(stack // stride * stride * depth + stack % stride, places)
        row, column = divmod(place, cells_needed(self.shape[1], self.size))
        top, left = row * self.size, column * self.size
        return planes, Box(top, left, top + self.size, left + self.size).inside(self.shape)


class PyramidPass(NamedTuple):
    """One pass of tasks. Each task writes one shard of each of `levels`, and nobody else does."""

    grid: Grid
    """The tasks, in the pixels of the first level."""
    levels: range

    def shard_size(self, level: int) -> int:
        if self.grid.per_plane == 1:
            return self.grid.size
        return self.grid.size >> (level - self.levels.start)


def plan_passes(
    tiles: Grid, level_shapes: Sequence[tuple[int, int]], chunk: int
) -> list[PyramidPass]:
    """Share a pyramid's levels among as few passes as possible.

    A task halves the pixels that it holds for as long as they fill whole chunks. The next pass
    reads the last level written, so with the default sizes it reads a sixteenth of the image.
    """
    passes: list[PyramidPass] = []
    first, size, tile = 0, tiles.size, tiles.size
    while first < len(level_shapes):
        grid = replace(tiles, shape=level_shapes[first], size=size)
        end = first + 1
        while end < len(level_shapes) and (
            grid.per_plane == 1 or size % (chunk << (end - first)) == 0
        ):
            end += 1
        passes.append(PyramidPass(grid, range(first, end)))
        first, size = end, tile // 2 if tile % (2 * chunk) == 0 else tile
    return passes
