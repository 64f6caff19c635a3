"""What the readers' tests share."""

import pickle

import numpy as np

from gigadenoise._storage.image import Plane


def noise(shape, dtype="u1", seed=0):
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return rng.normal(100, 30, shape).astype(dtype)
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, limits.max, shape, dtype.newbyteorder("="), True).astype(dtype)


def first_plane(image):
    height, width = image.info.shape[-2:]
    return image.read(Plane(), slice(0, height), slice(0, width))


def pixels(image):
    """The whole image in the order of its dims, read through a pickled copy as a worker would."""
    info, image = image.info, pickle.loads(pickle.dumps(image))
    height, width = info.shape[-2:]
    planes = [image.read(plane, slice(0, height), slice(0, width)) for plane in info.planes()]
    assert all(plane.dtype == info.dtype and plane.dtype.isnative for plane in planes)
    sizes = [info.size(axis) for axis in "tzcyx"]
    return np.reshape(planes, sizes).swapaxes(1, 2).reshape(info.shape)


def channels_first(array):
    array = np.asarray(array)
    return np.moveaxis(array, -1, 0) if array.ndim == 3 else array


def assert_reads(image, expected):
    """The image equals `expected` when read whole, by windows and by bands."""
    np.testing.assert_array_equal(pixels(image), expected, strict=False)
    info = image.info
    assert info.shape == expected.shape
    assert info.dtype == expected.dtype.newbyteorder("=")
    *_, plane = info.planes()
    last = expected.reshape([info.size(axis) for axis in "tczyx"])[plane.t, :, plane.z]
    rng = np.random.default_rng(0)
    for _ in range(4):
        rows, columns = (
            slice(*sorted(map(int, rng.choice(size + 1, 2, replace=False))))
            for size in info.shape[-2:]
        )
        np.testing.assert_array_equal(image.read(plane, rows, columns), last[:, rows, columns])
    bands = list(image.bands(plane, 23))
    assert {band.shape[1] for band in bands[:-1]} <= {23}
    np.testing.assert_array_equal(np.concatenate(bands, axis=1), last)
