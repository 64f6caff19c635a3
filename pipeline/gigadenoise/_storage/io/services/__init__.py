"""Each kind of remote storage behind the same few requests."""

import contextlib
import logging
from collections.abc import Iterator

from gigadenoise._storage.io.errors import storage_errors
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.services.azure import Azure
from gigadenoise._storage.io.services.base import Service
from gigadenoise._storage.io.services.s3 import S3
from gigadenoise._storage.io.services.web import Web

_CLOUDS = {"s3": S3, "azure": Azure}

# gcsfs logs a traceback with each error that it raises, which Python would print unredacted.
logging.getLogger("gcsfs").addHandler(logging.NullHandler())


@contextlib.contextmanager
def service_of(location: Location, path: str | None = None) -> Iterator[Service]:
    """For the location, or another path of its file system. Every failure is an `OSError`."""
    kind = Web if location.is_web else _CLOUDS.get(location.cloud or "", Service)
    with storage_errors(location):
        yield kind(location, location.path if path is None else path)
