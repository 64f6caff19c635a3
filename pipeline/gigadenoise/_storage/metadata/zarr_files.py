"""The names and contents of zarr's metadata files, in formats 2 and 3.

zarr-python takes milliseconds to create an array, which is all the time that a small image has.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

Document = dict[str, Any]

ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")
"""A folder that holds one of these is a zarr array or group."""
ZARR_DOCUMENTS = (*ZARR_MARKERS, ".zattrs")
"""A path to one of these stands for its folder."""
LITTLE_ENDIAN: Document = {"name": "bytes", "configuration": {"endian": "little"}}


def group_files(prefix: str, attributes: Document, zarr_format: int) -> dict[str, Document]:
    if zarr_format == 2:
        return {f"{prefix}.zgroup": {"zarr_format": 2}, f"{prefix}.zattrs": attributes}
    group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    return {f"{prefix}zarr.json": group}


def format_2_array(
    shape: Sequence[int], chunks: Sequence[int], dtype: np.dtype, compressor: Document | None
) -> Document:
    return {
        "zarr_format": 2,
        "shape": shape,
        "chunks": chunks,
        "dtype": dtype.str,
        "compressor": compressor,
        "fill_value": None,  # xarray would turn any other value into NaN.
        "filters": None,
        "order": "C",
    }


def format_3_array(
    shape: Sequence[int], chunks: Sequence[int], data_type: str, fill: Any, codecs: list[Any]
) -> Document:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": fill,
        "codecs": codecs,
    }


def vector_files(
    dimension: str, values: np.ndarray, attributes: Document, zarr_format: int
) -> dict[str, bytes]:
    """A vector or one number in one uncompressed chunk, with its dimension as xarray wants it."""
    values, shape = values.astype(values.dtype.newbyteorder("<")), values.shape
    chunk, names = values.tobytes(), [dimension] * values.ndim
    if zarr_format == 2:
        return {
            "0": chunk,
            ".zattrs": json.dumps({**attributes, "_ARRAY_DIMENSIONS": names}).encode(),
            ".zarray": json.dumps(format_2_array(shape, shape, values.dtype, None)).encode(),
        }
    array = format_3_array(shape, shape, values.dtype.name, 0, [LITTLE_ENDIAN])
    if values.dtype.kind == "U":
        from numcodecs import VLenUTF8

        chunk = bytes(VLenUTF8().encode(values.astype(object)))
        codec = {"name": "vlen-utf8", "configuration": {}}
        array = format_3_array(shape, shape, "string", "", [codec])
    array |= {"dimension_names": names, "attributes": attributes}
    return {"c/0" if names else "c": chunk, "zarr.json": json.dumps(array).encode()}
