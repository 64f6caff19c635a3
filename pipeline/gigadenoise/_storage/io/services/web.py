"""Part of a file on a web server, which is free to ignore a range and send the whole file.

fsspec does not tell the two replies apart, so the request is made here, on its session.
"""

from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.services.base import Service

LARGEST_WITHOUT_RANGES = 64 << 20
"""Every read of such a file fetches it again from its start."""

_PARTIAL = 206


class Web(Service):
    def read(self, start: int = 0, end: int | None = None) -> bytes:
        from fsspec.asyn import sync

        if not (start or end):
            return super().read()
        return sync(self.fs.loop, _fetch, self.location, start, end)


async def _fetch(location: Location, start: int, end: int | None) -> bytes:
    fs = location.fs
    span = str(start) if start < 0 else f"{start}-{'' if end is None else end - 1}"
    # A range of a compressed reply would count compressed bytes.
    headers = {"Range": f"bytes={span}", "Accept-Encoding": "identity"}
    options = {**fs.kwargs, "headers": {**fs.kwargs.get("headers", {}), **headers}}
    session = await fs.set_session()
    async with session.get(fs.encode_url(location.path), **options) as reply:
        reply.raise_for_status()
        if reply.status == _PARTIAL:
            return await reply.read()
        return await _cut_from_whole(location, reply, start, end)


async def _cut_from_whole(location: Location, reply: Any, start: int, end: int | None) -> bytes:
    kept, seen = bytearray(), 0
    async for block in reply.content.iter_any():
        kept += block[max(0, start - seen) :]
        seen += len(block)
        if max(seen, reply.content_length or 0) > LARGEST_WITHOUT_RANGES:
            raise InputError(
                f"The server of {location} sends only whole files, and this one is too large to "
                "fetch for every window. Download it first, or use a server that honours Range."
            )
        if end is not None and seen >= end:
            return bytes(kept[: end - start])
    return bytes(kept[start:] if start < 0 else kept)
