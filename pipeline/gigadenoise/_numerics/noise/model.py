"""What is known of an image's noise."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

KINDS = ("auto", "white", "poisson", "correlated", "poisson-correlated")


@dataclass(frozen=True)
class NoiseModel:
    sigma: tuple[float, ...]

    @property
    def kind(self) -> str:
        return "white"

    @classmethod
    def white(cls, sigma: float | Sequence[float], channels: int = 1) -> "NoiseModel":
        return cls((float(sigma),) * channels if isinstance(sigma, Real) else tuple(sigma))

    def to_dict(self) -> dict[str, Any]:
        return {"format": 1, "channels": [{"sigma": sigma} for sigma in self.sigma]}

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> "NoiseModel":
        return cls(tuple(channel["sigma"] for channel in record["channels"]))

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).write_text(json.dumps(self.to_dict()))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "NoiseModel":
        return cls.from_dict(json.loads(Path(path).read_bytes()))
