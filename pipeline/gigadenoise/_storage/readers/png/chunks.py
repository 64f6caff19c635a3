"""The container of a PNG file: a header, then named chunks with checksums."""

import io
import re
import struct
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from imagecodecs import deflate_crc32 as crc32

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.embedded import PNG_KEYWORD
from gigadenoise._storage.readers.base import limits

GREY, PALETTE = 0, 3
SAMPLES = {GREY: 1, 2: 3, PALETTE: 1, 4: 2, 6: 4}
OURS = b"ours"
"""The name under which `scan` gives the iTXt chunk that our own outputs hold."""

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_END = b"\0\0\0\0IEND\xaeB`\x82"
_DEPTHS = {GREY: (1, 2, 4, 8, 16), PALETTE: (1, 2, 4, 8)}
_CHECKED_WHOLE = 16 << 20  # A larger file's pixels are checked only as they are read.
_MOST_CHUNK = 16 << 20  # Of metadata, which is held in memory.
_BLOCK = 1 << 20
_GLANCE_BYTES = 16 << 10  # Room for a colour profile ahead of the pixels.
_HEADER_FIELDS = ">IIBBxxB"


class Header(NamedTuple):
    width: int
    height: int
    depth: int
    kind: int
    interlaced: int

    @property
    def shape(self) -> tuple[int, ...]:
        samples = SAMPLES[self.kind]
        return (self.height, self.width, samples)[: 2 if samples == 1 else 3]

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint16 if self.depth == 16 else np.uint8)

    @property
    def row_bytes(self) -> int:
        return (self.width * SAMPLES[self.kind] * self.depth + 7) // 8


def _opened(location: Location) -> tuple[IO[bytes], int]:
    """The file and its size. A small one is fetched at once, as it has many small chunks."""
    size = files.size_of(location)
    if size <= files.HASHED_WHOLE:
        content = files.read(location)
        return io.BytesIO(content), len(content)
    return files.open_file(location), size


def glance(location: Location) -> Header | None:
    """The header of a file that starts as a still PNG does. Nothing is checked."""
    head = files.read(location, 0, _GLANCE_BYTES)
    start, _, rest = head.partition(b"IHDR")
    before, has_pixels, _ = rest[13:].partition(b"IDAT")
    if not (start.startswith(_SIGNATURE) and has_pixels) or b"acTL" in before:
        return None
    header = Header(*struct.unpack_from(_HEADER_FIELDS, rest))
    return header if header.kind in SAMPLES else None


def scan(location: Location) -> tuple[Header, dict[bytes, bytes]]:
    """The header, and the first chunk of each other kind. A small file is checked in full."""
    chunks, pixel_bytes = dict[bytes, bytes](), 0
    file, size = _opened(location)
    with file:
        for kind, length in _walk(file, size):
            if kind != b"IDAT":
                _keep_first(chunks, kind, _ancillary(file, kind, length))
            elif size <= _CHECKED_WHOLE:
                pixel_bytes += sum(map(len, _checked(file, kind, length)))
            elif not pixel_bytes and _scan_tail(location, chunks):
                pixel_bytes = size
                break
            else:
                pixel_bytes += length
    if len(chunks.get(b"IHDR", b"")) != 13:
        raise ValueError("it has no header")
    header = Header(*struct.unpack(_HEADER_FIELDS, chunks[b"IHDR"]))
    if header.kind not in SAMPLES or header.depth not in _DEPTHS.get(header.kind, (8, 16)):
        raise ValueError("its header gives an invalid type of pixel")
    if header.kind == PALETTE and not chunks.get(b"PLTE"):
        raise ValueError("it has no palette")
    limits.check_sides(location, header.height, header.width)
    if header.height * header.row_bytes > pixel_bytes * limits.DEFLATE_RATIO:
        raise ValueError(f"{pixel_bytes} bytes cannot hold {header.width} x {header.height} pixels")
    return header, chunks


def _keep_first(chunks: dict[bytes, bytes], kind: bytes, data: bytes) -> None:
    is_ours = kind == b"iTXt" and data.startswith(PNG_KEYWORD.encode() + b"\0")
    chunks.setdefault(OURS if is_ours else kind, data)


def _ancillary(file: IO[bytes], kind: bytes, length: int) -> bytes:
    """A chunk's data. One that is optional and damaged counts as empty, as viewers have it."""
    try:
        return b"".join(_checked(file, kind, length)) if length <= _MOST_CHUNK else b""
    except ValueError:
        if kind[:1].isupper():
            raise
        return b""


def _scan_tail(location: Location, chunks: dict[bytes, bytes]) -> bool:
    """Keep what follows the pixels without walking through them. False if the end is missing."""
    tail = files.read(location, -_BLOCK)
    for match in re.finditer(rb"(?s)(?=(....)(eXIf|[tzi][ET]Xt))", tail):
        start, stop = match.start(2), match.end(2) + int.from_bytes(match[1])
        if crc32(tail[start:stop]).to_bytes(4) == tail[stop : stop + 4]:
            _keep_first(chunks, match[2], tail[start + 4 : stop])
    return _END in tail


def _walk(file: IO[bytes], size: int) -> Iterator[tuple[bytes, int]]:
    """Each chunk's kind and length, with the file placed at its data."""
    position = len(_SIGNATURE)
    while True:
        file.seek(position)
        head = file.read(8)
        length, kind = int.from_bytes(head[:4]), head[4:]
        position += length + 12
        if position > size:
            raise ValueError("it ends before its last chunk")
        if kind == b"IEND":
            return
        if not kind.isalpha():
            raise ValueError(f"there is no chunk at byte {position - length - 12}")
        yield kind, length


def _checked(file: IO[bytes], kind: bytes, length: int) -> Iterator[bytes]:
    start, checksum = file.tell(), crc32(kind)
    for done in range(0, max(length, 1), _BLOCK):
        block = file.read(min(_BLOCK, length - done))
        checksum = crc32(block, checksum)
        if done + _BLOCK >= length and file.read(4) != checksum.to_bytes(4):
            raise ValueError(f"the {kind.decode()} chunk at byte {start - 8} fails its checksum")
        yield block


def pixel_data(location: Location) -> Iterator[bytes]:
    """The compressed pixels, in blocks."""
    file, size = _opened(location)
    with file:
        for kind, length in _walk(file, size):
            if kind == b"IDAT":
                yield from _checked(file, kind, length)


def assemble(header: Header, data: bytes) -> bytes:
    """A PNG file of only these compressed pixels."""
    chunks: list[tuple[bytes, Any]] = [(b"IHDR", struct.pack(_HEADER_FIELDS, *header))]
    chunks += [(b"IDAT", memoryview(data)[n : n + _BLOCK]) for n in range(0, len(data), _BLOCK)]
    parts = [_SIGNATURE]
    for kind, body in chunks:
        parts += [len(body).to_bytes(4), kind, body, crc32(body, crc32(kind)).to_bytes(4)]
    return b"".join([*parts, _END])
