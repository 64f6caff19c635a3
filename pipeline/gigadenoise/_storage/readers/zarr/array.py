"""A zarr array, read chunk by chunk. Only the chunks of a shard that are needed are fetched.

zarr-python takes much more CPU time for the same windows: see workflows/benchmarks/libraries.py.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._storage.io import errors, files
from gigadenoise._storage.io.overlap import A_WINDOW, overlapped
from gigadenoise._storage.readers.base import cache, limits
from gigadenoise._storage.readers.base.chunked import ChunkedArray, Index, decoding
from gigadenoise._storage.readers.zarr import codecs, fingerprint, presence
from gigadenoise._storage.readers.zarr.nodes import Node
from gigadenoise._storage.readers.zarr.shards import ABSENT, ShardIndex

Fetched = Iterator[tuple[Index, str, bytes | None]]
"""Chunks, each with its name for messages, and its bytes if it is stored."""

_REFUSED = (
    "Chunk {key} was refused: {cause}. Storage that may not be listed also refuses the blank "
    "chunks that zarr never writes. Get the right to list it (s3:ListBucket on S3), or have it "
    "written with write_empty_chunks=True"
)


def dtype_of(node: Node) -> np.dtype:
    """The type of an array's items. Those that NumPy lacks count as records, or as text."""
    name = node.document["dtype" if node.version == 2 else "data_type"]
    name = name.get("name") if isinstance(name, dict) else name
    if not isinstance(name, str) or name in ("structured", "struct"):
        return np.dtype("V1")
    try:
        dtype = np.dtype(name.removeprefix("numpy."))
    except TypeError:
        if any(word in name for word in ("string", "utf", "bytes")):
            return np.dtype("U1")
        raise InputError(
            f"{node.location} holds {name}, which NumPy lacks. Convert it to float32."
        ) from None
    return np.dtype("U1") if dtype.kind == "O" else dtype


def fill_value(node: Node, dtype: np.dtype) -> Any:
    value = node.document.get("fill_value")
    if isinstance(value, str) and value.startswith("0x"):
        return np.frombuffer(bytes.fromhex(value[2:]), dtype.newbyteorder(">"))[0].item()
    return float(value) if isinstance(value, str) else value


class ZarrArray(ChunkedArray):
    def __init__(self, node: Node) -> None:
        document, location, dtype = node.document, node.location, dtype_of(node)
        limits.check_dtype(location, dtype)
        self._shard_index: ShardIndex | None = None
        if node.version == 2:
            self._per_file = chunks = tuple(document["chunks"])
            self._prefix, self._separator = "", document.get("dimension_separator") or "."
            self._decoder = codecs.format_2(location, document, dtype)
        else:
            chunks = self._configure_format_3(node, dtype)
        if len(chunks) != len(document["shape"]) or min(chunks, default=1) < 1:
            raise limits.truncated(location, f"its chunks have the shape {chunks}")
        super().__init__(location, document["shape"], chunks, dtype)
        self._blank_value = np.array(fill_value(node, dtype) or 0, self.dtype)
        self._description = fingerprint.digest_of(document, node.attributes)
        self.is_empty = len(self.shape) > 1 and not self._finds_a_chunk()
        if self.is_empty and node.version == 2:
            self._try_other_separator()

    @property
    def _grid(self) -> list[int]:
        return [-(-size // step) for size, step in zip(self.shape, self._per_file, strict=True)]

    def _finds_a_chunk(self) -> bool:
        return presence.has_a_chunk(self.location, self._grid, self._key)

    def _try_other_separator(self) -> None:
        """Early OME-Zarr writers nested their chunks in folders without saying so."""
        stated = self._separator
        self._separator = "/" if stated == "." else "."
        self.is_empty = not self._finds_a_chunk()
        if self.is_empty:
            self._separator = stated
        else:  # A blank result made with the stated one must not pass for this array's.
            self._description += self._separator

    def _configure_format_3(self, node: Node, dtype: np.dtype) -> tuple[int, ...]:
        document, location = node.document, node.location
        if document["chunk_grid"]["name"] != "regular" or document.get("storage_transformers"):
            raise InputError(
                f"{location} has an irregular chunk grid or a storage transformer. "
                "Copy it to an array with regular chunks."
            )
        self._per_file = chunks = tuple(document["chunk_grid"]["configuration"]["chunk_shape"])
        keys, listed = document["chunk_key_encoding"], document["codecs"]
        keys = {"name": keys} if isinstance(keys, str) else keys
        plain = keys["name"] == "v2"
        self._separator = keys.get("configuration", {}).get("separator", "." if plain else "/")
        self._prefix = "" if plain else "c" + self._separator
        if [codecs.name_of(codec) for codec in listed] == ["sharding_indexed"]:
            sharding = listed[0]["configuration"]
            chunks, listed = tuple(sharding["chunk_shape"]), sharding["codecs"]
            grid = tuple(a // b for a, b in zip(self._per_file, chunks, strict=True))
            self._shard_index = ShardIndex(location, sharding, grid)
        self._decoder = codecs.format_3(location, listed, dtype, chunks, document["fill_value"])
        return chunks

    def _key(self, index: Index) -> str:
        return self._prefix + self._separator.join(map(str, index))

    def decode(self, indices: list[Index]) -> Iterator[tuple[Index, np.ndarray]]:
        blank, shards = self.blank(self._blank_value, self.chunks), self._shard_index
        fetched = self._from_shards(indices, shards) if shards else self._from_files(indices)
        for index, name, data in fetched:
            with decoding(f"{name} of {self.location}"):
                chunk = blank if data is None else self._decoder(data)
            yield index, chunk

    def _fetch(self, keys: Iterable[str], *span: Any) -> Iterator[bytes | None]:
        def fetch(key: str) -> bytes | None:
            try:
                return files.read_if_there(self.location / key, *span)
            except PermissionError as error:
                if error.errno == errors.REFUSED and not self.location.is_local:
                    error.strerror = _REFUSED.format(key=key, cause=error.strerror)
                raise

        return overlapped(fetch, keys, local=self.location.is_local, at_once=A_WINDOW)

    def _from_files(self, indices: list[Index]) -> Fetched:
        keys = [self._key(index) for index in indices]
        return zip(indices, (f"chunk {key}" for key in keys), self._fetch(keys), strict=True)

    def _from_shards(self, indices: list[Index], shard_index: ShardIndex) -> Fetched:
        """In two round trips: for all the indexes, and then for all the chunks."""
        shards = defaultdict(list)
        for index in indices:
            shard, inner = zip(*map(divmod, index, shard_index.grid), strict=True)
            shards[self._key(shard)].append((index, inner))
        tables, spans, stored = self._tables(list(shards), shard_index), [], []
        for key, table in tables.items():
            shard_file = self.location / key
            entries = sorted((table[inner].tolist(), index, inner) for index, inner in shards[key])
            for (start, length), index, inner in entries:
                if start == ABSENT:
                    yield index, key, None
                else:
                    spans.append(files.Span(shard_file, start, length))
                    stored.append((index, f"chunk {inner} of shard {key}"))
        for (index, name), data in zip(stored, files.read_spans(spans), strict=True):
            yield index, name, data

    def _tables(self, keys: list[str], shard_index: ShardIndex) -> dict[str, np.ndarray]:
        """Each shard's index. Remote ones are kept, to spare the next window a round trip."""
        tables = {key: cache.get((self.token, key)) for key in keys}
        missing = [key for key in keys if tables[key] is None]
        for key, data in zip(missing, self._fetch(missing, *shard_index.span), strict=True):
            with decoding(f"the index of shard {key} of {self.location}"):
                tables[key] = shard_index.empty if data is None else shard_index.decode(data)
            if data is not None and not self.location.is_local:
                cache.put((self.token, key), tables[key], len(data))
        return tables

    def fingerprint(self) -> str:
        return self._description + fingerprint.of_chunks(self.location, self._grid, self._key)
