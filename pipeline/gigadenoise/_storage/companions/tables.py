"""Copy tables, whatever they hold: AnnData's groups and arrays, or files such as Parquet."""

import itertools
import shutil
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

from gigadenoise._storage.io import files, trees
from gigadenoise._storage.io.atomic import atomic_write
from gigadenoise._storage.io.folder import Folder
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.retry import retrying
from gigadenoise._storage.metadata.embedded import to_json
from gigadenoise._storage.metadata.zarr_files import ZARR_DOCUMENTS, group_files
from gigadenoise._storage.readers.zarr.nodes import Node, read_node

_NOT_COPIED = (*ZARR_DOCUMENTS, ".zmetadata", *trees.LITTER)


def copy_tables(source: Location, folder: Folder, key: str, zarr_format: int) -> Iterator[str]:
    """Yields the path of each array that had to stay in the source's zarr format."""
    node = read_node(source)
    if node is None or node.version == zarr_format:
        _copy_files(source, folder.location / key)
    elif node.is_array:
        try:
            # Format 3 has yet to settle text of a fixed length, and zarr-python warns of it.
            with warnings.catch_warnings(action="ignore", category=FutureWarning):
                _convert(node, folder, key, zarr_format)
        except OSError:
            raise
        except Exception:  # Such as a type or a codec that zarr-python no longer has.
            folder.remove(key)
            _copy_files(source, folder.location / key)
            yield key
    else:
        for name, document in group_files(f"{key}/", node.attributes, zarr_format).items():
            folder.write_json(name, to_json(document))
        for name, is_folder in files.entries(source).items():
            if is_folder:
                yield from copy_tables(source / name, folder, f"{key}/{name}", zarr_format)
            elif name not in _NOT_COPIED:
                retrying(partial(_copy_file, source / name, folder.location / key / name))


def _copy_files(source: Location, target: Location) -> None:
    for path in trees.paths_in(source):
        retrying(partial(_copy_file, source / path, target / path))


def _copy_file(source: Location, target: Location) -> None:
    with files.open_file(source) as old, atomic_write(target) as new:
        shutil.copyfileobj(old, new, trees.BLOCK_BYTES)


def _convert(node: Node, folder: Folder, key: str, zarr_format: Any) -> None:
    """zarr-python encodes a chunk at a time into memory, from where it is written."""
    import zarr

    if "'pickle'" in str(node.document).replace("numcodecs.", ""):
        raise ValueError("decoding it would run whatever code it holds")
    version: Any = node.version
    old = zarr.open_array(node.location.zarr_store(), mode="r", zarr_format=version)
    chunks = tuple(max(1, side) for side in old.chunks)
    encoded: dict[str, Any] = {}
    new = zarr.create_array(
        encoded,
        shape=old.shape,
        chunks=chunks,
        dtype=old.metadata.dtype,
        fill_value=old.fill_value,
        attributes=node.attributes,
        zarr_format=zarr_format,
        config={"write_empty_chunks": True},
    )
    documents = {name: encoded.pop(name) for name in list(encoded)}
    spans = (
        [slice(start, start + step) for start in range(0, size, step)]
        for size, step in zip(old.shape, chunks, strict=True)
    )
    for window in itertools.product(*spans):
        new[window] = old[window]
        for name in list(encoded):
            folder.write(f"{key}/{name}", encoded.pop(name).to_bytes())
    for name, content in documents.items():
        folder.write(f"{key}/{name}", content.to_bytes())
