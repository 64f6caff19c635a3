"""The options of a job, but for the filter's own, which are in `_numerics.settings`.

`--help` reads them, so nothing heavy is imported here.
"""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any

from gigadenoise._declaring import declared, option
from gigadenoise._errors import InputError
from gigadenoise._numerics.noise.channel import KINDS
from gigadenoise._numerics.settings import STACK_AXES, Settings

PathOrUrl = str | os.PathLike[str]

_STACK_CURE = "choose z for depths or t for time points"

_noise = partial(option, None, group="Denoising", in_manifest=True)
_input = partial(option, None, group="Input")
_metrics = partial(option, None, group="Metrics")
_output = partial(option, group="Output")
_stored = partial(_output, in_identity=True)
_cluster = partial(option, None, group="Cluster")


def _parse_sigma(text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError("give a number, or one a channel: 5,9,7") from None
    return values[0] if len(values) == 1 else values


def _parse_stack(text: str) -> str:
    if text.lower() not in STACK_AXES:
        raise ValueError(_STACK_CURE)
    return text.lower()


def _checked_dtype(dtype: Any) -> Any:
    import numpy as np

    try:
        chosen = np.dtype(dtype).newbyteorder("=")
    except (TypeError, ValueError, SyntaxError):
        chosen = np.dtype(object)
    if chosen.kind not in "iuf" or chosen.itemsize > 8:
        raise InputError(f"dtype is {dtype!r}; give an integer or float type, such as float32.")
    return chosen


@dataclass(frozen=True, kw_only=True)
class Output:
    """How the result is stored. None means "choose for me"."""

    dtype: Any = _output(
        None, "The result's type, such as float32. Default: the source's.", "TYPE", in_manifest=True
    )
    tile: int | None = _output(None, "The side of a task's tile. Default: what fits memory.", "N")
    chunk: int | None = _stored(None, "The side of a stored chunk. Default: 512.", "N")
    zarr_format: int = _stored(3, "2 writes OME-Zarr 0.4, for older viewers.", "3|2")
    compression: str | None = _stored(None, "zstd, blosc, gzip or none; or as zstd:9.", "CODEC")
    overwrite: bool = _output(False, "Replace an image at the target, once the new one is whole.")

    def __post_init__(self) -> None:
        if self.dtype is not None:
            object.__setattr__(self, "dtype", _checked_dtype(self.dtype))
        for name, size in (("tile", self.tile), ("chunk", self.chunk)):
            if size is not None and not (isinstance(size, Integral) and 0 < size <= 65536):
                raise InputError(f"{name} is {size!r}; give a whole number from 1 to 65536.")
            object.__setattr__(self, name, size and int(size))  # JSON holds no NumPy integer.
        if self.zarr_format not in (2, 3):
            raise InputError(
                f"zarr_format is {self.zarr_format!r}; choose 3, or 2 for older viewers."
            )
        object.__setattr__(self, "zarr_format", int(self.zarr_format))


@dataclass(frozen=True, kw_only=True, repr=False)  # The storage options may hold secrets.
class Options:
    """What a job reads, does and writes."""

    settings: Settings = Settings()
    sigma: float | Sequence[float] | None = _noise(
        "White noise level; or one a channel: 5,9,7. Default: fitted.", "S", parse=_parse_sigma
    )
    noise: Any = _noise(f"The model to fit ({', '.join(KINDS)}), or a saved one.", "KIND|FILE")
    save_noise: Any = _noise("Save the noise model for --noise.", "FILE", in_manifest=False)
    image: str | int | None = _input("Which image of a source that holds several, or all.", "NAME")
    axes: str | Sequence[str] | None = _input(
        "A letter for each stored axis, such as zyx or tyxc.", "LETTERS", in_manifest=True
    )
    stack: str | None = _input(
        "The source is a folder or pattern of slices along this axis.",
        "z|t",
        parse=_parse_stack,
        in_manifest=True,
    )
    nodata: float | None = _input("The value of pixels that hold no data.", "VALUE")
    storage_options: Any = _input("fsspec's options as a JSON object, or a file of one.", "JSON")
    reference: Any = _metrics("A clean image to measure PSNR against.", "CLEAN")
    data_range: float | None = _metrics(
        "The range of values. Default: from the reference.", "R", in_manifest=True
    )
    output: Output = Output()

    def __post_init__(self) -> None:
        if (span := self.data_range) is not None:
            if not isinstance(span, Real) or not 0 < float(span) < math.inf:
                raise InputError(f"data_range is {span!r}; give a number above 0.")
            object.__setattr__(self, "data_range", float(span))
        if self.stack not in (None, *STACK_AXES):
            raise InputError(f"stack is {self.stack!r}; {_STACK_CURE}.")
        if not isinstance(self.storage_options, Mapping | None):
            raise InputError("storage_options must be a dictionary of fsspec options.")


@dataclass(frozen=True, kw_only=True)
class ClusterOptions:
    """Where a job runs. `Connection` checks and uses them."""

    workers: int | None = _cluster("Threads on this machine. Default: one a core.", "N")
    scheduler: PathOrUrl | None = _cluster("A running Dask scheduler, or its file.", "ADDRESS")
    cluster: PathOrUrl | None = _cluster("A YAML file that describes a cluster to start.", "FILE")
    tls_ca_file: PathOrUrl | None = _cluster("For tls://, the authority's certificate.", "FILE")
    tls_cert: PathOrUrl | None = _cluster("This client's certificate.", "FILE")
    tls_key: PathOrUrl | None = _cluster("This client's key.", "FILE")
    wait: float = option(1800.0, "How long to wait for a worker.", "SECONDS", group="Cluster")


OPTIONS = declared(Options) | declared(ClusterOptions)
