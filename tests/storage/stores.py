"""Zarr stores as users bring them: old, zipped or on the web."""

import contextlib
import io
import json
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path


def restate_separator(array, stated=None):
    document = json.loads((array / ".zarray").read_text())
    del document["dimension_separator"]
    document |= {"dimension_separator": stated} if stated else {}
    (array / ".zarray").write_text(json.dumps(document))


def zipped(store, path, inside="", method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "a", method) as archive:
        for file in sorted(store.rglob("*")):
            archive.write(file, f"{inside}{file.relative_to(store)}")
    return path


class _WholeFiles(SimpleHTTPRequestHandler):
    """Python's own server, which ignores Range. Like most, this one lists no folder."""

    def log_message(self, *_):
        pass

    def list_directory(self, path):
        self.send_error(404)

    def parse_request(self):
        is_sound = super().parse_request()
        if is_sound and (status := self.server.failure(self.path)):
            self.send_error(status)
            return False
        return is_sound


class _Ranges(_WholeFiles):
    def send_head(self):
        file = Path(self.translate_path(self.path))
        if "Range" not in self.headers or not file.is_file():
            return super().send_head()
        first, last = self.headers["Range"].removeprefix("bytes=").split("-")
        data = file.read_bytes()
        part = data[int(first) : int(last or len(data)) + 1] if first else data[-int(last) :]
        self.send_response(206 if part else 416)
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        return io.BytesIO(part)


class _Server(ThreadingHTTPServer):
    request_queue_size = 64  # Chunks are asked for many at a time.


@contextlib.contextmanager
def served(folder, *, ranges, failure=lambda path: None):
    """`failure` gives the status with which a path fails, if it does."""
    handler = partial(_Ranges if ranges else _WholeFiles, directory=folder)
    with _Server(("127.0.0.1", 0), handler) as server:
        server.failure = failure
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
