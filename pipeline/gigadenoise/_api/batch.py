"""Denoise a collection of images on one cluster."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from gigadenoise._api.batch_request import prepare_batch
from gigadenoise._api.options import PathOrUrl
from gigadenoise._jobs.control import Control, Progress

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS = ("strength", "input_psnr", "psnr", "data_range", "megapixels", "seconds")


def run_batch(
    sources: PathOrUrl | Iterable[PathOrUrl],
    output: PathOrUrl,
    *,
    format: str = "zarr",
    reference: PathOrUrl | None = None,
    shared_noise: bool = False,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Denoise many images into one folder. The same call, made again, skips those that are done.

    Parameters
    ----------
    sources : path or URL, or several
        Images, folders, glob patterns, and CSV manifests with a reference and settings for each.
    output : path or URL
        The folder for the results, and for results.csv and results.json.
    format : {"zarr", "tif", "ome.tif", "png"}
        What each result is written as.
    reference : path or URL, optional
        One clean image for all, or a folder of them that are named as the sources are.
    shared_noise : bool
        Fit one noise model to the whole set, in place of one to each image.
    progress : callable, optional
        Called with a `Progress`, which counts images.
    **options
        As for `run`, but for `save_noise`. All the images of a source are taken, unless `image`
        picks one.

    Returns
    -------
    pandas.DataFrame
        A row for each image. Its `status` is "done", "skipped" or "failed": a bad image raises
        nothing, and has its cause under `error`. `attrs` holds the totals and any warnings.

    Raises
    ------
    InputError
        For a bad option, pattern or manifest, before anything is written.
    JobError
        If the batch as a whole is stopped, as by a full disk. Finished images are kept.
    """
    import pandas as pd

    given = {"format": format, "reference": reference, "shared_noise": shared_noise, **options}
    summary = prepare_batch(sources, output, given).run(Control(progress))
    # pandas' own text type cannot hold a file name that is not valid Unicode.
    table = pd.DataFrame(summary.pop("results"), dtype=object)
    one_sigma_each = not any(isinstance(sigma, tuple) for sigma in table["sigma"])
    table = table.astype(dict.fromkeys(_NUMBERS + ("sigma",) * one_sigma_each, float))
    table.attrs = summary
    return table
