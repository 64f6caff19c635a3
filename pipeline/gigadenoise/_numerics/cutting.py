"""Cut a sample of small squares out of a plane."""

import numpy as np


def squares(plane: np.ndarray, pitch: int, side: int = 8) -> np.ndarray:
    """(n, side²) pixels, from a block every `pitch` rows and columns."""
    plane = np.ascontiguousarray(plane)
    down, across = plane.strides
    # Taking a block's row as one item makes the copy several times faster.
    rows: np.ndarray = np.ndarray(
        shape=(*((size - side) // pitch + 1 for size in plane.shape), side),
        dtype=f"V{side * across}",
        buffer=plane,
        strides=(pitch * down, pitch * across, down),
    )
    return rows.copy().view(plane.dtype).reshape(-1, side**2)
