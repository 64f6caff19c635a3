"""A door on 127.0.0.1 before an emulator of object storage, which adds what emulators lack.

It records requests, delays them, fails some, and refuses those that the keys have no right to.
"""

import contextlib
import http.client
import random
import threading
import time
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple, Self
from urllib.parse import parse_qsl, unquote


class Call(NamedTuple):
    method: str
    target: str
    headers: Any
    body: bytes

    @property
    def path(self) -> str:
        return unquote(self.target.partition("?")[0])

    @property
    def query(self) -> dict[str, str]:
        return dict(parse_qsl(self.target.partition("?")[2], keep_blank_values=True))


class Reply(NamedTuple):
    status: int
    headers: dict[str, str]
    body: bytes = b""


class Request(NamedTuple):
    method: str
    path: str
    failed: bool
    action: str
    """One of "read", "list", "write" and "delete"."""
    key: str
    """The bucket, and the name or the prefix in it."""


ACTIONS = {"GET": "read", "HEAD": "read", "PUT": "write", "POST": "write", "DELETE": "delete"}


class Server:
    """Serves within a `with` block. Its keys are dummies."""

    protocol: str
    options: dict[str, Any]
    """The storage options that reach it."""

    def __init__(self) -> None:
        self.requests: list[Request] = []
        self.heal()
        self._random = random.Random(0)
        self._one_at_a_time = threading.Lock()  # Emulators mix up requests for one key.
        self._running = contextlib.ExitStack()
        self._door = _Door(("127.0.0.1", 0), _Handler)
        self._door.answer = self._answer
        self.address = f"http://127.0.0.1:{self._door.server_port}"

    def heal(self) -> None:
        self.delay = 0.0
        """Seconds that are added to each request. Requests wait side by side."""
        self.failing_share = 0.0
        self.allows: Callable[[str, str], bool] = lambda action, key: True
        self.intercept: Callable[[Call], Reply | None] = lambda call: None

    def __enter__(self) -> Self:
        threading.Thread(target=self._door.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *failure: object) -> None:
        self._door.shutdown()
        self._door.server_close()
        self._running.close()

    def purpose(self, call: Call) -> tuple[str, str]:
        """A request's action and key."""
        raise NotImplementedError

    def emulate(self, call: Call) -> Reply:
        raise NotImplementedError

    def error(self, status: int, call: Call) -> Reply:
        """A failure in the service's own words, which quote the caller's credentials."""
        raise NotImplementedError

    def hides_absence(self, key: str) -> bool:
        """Whether a read of this key, which is not there, is refused."""
        return False

    def _answer(self, call: Call) -> Reply:
        action, key = self.purpose(call)
        fails = self._random.random() < self.failing_share
        self.requests.append(Request(call.method, call.path, fails, action, key))
        time.sleep(self.delay)
        if reply := self.intercept(call):
            return reply
        if not self.allows(action, key):
            return self.error(403, call)
        if fails and self._random.random() < 0.5:
            return self.error(503, call)
        with self._one_at_a_time:
            reply = self.emulate(call)
        if fails:  # It was carried out, and only the answer is lost.
            return self.error(500, call)
        is_hidden = reply.status == 404 and action == "read" and self.hides_absence(key)
        return self.error(403, call) if is_hidden else reply


def forward(call: Call, port: int) -> Reply:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request(call.method, call.target, call.body or None, dict(call.headers))
        reply = connection.getresponse()
        return Reply(reply.status, dict(reply.headers), reply.read())


def xml_error(status: int, code: str, message: str) -> Reply:
    body = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>"
    return Reply(status, {"Content-Type": "application/xml"}, body.encode())


class _Door(ThreadingHTTPServer):
    request_queue_size = 256
    answer: Callable[[Call], Reply]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: _Door

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # A client may be killed, or lose interest.
            super().handle()

    def _serve(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = self.server.answer(Call(self.command, self.path, self.headers, body))
        headers = {name.lower(): value for name, value in reply.headers.items()}
        if self.command != "HEAD" or "content-length" not in headers:
            headers["content-length"] = str(len(reply.body))
        self.send_response_only(reply.status)
        for name in headers.keys() - {"connection", "keep-alive", "transfer-encoding"}:
            self.send_header(name, headers[name])
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(reply.body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = _serve
