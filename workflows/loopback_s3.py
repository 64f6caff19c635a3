"""S3 on 127.0.0.1: moto, or for benchmarks a server that knows less and takes little CPU time."""

import os
import re
from functools import cached_property
from typing import Any
from xml.sax.saxutils import escape, unescape

import s3fs

from workflows.loopback_storage import ACTIONS, Call, Reply, Server, xml_error

_CODES = {
    400: "ExpiredToken",
    401: "InvalidToken",
    403: "AccessDenied",
    404: "NoSuchKey",
    429: "TooManyRequests",
    500: "InternalError",
    503: "SlowDown",
}


class S3Server(Server):
    protocol = "s3"

    def __init__(self) -> None:
        super().__init__()
        self.options = {
            "key": "DUMMYKEYID4711",
            "secret": "dummy-secret-0815",
            "endpoint_url": self.address,
            "client_kwargs": {"region_name": "eu-west-1"},
        }
        self.files = s3fs.S3FileSystem(use_listings_cache=False, **self.options)

    def purpose(self, call: Call) -> tuple[str, str]:
        bucket, _, key = call.path[1:].partition("/")
        if "delete" in call.query:
            return "delete", f"{bucket}/{os.path.commonpath(_keys_in(call))}"
        if not key and ACTIONS[call.method] == "read":
            return "list", f"{bucket}/{call.query.get('prefix', '')}"
        return ACTIONS[call.method], f"{bucket}/{key}"

    def emulate(self, call: Call) -> Reply:
        headers = list(call.headers.items())
        reply = self._moto.open(call.target, method=call.method, headers=headers, data=call.body)
        return Reply(reply.status_code, dict(reply.headers), reply.data)

    def error(self, status: int, call: Call) -> Reply:
        return xml_error(status, _CODES[status], f"Denied: {call.headers['Authorization']}")

    def hides_absence(self, key: str) -> bool:
        """The harsher reading of S3's rule: the right to list a prefix is not enough."""
        return not self.allows("list", key.partition("/")[0] + "/")

    @cached_property
    def _moto(self) -> Any:
        from moto.server import create_backend_app
        from werkzeug.test import Client

        return Client(create_backend_app("s3"), use_cookies=False)


class LeanS3Server(S3Server):
    """Whole objects in memory. It has no uploads in parts, no copies, and one page a listing."""

    def __init__(self) -> None:
        super().__init__()
        self.objects: dict[str, bytes] = {}

    def emulate(self, call: Call) -> Reply:
        action, key = self.purpose(call)
        bucket = key.partition("/")[0]
        if action == "list":
            return self._list(key, len(bucket) + 1, call.query.get("delimiter"))
        if action == "delete":
            for one in [f"{bucket}/{name}" for name in _keys_in(call)] or [key]:
                self.objects.pop(one, None)
            return Reply(200, {}, b"<DeleteResult/>")
        if action == "read":
            return self._read(key, call) if key in self.objects else self.error(404, call)
        if call.headers["If-None-Match"] and key in self.objects:
            return xml_error(412, "PreconditionFailed", "It exists.")
        self.objects[key] = call.body
        return Reply(200, {})

    def _read(self, key: str, call: Call) -> Reply:
        data = self.objects[key]
        headers = {"ETag": f'"{id(data)}"', "Content-Length": str(len(data))}
        if not call.headers["Range"]:
            return Reply(200, headers, data)
        first, last = call.headers["Range"].removeprefix("bytes=").split("-")
        part = data[int(first) : int(last or len(data)) + 1] if first else data[-int(last) :]
        return Reply(206, headers, part)

    def _list(self, prefix: str, start: int, delimiter: str | None) -> Reply:
        entries = {}
        for key in sorted(key for key in self.objects if key.startswith(prefix)):
            if delimiter and (end := key.find(delimiter, len(prefix)) + 1):
                folder = escape(key[start:end])
                entries[key[:end]] = f"<CommonPrefixes><Prefix>{folder}</Prefix></CommonPrefixes>"
            else:
                data = self.objects[key]
                details = f'<Size>{len(data)}</Size><ETag>"{id(data)}"</ETag>'
                entries[key] = f"<Contents><Key>{escape(key[start:])}</Key>{details}</Contents>"
        listed = "".join(entries.values())
        return Reply(200, {}, f"<ListBucketResult>{listed}</ListBucketResult>".encode())


def _keys_in(call: Call) -> list[str]:
    return list(map(unescape, re.findall("<Key>(.*?)</Key>", call.body.decode())))
