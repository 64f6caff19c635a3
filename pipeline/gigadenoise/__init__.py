"""Remove noise from images too large for memory."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from gigadenoise._errors import InputError, JobError

if _TYPE_CHECKING:
    from gigadenoise import beamforming, covariance
    from gigadenoise._api.arrays import denoise, estimate_noise, open_image
    from gigadenoise._api.batch import run_batch
    from gigadenoise._api.jobs import Job, Report, run, submit
    from gigadenoise._api.metrics import psnr, ssim
    from gigadenoise._numerics.noise.model import NoiseModel

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Job",
    "JobError",
    "NoiseModel",
    "Report",
    "beamforming",
    "covariance",
    "denoise",
    "estimate_noise",
    "open_image",
    "psnr",
    "run",
    "run_batch",
    "ssim",
    "submit",
]

# Names load on first use, so that `gigadenoise --help` imports neither Dask nor Numba.
_HOMES = {
    "Job": "_api.jobs",
    "NoiseModel": "_numerics.noise.model",
    "Report": "_api.jobs",
    "denoise": "_api.arrays",
    "estimate_noise": "_api.arrays",
    "open_image": "_api.arrays",
    "psnr": "_api.metrics",
    "run": "_api.jobs",
    "run_batch": "_api.batch",
    "ssim": "_api.metrics",
    "submit": "_api.jobs",
}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
