"""Find the signal in what is about to be removed from many bands.

It is nearly all noise. But a rare material or an emission line, which the image's spectra do not
explain, shows in it as a box whose mean is too far from zero, over all bands together or in one.
A box is 3 x 3 cells, and a cell is a square of 1, 2 or 4 pixels on the image's grid.
"""

import math

import numpy as np

from gigadenoise._numerics.simd.compiling import inline, kernel

_CELLS = (1, 2, 4)
GRID = _CELLS[-1]
HALO = 2 * sum(3 * cell - 1 for cell in _CELLS) + 2 + GRID

_LINE_BANDS = 3
_MOST_FROM_A_BAND = np.float32(9)
_BAND_BAR = np.float32(5.3)
"""Noise is this many sigmas from zero once in ten million, and `_energy_bar` is as rare."""


def spare_rarities(rest: np.ndarray) -> None:
    """Leave only the noise in float32 (bands, height, width), which starts on the `GRID`."""
    bar, scores = _energy_bar(len(rest)), {}

    def scored(cell: int) -> np.ndarray:
        if cell not in scores:
            scores[cell] = _box_scores(_cell_sums(rest, cell), np.float32(1 / (3 * cell)))
        return scores[cell]

    # A line in few bands is kept as it is. A large box knows a material's spectrum best.
    if _take_lines(rest, scored(1), 1, _LINE_BANDS + len(rest) // 32):
        scores.clear()
    for cell in reversed(_CELLS):
        if _take_spectra(rest, scored(cell), cell, bar):
            scores.clear()
    if _take_lone_pixels(rest, bar):
        scores.clear()
    for cell in _CELLS:
        if _take_lines(rest, scored(cell), cell, len(rest)):
            scores.clear()


def _energy_bar(bands: int) -> np.float32:
    """A quantile of chi-squared, by the cube root of Wilson and Hilferty (1931)."""
    variance = 2 / (9 * bands)
    return np.float32(bands * (1 - variance + 5.2 * math.sqrt(variance)) ** 3)


def _cell_sums(planes: np.ndarray, cell: int) -> np.ndarray:
    return planes if cell == 1 else _halved(_cell_sums(planes, cell // 2))


@kernel
def _halved(planes: np.ndarray) -> np.ndarray:
    bands, height, width = planes.shape
    sums = np.zeros((bands, (height + 1) // 2, (width + 1) // 2), np.float32)
    for band in range(bands):
        for y in range(height):
            source, target = planes[band, y], sums[band, y // 2]
            for x in range(width // 2):
                target[x] += source[np.uintp(2 * x)] + source[np.uintp(2 * x + 1)]
            if width % 2:
                target[-1] += source[-1]
    return sums


@kernel
def _box_scores(cells: np.ndarray, scale: np.float32) -> np.ndarray:
    """The sum of the box around each cell, in units of its noise."""
    bands, height, width = cells.shape
    scores, line = np.empty_like(cells), np.zeros(width + 2, np.float32)
    for band in range(bands):
        for y in range(height):
            inner, target = line[1:], scores[band, y]
            for x in range(width):
                inner[x] = 0
            for row in range(max(y - 1, 0), min(y + 2, height)):
                source = cells[band, row]
                for x in range(width):
                    inner[x] += source[x]
            for x in range(width):
                target[x] = (line[x] + line[np.uintp(x + 1)] + line[np.uintp(x + 2)]) * scale
    return scores


@inline
def _add_energies(planes: np.ndarray, most: np.float32, energies: np.ndarray) -> None:
    for band in range(len(planes)):
        for y in range(len(energies)):
            source, target = planes[band, y], energies[y]
            for x in range(len(target)):
                target[x] += min(source[x] * source[x], most)


@inline
def _around(index: int, size: int) -> range:
    return range(max(index - 1, 0), min(index + 2, size))


@inline
def _pixels_of(index: int, cell: int, size: int) -> range:
    return range(index * cell, min((index + 1) * cell, size))


@kernel
def _take_spectra(rest: np.ndarray, scores: np.ndarray, cell: int, bar: np.float32) -> bool:
    """Take from each pixel its part along the mean spectrum of the strongest box that it is in."""
    energies, found = np.zeros_like(scores[0]), False
    _add_energies(scores, np.float32(np.inf), energies)
    for row, column in np.ndindex(energies.shape):
        strongest, best_row, best_column = bar, -1, -1
        for v in _around(row, energies.shape[0]):
            for u in _around(column, energies.shape[1]):
                if energies[v, u] > strongest:
                    strongest, best_row, best_column = energies[v, u], v, u
        if best_row >= 0:
            found = True
            for y in _pixels_of(row, cell, rest.shape[1]):
                for x in _pixels_of(column, cell, rest.shape[2]):
                    _take_along(rest[:, y, x], scores[:, best_row, best_column], strongest)
    return found


@inline
def _take_along(pixel: np.ndarray, spectrum: np.ndarray, energy: np.float32) -> None:
    amount = np.float32(0)
    for band in range(len(pixel)):
        amount += pixel[band] * spectrum[band]
    for band in range(len(pixel)):
        pixel[band] -= amount / energy * spectrum[band]


@kernel
def _take_lone_pixels(rest: np.ndarray, bar: np.float32) -> bool:
    """A pixel that is off in many bands is taken whole. A few bad bands do not make it so."""
    energies, found = np.zeros_like(rest[0]), False
    _add_energies(rest, _MOST_FROM_A_BAND, energies)
    for band, y in np.ndindex(rest.shape[:2]):
        line, energy = rest[band, y], energies[y]
        for x in range(len(line)):
            is_rare = (energy[x] > bar) | (abs(line[x]) > _BAND_BAR)
            line[x] = 0 if is_rare else line[x]
            found |= is_rare
    return found


@kernel
def _take_lines(rest: np.ndarray, scores: np.ndarray, cell: int, most: int) -> bool:
    """Take the means of a box's cells in the bands where it stands out, if `most` or fewer."""
    bands, rows, columns = scores.shape
    counts, found = np.zeros((rows, columns), np.int32), False
    for band, row in np.ndindex(bands, rows):
        line, count = scores[band, row], counts[row]
        for column in range(columns):
            count[column] += abs(line[column]) > _BAND_BAR
    taken = np.zeros(bands, np.bool_)
    for row, column in np.ndindex(rows, columns):
        if _mark_lines(scores, counts, row, column, most, taken):
            found, y, x = True, row * cell, column * cell
            for band in range(bands):
                if taken[band]:
                    taken[band] = False
                    _take_mean(rest[band, y : y + cell, x : x + cell])
    return found


@inline
def _mark_lines(
    scores: np.ndarray, counts: np.ndarray, row: int, column: int, most: int, marks: np.ndarray
) -> bool:
    """Mark the bands in which a box that holds this cell stands out, and say if there are any."""
    found = False
    for v in _around(row, counts.shape[0]):
        for u in _around(column, counts.shape[1]):
            if 0 < counts[v, u] <= most:
                found = True
                for band in range(len(marks)):
                    marks[band] |= abs(scores[band, v, u]) > _BAND_BAR
    return found


@inline
def _take_mean(pixels: np.ndarray) -> None:
    total = np.float32(0)
    for y, x in np.ndindex(pixels.shape):
        total += pixels[y, x]
    for y, x in np.ndindex(pixels.shape):
        pixels[y, x] -= total / np.float32(pixels.size)
