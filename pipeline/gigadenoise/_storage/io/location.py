"""A place on a disk or in object storage, with the options that reach it."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from gigadenoise._errors import InputError
from gigadenoise._storage.extras import install_command
from gigadenoise._storage.io.overlap import MOST_REQUESTS

_URL = re.compile(r"(?:[a-z][\w+.-]+::)*([a-z][\w+.-]+)://", re.IGNORECASE)
_CLOUDS = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs"}
_CLOUDS |= dict.fromkeys(("az", "abfs", "abfss"), "azure")
_SECRET_WORDS = "secret|token|passw|credential|signature|authorization|cookie|connection_string"
_SECRET_OPTION = re.compile(rf"{_SECRET_WORDS}|key|auth|headers", re.IGNORECASE)
# A server may quote the key from a connection string, or the signature from a token, on its own.
_SECRET_PART = re.compile(r"(?:AccountKey|sig)=([^;&]{6,})", re.IGNORECASE)
_REDACTIONS = (
    (re.compile(r"(://)[^/\s:@]*:(?!\d+/)[^\s'\"]*@|(?<=http)(s?://)[^/\s@]+@"), r"\1\2***@"),
    (re.compile(r"(://[^\s?'\"]*\?)[^\s'\"]*[^\s'\":,.)]"), r"\1***"),
    (
        re.compile(
            rf"((?:{_SECRET_WORDS}|access_?key|account_?key)\w*(?:=|['\"]: ?)['\"]?)[^\s'\"&;,]+",
            re.IGNORECASE,
        ),
        r"\1***",
    ),
)
_SHORTEST_SECRET = 6  # Masking shorter values would garble ordinary words.
_known_secrets: set[str] = set()


def redact(text: str) -> str:
    """The text without passwords, signed queries or the secret options of any `Location`."""
    for secret in sorted(_known_secrets.copy(), key=len, reverse=True):
        text = text.replace(secret, "***")
    for pattern, replacement in _REDACTIONS:
        text = pattern.sub(replacement, text)
    return text


def _secrets_in(options: Mapping[str, Any], secret: bool = False) -> Iterator[str]:
    for key, value in options.items():
        hidden = secret or bool(_SECRET_OPTION.search(str(key)))
        if isinstance(value, Mapping):
            yield from _secrets_in(value, hidden)
        elif hidden and isinstance(value, str) and len(value) >= _SHORTEST_SECRET:
            yield value
            yield from _SECRET_PART.findall(value)


class Location:
    """An absolute path or a URL. Local paths are literal: brackets and stars are not patterns."""

    url: str
    """The absolute path, or the whole URL. It may hold a secret: show `str(location)` instead."""
    storage_options: dict[str, Any]
    is_local: bool
    archive: Any = None
    """For a place inside a file, the file system that reads it. Its `location` is that file."""

    def __init__(
        self,
        path_or_url: "str | os.PathLike[str] | Location",
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(path_or_url, Location):
            if path_or_url.archive:
                self.__dict__.update(vars(path_or_url))
                return
            storage_options = storage_options or path_or_url.storage_options
            path_or_url = path_or_url.url
        if not isinstance(path_or_url, str | os.PathLike):
            raise InputError(f"Expected a path or a URL, not {type(path_or_url).__name__}.")
        text = os.fspath(path_or_url)
        if not text or "\0" in text:
            raise InputError(f"{text!r} is not a path.")
        if text.startswith("file://"):
            text = text.removeprefix("file://")
            text = text if os.path.lexists(text) else unquote(text)
        self.is_local = not _URL.match(text)
        self.url = _absolute(text) if self.is_local else re.sub(r"(?<![:/])/+$", "", text)
        self.storage_options = {} if self.is_local else dict(storage_options or {})
        self._connection: dict[str, Any] = {}  # Shared with the locations derived from this one.
        _known_secrets.update(_secrets_in(self.storage_options))

    def __reduce__(self) -> tuple[Any, ...]:
        inside = {"is_local": False, "archive": self.archive} if self.archive else None
        return Location, (self.url, self.storage_options), inside

    def __str__(self) -> str:
        return self.url if self.is_local else redact(self.url)

    def __repr__(self) -> str:
        return f"Location({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Location) and self.url == other.url

    def __hash__(self) -> int:
        return hash(self.url)

    def __truediv__(self, name: str) -> "Location":
        base, suffix = self._split()
        return self._at(f"{base.removesuffix('/')}/{name.strip('/')}{suffix}") if name else self

    @property
    def is_web(self) -> bool:
        """Whether a web server holds it, which may list nothing and takes no writes."""
        return not self.archive and self.url.lower().startswith(("http:", "https:"))

    @property
    def cloud(self) -> str | None:
        """The object store that holds it, by the name of its extra."""
        return None if self.archive else _CLOUDS.get(self.url.partition("://")[0])

    @property
    def name(self) -> str:
        """The last part of the path."""
        return self._split()[0].replace(os.sep, "/").rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        """The folder that holds this one. The top of a disk or bucket is its own parent."""
        base, suffix = self._split()
        if self.is_local:
            return self._at(os.path.dirname(base))  # noqa: PTH120 - Path is slow.
        is_top = not self.path if self.archive else "/" not in base.partition("://")[2]
        return self if is_top else self._at(base.rpartition("/")[0] + suffix)

    def reached(self, path: str) -> "Location":
        """Where a relative path leads from this folder. It may climb out of it."""
        if self.is_local:
            return Location(f"{self.url}/{path}")
        place = self
        for step in path.split("/"):
            place = place.parent if step == ".." else place / ("" if step == "." else step)
        return place

    def entered(self, archive: Any) -> "Location":
        """This file as a folder, whose content the file system `archive` reads."""
        top = self._at(self.url)
        top.is_local, top.archive = False, archive
        return top

    @property
    def fs(self) -> Any:
        """The fsspec file system."""
        return self._resolve()[0]

    @property
    def path(self) -> str:
        """The path as `fs` takes it."""
        return self.url if self.is_local else self._resolve()[1]

    def zarr_store(self) -> Any:
        """The place as zarr-python reads it."""
        from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
        from zarr.storage import FsspecStore, LocalStore

        if self.archive:
            fs = AsyncFileSystemWrapper(self.archive, asynchronous=True)
            return FsspecStore(fs, read_only=True, path=self.path)
        if self.is_local:
            return LocalStore(self.url, read_only=True)
        self._resolve()  # Names a missing extra.
        return FsspecStore.from_url(self.url, storage_options=self._options(), read_only=True)

    def _at(self, url: str) -> "Location":
        other = object.__new__(Location)
        other.__dict__.update(self.__dict__, url=url)
        return other

    def _split(self) -> tuple[str, str]:
        """The path, and what stays behind it when it grows: a query, or an outer archive."""
        match = (
            None if self.is_local else re.fullmatch(r"(.*?://[^?]*?)(\?.*|::\w+://.*)", self.url)
        )
        return (match[1], match[2]) if match else (self.url, "")

    def _options(self) -> dict[str, Any]:
        from fsspec.config import conf

        options = dict(self.storage_options)
        if self.cloud:  # Other machines write here too, so a remembered listing would go stale.
            options["use_listings_cache"] = False
        if self.cloud == "s3":
            options.setdefault("max_concurrency", 1)  # Or s3fs asks each object's size first.
            given = options.get("config_kwargs") or conf.get("s3", {}).get("config_kwargs", {})
            options["config_kwargs"] = {"max_pool_connections": MOST_REQUESTS, **given}
        return options

    def _resolve(self) -> tuple[Any, str]:
        import fsspec

        if self.is_local:
            return fsspec.filesystem("file"), self.url
        if self.archive:
            top = self.archive.location._split()[0]
            return self.archive, self._split()[0].removeprefix(top).strip("/")
        if self.cloud == "azure" and "#" in self.url:  # It would be taken for another file.
            raise InputError(f"adlfs cuts {self} short at the '#'; use a name without one.")
        # The one private name of fsspec that we use. Without it, the public way below serves.
        if (fs := self._connection.get("fs")) and hasattr(fs, "_strip_protocol"):
            return fs, fs._strip_protocol(self.url)
        try:
            fs, path = fsspec.core.url_to_fs(self.url, **self._options())
        except ImportError as error:
            cure = install_command(self.cloud) if self.cloud else redact(str(error))
            raise InputError(f"{self} needs a package that is not installed: {cure}") from None
        except (ValueError, TypeError) as error:
            raise InputError(f"Cannot reach {self}: {redact(str(error))}") from None
        if "::" not in self.url:
            self._connection["fs"] = fs  # fsspec would make another for each thread.
        return fs, path


def _absolute(text: str) -> str:
    path = Path(os.path.expanduser(text)).absolute()  # noqa: PTH111 - Path's raises on "~lock.tif".
    if ".." in path.parts:  # Only the disk knows where ".." leads after a link.
        path = path.resolve() if path.name == ".." else path.parent.resolve() / path.name
    return str(path)
