"""What a finished job tells of itself."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from gigadenoise._numerics.noise.model import NoiseModel


@dataclass(frozen=True, kw_only=True)
class Report:
    """The outcome of a job. `to_dict` gives the object that `--json` prints.

    `source` and `target` are paths or URLs, without secrets. `dims`, `shape` and `dtype` are the
    result's. `noise_left` is None if the image is too small or too blank to tell, and the PSNRs
    are None without a reference. `seconds` are this call's, with the start of its cluster.
    `warnings` say what was assumed, what `dtype` could not hold, and what the check of the result
    found.
    """

    source: str
    target: str
    dims: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    dtype: str | None = None
    method: str | None = None
    preset: str | None = None
    sigma: float | tuple[float, ...] | None = None
    """The noise level in the image's units: one number, or one for each channel if they differ."""
    noise: NoiseModel | None = None
    removed: float | tuple[float, ...] | None = None
    """The root mean square of what was removed, in a sample. One number, or one a channel."""
    noise_left: float | None = None
    """The share of the grain in calm areas that is still there, from 0 to 1."""
    psnr: float | None = None
    """Decibels between the result and the reference. Infinite if they are equal."""
    input_psnr: float | None = None
    """Decibels between the source and the reference."""
    data_range: float | None = None
    tile: int | None = None
    """The side of a tile, in pixels."""
    tiles: int = 0
    tiles_reused: int = 0
    """Tiles that an earlier run had finished."""
    seconds: float = 0.0
    megapixels_per_second: float | None = None
    """Of the tiles that this run made, over all of `seconds`. A pixel has all its channels."""
    task_seconds: dict[str, float] = field(default_factory=dict)
    """The time that this run's tasks spent on each kind of work, summed over threads."""
    dropped: tuple[str, ...] = ()
    """What the source holds and the result does not."""
    warnings: tuple[str, ...] = ()
    images: tuple["Report", ...] = ()
    """With `image="all"` or a plate, the report of each image."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values that strict JSON can hold: infinity and NaN become None."""
        return {item.name: plain(getattr(self, item.name)) for item in fields(self)}


def plain(value: Any) -> Any:
    if isinstance(value, Report | NoiseModel):
        value = value.to_dict()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def report_from(record: dict[str, Any], target: str, **this_run: Any) -> Report:
    """The report of the result that a finished record describes. By default all was reused."""
    job, metrics = record["job"], record.get("metrics") or {}
    noise = NoiseModel.from_dict(record["noise"]) if record.get("noise") else None
    sigma = job.get("sigma")
    if noise:
        sigma = noise.sigma[0] if len({*noise.sigma}) == 1 else noise.sigma
    stored = {
        **verdict_fields(record.get("verdict") or {}),
        "source": record["source"],
        "dims": tuple(job["axes"]),
        "shape": tuple(job["shape"]),
        "dtype": job["dtype"],
        "method": job.get("method"),
        "preset": job.get("preset"),
        "psnr": _psnr(metrics, ""),
        "input_psnr": _psnr(metrics, "input_"),
        "data_range": metrics.get("data_range"),
        "tile": record["layout"]["tile"],
        "tiles": record["tiles"],
        "tiles_reused": record["tiles"],
        "dropped": tuple(record["dropped"]),
    }
    return Report(target=target, sigma=sigma, noise=noise, **(stored | this_run))


def verdict_fields(verdict: dict[str, Any]) -> dict[str, Any]:
    """A recorded verdict under a report's names. An older record has none."""
    removed = tuple(verdict.get("removed", ()))
    return {
        "removed": removed[0] if len(removed) == 1 else removed or None,
        "noise_left": verdict.get("left"),
        "warnings": tuple(verdict.get("warnings", ())),
    }


def _psnr(metrics: dict[str, Any], prefix: str) -> float | None:
    """JSON has no infinity, so a record tells of equal images by their error."""
    return math.inf if metrics.get(f"{prefix}mse") == 0 else metrics.get(f"{prefix}psnr")
