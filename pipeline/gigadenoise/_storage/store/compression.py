"""The ways that a store's chunks can be compressed."""

import gzip
from dataclasses import dataclass
from typing import Any

import numpy as np

from gigadenoise._errors import InputError

# The levels that each codec takes. The lowest is the default: a job must keep up with its kernels.
_LEVELS = {"zstd": range(1, 23), "blosc": range(1, 10), "gzip": range(1, 10), "none": range(1)}


@dataclass(frozen=True)
class Compression:
    name: str
    level: int

    @classmethod
    def parse(cls, text: str) -> "Compression":
        """A codec's name, with or without a level: "zstd" or "zstd:9"."""
        name, _, level = str(text).lower().partition(":")
        if name not in _LEVELS:
            raise InputError(f"compression is {text!r}; for a store choose {', '.join(_LEVELS)}.")
        levels = _LEVELS[name]
        if level and not (level.isdecimal() and int(level) in levels):
            raise InputError(
                f"compression is {text!r}; {name} takes levels from {levels[0]} to {levels[-1]}."
            )
        return cls(name, int(level or levels[0]))

    def __str__(self) -> str:
        return self.name if self.name == "none" else f"{self.name}:{self.level}"

    def encode(self, chunk: np.ndarray) -> bytes:
        if self.name == "none":
            return chunk.tobytes()
        if self.name == "gzip":
            return gzip.compress(chunk.tobytes(), self.level, mtime=0)
        return self._codec().encode(chunk)

    def decode(self, data: bytes | memoryview) -> bytes | memoryview:
        if self.name == "none":
            return data
        return gzip.decompress(data) if self.name == "gzip" else self._codec().decode(data)

    def _codec(self) -> Any:
        import numcodecs

        if self.name == "zstd":
            return numcodecs.Zstd(self.level)
        return numcodecs.Blosc("lz4", self.level, numcodecs.Blosc.SHUFFLE)

    def format_2_entry(self) -> dict[str, Any] | None:
        if self.name == "blosc":
            return {
                "id": "blosc",
                "cname": "lz4",
                "clevel": self.level,
                "shuffle": 1,
                "blocksize": 0,
            }
        return None if self.name == "none" else {"id": self.name, "level": self.level}

    def format_3_entries(self, itemsize: int) -> list[dict[str, Any]]:
        blosc = {"cname": "lz4", "clevel": self.level, "shuffle": "shuffle", "blocksize": 0}
        configurations: dict[str, dict[str, Any]] = {
            "zstd": {"level": self.level, "checksum": False},
            "gzip": {"level": self.level},
            "blosc": {**blosc, "typesize": itemsize},
        }
        entries = [{"name": "bytes", "configuration": {"endian": "little"}}]
        if self.name != "none":
            entries.append({"name": self.name, "configuration": configurations[self.name]})
        return entries
