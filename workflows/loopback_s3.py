"""moto's S3 server on 127.0.0.1, which counts requests and can fail some of them."""

import logging
import random
import threading
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import s3fs
from moto.server import create_backend_app
from werkzeug.serving import make_server

_FAULTS = (
    ("500 Internal Server Error", "InternalError"),
    ("503 Slow Down", "SlowDown"),
)


class Request(NamedTuple):
    method: str
    path: str
    failed: bool


class S3Server:
    """Serves within a `with` block. Its keys are dummies."""

    def __init__(self) -> None:
        self.requests: list[Request] = []
        self.failing_share = 0.0
        self.forbidden: Callable[[str, str], bool] = lambda method, path: False
        self._random = random.Random(0)
        self._one_at_a_time = threading.Lock()  # moto mixes up requests for one key.
        self._moto = create_backend_app("s3")
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.options = {
            "key": "DUMMYKEYID4711",
            "secret": "dummy-secret-0815",
            "endpoint_url": f"http://127.0.0.1:{self._server.port}",
            "client_kwargs": {"region_name": "eu-west-1"},
        }
        self.files = s3fs.S3FileSystem(use_listings_cache=False, **self.options)

    def __enter__(self) -> "S3Server":
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *failure: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, request: dict[str, Any], respond: Callable[..., Any]) -> Iterable[bytes]:
        method, path = request["REQUEST_METHOD"], request["PATH_INFO"]
        with self._one_at_a_time:
            fails = self._random.random() < self.failing_share
            self.requests.append(Request(method, path, fails))
            if self.forbidden(method, path):  # As S3 does, it quotes the caller's key.
                signed = request["HTTP_AUTHORIZATION"]
                return _error(respond, "403 Forbidden", "AccessDenied", f"Denied: {signed}")
            if not fails:
                return list(self._moto(request, respond))
            if self._random.random() < 0.5:  # It is carried out, and only the answer is lost.
                list(self._moto(request, lambda *ignored: None))
            return _error(respond, *self._random.choice(_FAULTS), "Please try again.")


def _error(respond: Callable[..., Any], status: str, code: str, message: str) -> list[bytes]:
    body = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode()
    respond(status, [("Content-Type", "application/xml"), ("Content-Length", str(len(body)))])
    return [body]
