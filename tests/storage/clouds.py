"""Google's and Azure's storage on 127.0.0.1, and a bucket in each of the three clouds."""

import base64
import functools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from http.server import HTTPServer
from urllib.parse import quote

import pytest

from gigadenoise._storage.io.location import Location
from workflows.loopback_s3 import S3Server
from workflows.loopback_storage import ACTIONS, Reply, Server, forward, xml_error

# Or gcsfs asks for each bucket's type over gRPC, which the emulator does not speak.
os.environ["GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT"] = "false"


class GcsServer(Server):
    protocol = "gs"

    def __init__(self):
        from gcp_storage_emulator.server import RequestHandler, Storage

        super().__init__()
        # gcsfs would ask Google about any token, so the dummy goes in a header instead.
        self.options = {"token": "anon", "project": "dummy", "endpoint_url": self.address}
        self.options["session_kwargs"] = {"headers": {"Authorization": "dummy-token-0815"}}
        handler = functools.partial(RequestHandler, Storage(use_memory_fs=True))
        emulator = self._running.enter_context(HTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=emulator.serve_forever, args=(0.05,), daemon=True).start()
        self._running.callback(emulator.shutdown)
        self._port = emulator.server_port

    def purpose(self, call):
        bucket, _, name = call.path.rpartition("/b/")[2].partition("/o")
        if call.method == "GET" and not name:
            return "list", f"{bucket}/{call.query.get('prefix', '')}"
        if named := not name and re.search(rb'{"name": ("(\\.|[^"])*")', call.body):
            name = f"/{json.loads(named[1])}"
        return ACTIONS[call.method], bucket + name

    def emulate(self, call):
        if call.query.get("ifGenerationMatch") == "0":  # The emulator ignores it.
            target = "/storage/v1/b/{}/o/{}".format(*quote(self.purpose(call)[1]).split("/", 1))
            asked = call._replace(method="GET", target=target, headers={}, body=b"")
            if forward(asked, self._port).status == 200:
                return self.error(412, call)
        return forward(call, self._port)

    def error(self, status, call):
        error = {"code": status, "message": f"Denied: {call.headers['Authorization']}"}
        return Reply(status, {}, json.dumps({"error": error}).encode())

    def hides_absence(self, key):
        return not self.allows("list", key)


class AzureServer(Server):
    protocol = "az"
    KEY = base64.b64encode(b"dummy-secret-0815").decode()

    def __init__(self):
        installed = f"{sys.prefix}/azurite/node_modules/.bin{os.pathsep}{os.environ['PATH']}"
        if not (program := shutil.which("azurite-blob", path=installed)):
            pytest.skip("Azurite is not installed; `make test` installs it where there is npm")
        super().__init__()
        self.options = {"connection_string": self.connection_string(self.KEY)}
        flags = "--disableTelemetry --inMemoryPersistence --skipApiVersionCheck --silent"
        azurite = subprocess.Popen(
            [program, "--blobHost", "127.0.0.1", "--blobPort", "0", *flags.split()],
            cwd=self._running.enter_context(tempfile.TemporaryDirectory()),
            env=os.environ | {"AZURITE_ACCOUNTS": f"dummy:{self.KEY}"},
            stdout=subprocess.PIPE,
            text=True,
        )
        self._running.enter_context(azurite)
        self._running.callback(azurite.kill)
        ready = (re.search(r"listens on \S+:(\d+)", line) for line in azurite.stdout)
        self._port = int(next(filter(None, ready))[1])

    def connection_string(self, key):
        return f"AccountName=dummy;AccountKey={key};BlobEndpoint={self.address}/dummy"

    def purpose(self, call):
        key = call.path.removeprefix("/dummy/")
        if call.query.get("comp") == "list":
            return "list", f"{key}/{call.query.get('prefix', '')}"
        return ACTIONS[call.method], key

    def emulate(self, call):
        return forward(call, self._port)

    def error(self, status, call):
        codes = {401: "InvalidAuthenticationInfo", 403: "AuthorizationPermissionMismatch"}
        code = codes.get(status, "ServerBusy")
        reply = xml_error(status, code, f"Denied: {self.KEY}")
        reply.headers["x-ms-error-code"] = code
        return reply


SERVERS = {"s3": S3Server, "gs": GcsServer, "az": AzureServer}
SECRETS = ("DUMMYKEYID4711", "dummy-secret-0815", "dummy-token-0815", AzureServer.KEY)


def new_bucket(server):
    bucket = Location(f"{server.protocol}://b{os.urandom(6).hex()}", server.options)
    bucket.fs.mkdir(bucket.path)
    return bucket


def upload(path, place):
    for file in [path] if path.is_file() else filter(os.path.isfile, path.rglob("*")):
        name = "" if file == path else file.relative_to(path).as_posix()
        place.fs.pipe_file((place / name).path, file.read_bytes())
    return place


def contents(place):
    """The bytes of each file below a place, read by the cloud's library alone."""
    found = place.fs.cat(place.fs.find(place.path) or [], on_error="raise")
    return {name.removeprefix(f"{place.path}/"): data for name, data in found.items()}
