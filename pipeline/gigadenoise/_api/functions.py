"""The public functions of jobs, and `denoise`: signatures, documentation and little else.

Each hands its arguments, by name, to the records that declare and check them (see `_options`).
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import DTypeLike

from gigadenoise._api.adapters import is_path
from gigadenoise._api.arrays import denoise_array
from gigadenoise._api.checks import locate
from gigadenoise._api.jobs import Job, start
from gigadenoise._api.request import prepare
from gigadenoise._declaring import build
from gigadenoise._errors import InputError, JobError
from gigadenoise._jobs import status as monitoring
from gigadenoise._jobs.control import Control, Progress
from gigadenoise._jobs.operations import Convert
from gigadenoise._jobs.report import Report, plain
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._options import Options, PathOrUrl

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client


def denoise(
    image: Any,
    *,
    method: str = "nystrom",
    preset: str = "fast",
    sigma: float | Sequence[float] | None = None,
    noise: PathOrUrl | NoiseModel | None = None,
    strength: float = 1.0,
    along: str | None = None,
    separate_channels: bool = False,
    skip_channels: str | Sequence[str | int] = (),
    remove: str | Sequence[str] = (),
    mosaic: bool | None = None,
    seed: int = 0,
    rank: int | None = None,
    patch_size: int | None = None,
    region_size: int | None = None,
    patch_overlap: int | None = None,
    region_overlap: int | None = None,
    channel_axis: int | str | None = None,
    axes: str | None = None,
    nodata: float | None = None,
    dtype: DTypeLike | None = None,
) -> Any:
    """Denoise an array. The result has the same shape, type and units.

    Parameters
    ----------
    image : NumPy array, Dask array or DataArray
        The result is of the same kind. That of a Dask array is lazy: only the sample that the noise
        is fitted to is computed now, and nothing if `sigma` or a model is given.
    method : {"nystrom", "pca"}
        How a group of patches gets its subspace.
    preset : str
        How patches are grouped and filtered, such as "fast", "balanced", "best" or "paper".
    sigma : float or sequence of float, optional
        The level of white Gaussian noise in the image's units, for all channels or for each.
    noise : str, path or NoiseModel, optional
        Without `sigma`: a model, a saved one, or the kind to fit, such as "auto" (the default),
        "white", "poisson", "correlated", "poisson-correlated", "curved", "speckle" or "uneven".
    strength : float
        Scales the noise level that the filter assumes. 0 leaves the image as it is.
    along : {"z", "t"}, optional
        Use the neighbouring planes on this axis, as in a volume or a movie. A bare array names the
        axis with `axes`. By default each plane is denoised on its own.
    separate_channels : bool
        Denoise each channel on its own. By default many bands go by the spectra that they share.
    skip_channels : sequence of str or int
        Channels to copy unchanged, by name or by number from 0. Those that the metadata shows to
        hold classes, flags or errors are copied too, unless "none" is given.
    remove : sequence of str
        Defects to repair as well: "hot-pixels", which covers dead ones, impulses and cosmic rays,
        and "stripes" along rows or columns.
    mosaic : bool, optional
        Whether the image is a raw 2x2 colour mosaic. By default its metadata says, or the fit.
    seed, rank, patch_size, region_size, patch_overlap, region_overlap : int
        For the paper preset. By default the rank is 4, and the sizes 8 and 32 overlap by half.
    channel_axis : int or str, optional
        The axis of channels. Rows and columns are the last two other axes, unless a DataArray's
        names say otherwise.
    axes : str, optional
        In place of `channel_axis`, a letter for each axis, such as "tzyxc".
    nodata : float, optional
        Pixels of this value are left as they are, like NaN and infinity.
    dtype : data type, optional
        The result's type. Integers are rounded, and clipped with a warning. NaN and infinity
        then need a `nodata` value to stand for them.

    Notes
    -----
    A bare (3, h, w) array is three planes here, though three channels in a file. One whose last
    axis is 4 long or less needs `channel_axis` or `axes`. The last of four trailing uint8 channels
    is alpha, and is left alone; `axes="yxc"` makes it a channel, and "yxs" alpha in any type.

    A DataArray's dims may be y, lat, x, lon, c, band, time and the like, in any order; two alone
    are rows and columns. Its channel labels serve `skip_channels`, and its alpha is never guessed.
    Its attributes `nodata` or `_FillValue`, `alpha_channel` and `colour_mosaic="2x2"` are honoured.
    They survive slicing, so give `mosaic=False` for one colour taken out of a mosaic.

    Examples
    --------
    >>> import numpy as np
    >>> noisy = 100 + 10 * np.random.default_rng(0).standard_normal((64, 64))
    >>> bool(denoise(noisy, sigma=10).std() < 3)
    True
    """
    if is_path(image):
        raise InputError("denoise takes an array; for a file use run, or open_image first.")
    # The option of that name picks one of a file's images.
    return denoise_array(image, channel_axis, build(Options, locals() | {"image": None}))


def run(
    source: PathOrUrl,
    target: PathOrUrl,
    *,
    method: str = "nystrom",
    preset: str = "fast",
    sigma: float | Sequence[float] | None = None,
    noise: PathOrUrl | NoiseModel | None = None,
    strength: float = 1.0,
    along: str | None = None,
    separate_channels: bool = False,
    skip_channels: str | Sequence[str | int] = (),
    remove: str | Sequence[str] = (),
    mosaic: bool | None = None,
    seed: int = 0,
    rank: int | None = None,
    patch_size: int | None = None,
    region_size: int | None = None,
    patch_overlap: int | None = None,
    region_overlap: int | None = None,
    save_noise: PathOrUrl | None = None,
    reference: PathOrUrl | None = None,
    data_range: float | None = None,
    image: str | int | None = None,
    axes: str | None = None,
    stack: str | None = None,
    nodata: float | None = None,
    dtype: DTypeLike | None = None,
    tile: int | None = None,
    chunk: int | None = None,
    compression: str | None = None,
    zarr_format: int = 3,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    client: "Client | None" = None,
    scheduler: PathOrUrl | None = None,
    cluster: PathOrUrl | None = None,
    workers: int | None = None,
    tls_ca_file: PathOrUrl | None = None,
    tls_cert: PathOrUrl | None = None,
    tls_key: PathOrUrl | None = None,
    wait: float = 1800.0,
    progress: Callable[[Progress], None] | None = None,
) -> Report:
    """Denoise an image of any size, tile by tile, into an OME-Zarr store or one file.

    The same call, made again, does only what is missing. The filter's options, `nodata` and
    `dtype` are those of `denoise`.

    Parameters
    ----------
    source, target : path or URL
        The target's name picks its format: .tif, .ome.tif, .cog.tif, .fits, .png, or .zarr or
        none for OME-Zarr.
    save_noise : path, optional
        Where to save the noise model, to give as `noise` another time.
    reference : path or URL, optional
        A clean image of the same shape, to measure PSNR against.
    data_range : float, optional
        The range of values for PSNR. By default it follows the reference's type.
    image : str or int, optional
        Which image of a source that holds several, or "all".
    axes : str, optional
        A letter for each stored axis, out of t, c, z, y and x, where the source does not say.
    stack : {"z", "t"}, optional
        The source is a folder or a pattern of slices along this axis, in natural order.
    tile, chunk : int, optional
        The side of a task's tile and of a stored chunk. Neither changes a pixel.
    compression : str, optional
        zstd, blosc, gzip or none, with a level if you like: "zstd:9".
    zarr_format : {3, 2}
        2 writes OME-Zarr 0.4, for older viewers.
    overwrite : bool
        Replace an image that is at the target, once the new one is finished.
    storage_options : dict, optional
        fsspec's options for URLs. Those under "source", "reference" or "target" are for that one.
    client, scheduler, cluster, workers : optional
        One of: a Dask client, a scheduler's address, a cluster file, or the number of threads of
        the embedded cluster, which by default uses every core.
    tls_ca_file, tls_cert, tls_key, wait : optional
        The certificates for a tls:// `scheduler`, and the seconds to wait for a worker.
    progress : callable, optional
        Called with a `Progress`, which has `phase`, `done`, `total` and `fraction`.

    Raises
    ------
    InputError
        For bad input, before anything is written.
    JobError
        If the job fails. Its finished tiles are kept.
    """
    return prepare(source, target, locals()).run(Control(progress))


def submit(
    source: PathOrUrl,
    target: PathOrUrl,
    *,
    detach: bool = False,
    method: str = "nystrom",
    preset: str = "fast",
    sigma: float | Sequence[float] | None = None,
    noise: PathOrUrl | NoiseModel | None = None,
    strength: float = 1.0,
    along: str | None = None,
    separate_channels: bool = False,
    skip_channels: str | Sequence[str | int] = (),
    remove: str | Sequence[str] = (),
    mosaic: bool | None = None,
    seed: int = 0,
    rank: int | None = None,
    patch_size: int | None = None,
    region_size: int | None = None,
    patch_overlap: int | None = None,
    region_overlap: int | None = None,
    save_noise: PathOrUrl | None = None,
    reference: PathOrUrl | None = None,
    data_range: float | None = None,
    image: str | int | None = None,
    axes: str | None = None,
    stack: str | None = None,
    nodata: float | None = None,
    dtype: DTypeLike | None = None,
    tile: int | None = None,
    chunk: int | None = None,
    compression: str | None = None,
    zarr_format: int = 3,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    client: "Client | None" = None,
    scheduler: PathOrUrl | None = None,
    cluster: PathOrUrl | None = None,
    workers: int | None = None,
    tls_ca_file: PathOrUrl | None = None,
    tls_cert: PathOrUrl | None = None,
    tls_key: PathOrUrl | None = None,
    wait: float = 1800.0,
    progress: Callable[[Progress], None] | None = None,
) -> Job:
    """Start what `run` does, with the same options, and return as soon as it is under way.

    The job is steered by a thread of this process, and stops with it. With `detach`, it is steered
    from the scheduler of `client` or `scheduler`, and goes on after this process ends.
    """
    return start(prepare(source, target, locals()), Control(progress), detach=detach)


def run_batch(
    sources: PathOrUrl | Iterable[PathOrUrl],
    output: PathOrUrl,
    *,
    format: str = "zarr",
    shared_noise: bool = False,
    method: str = "nystrom",
    preset: str = "fast",
    sigma: float | Sequence[float] | None = None,
    noise: PathOrUrl | NoiseModel | None = None,
    strength: float = 1.0,
    along: str | None = None,
    separate_channels: bool = False,
    skip_channels: str | Sequence[str | int] = (),
    remove: str | Sequence[str] = (),
    mosaic: bool | None = None,
    seed: int = 0,
    rank: int | None = None,
    patch_size: int | None = None,
    region_size: int | None = None,
    patch_overlap: int | None = None,
    region_overlap: int | None = None,
    reference: PathOrUrl | None = None,
    data_range: float | None = None,
    image: str | int | None = None,
    axes: str | None = None,
    stack: str | None = None,
    nodata: float | None = None,
    dtype: DTypeLike | None = None,
    tile: int | None = None,
    chunk: int | None = None,
    compression: str | None = None,
    zarr_format: int = 3,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    client: "Client | None" = None,
    scheduler: PathOrUrl | None = None,
    cluster: PathOrUrl | None = None,
    workers: int | None = None,
    tls_ca_file: PathOrUrl | None = None,
    tls_cert: PathOrUrl | None = None,
    tls_key: PathOrUrl | None = None,
    wait: float = 1800.0,
    progress: Callable[[Progress], None] | None = None,
) -> "pd.DataFrame":
    """Denoise many images into one folder. The same call, made again, skips those that are done.

    The other options are those of `run`. All the images of a source are taken, unless `image`
    picks one, and `progress` counts images.

    Parameters
    ----------
    sources : path or URL, or several
        Images, folders, glob patterns, and CSV manifests with a reference and settings for each.
    output : path or URL
        The folder for the results, and for results.csv and results.json.
    format : {"zarr", "tif", "ome.tif", "cog.tif", "fits", "png"}
        What each result is written as.
    shared_noise : bool
        Fit one noise model to the whole set, in place of one to each image.
    reference : path or URL, optional
        One clean image for all, or a folder of them that are named as the sources are.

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
    from gigadenoise._api.batch import as_data_frame, prepare_batch

    return as_data_frame(prepare_batch(sources, output, locals()).run(Control(progress)))


def convert(
    source: PathOrUrl,
    target: PathOrUrl,
    *,
    image: str | int | None = None,
    axes: str | None = None,
    stack: str | None = None,
    nodata: float | None = None,
    dtype: DTypeLike | None = None,
    tile: int | None = None,
    chunk: int | None = None,
    compression: str | None = None,
    zarr_format: int = 3,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    client: "Client | None" = None,
    scheduler: PathOrUrl | None = None,
    cluster: PathOrUrl | None = None,
    workers: int | None = None,
    tls_ca_file: PathOrUrl | None = None,
    tls_cert: PathOrUrl | None = None,
    tls_key: PathOrUrl | None = None,
    wait: float = 1800.0,
    progress: Callable[[Progress], None] | None = None,
) -> Report:
    """Copy an image into another format, with its metadata. It fails rather than change a value.

    It resumes, takes its options and raises as `run` does.
    """
    return prepare(source, target, locals(), Convert()).run(Control(progress))


def preview(
    source: PathOrUrl,
    output: PathOrUrl | None = None,
    *,
    method: str = "nystrom",
    preset: str = "fast",
    sigma: float | Sequence[float] | None = None,
    noise: PathOrUrl | NoiseModel | None = None,
    strength: float = 1.0,
    along: str | None = None,
    separate_channels: bool = False,
    skip_channels: str | Sequence[str | int] = (),
    remove: str | Sequence[str] = (),
    mosaic: bool | None = None,
    seed: int = 0,
    rank: int | None = None,
    patch_size: int | None = None,
    region_size: int | None = None,
    patch_overlap: int | None = None,
    region_overlap: int | None = None,
    save_noise: PathOrUrl | None = None,
    image: str | int | None = None,
    axes: str | None = None,
    stack: str | None = None,
    nodata: float | None = None,
    dtype: DTypeLike | None = None,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> dict[str, Any]:
    """Try every preset on a few crops, and write an HTML page with the results and times.

    The page is `output`, or else NAME-preview.html in the current folder; `overwrite` replaces it.
    The other options are those of `run`. A command can name a noise model only as a file, so with a
    `NoiseModel` give `save_noise` too.

    Returns
    -------
    dict
        What `preview --json` prints. `output` is the page, and `seconds` the time that it took.
        `source`, `dims`, `shape`, `dtype`, `sigma` and `noise` describe the image, `crops` the
        places shown, and `warnings` what the page warns of. `presets` has, for each preset, the
        whole job's `command`, its estimated `seconds` on `workers` threads, and `removed`,
        `noise_left` and `warnings` as in a report. `along` is None, or the same for the advised
        job with `along`, with its `axis` and `preset`.
    """
    from gigadenoise._api.preview import write_preview

    return plain(write_preview(source, output, locals(), Control(progress)))


def status(
    target: PathOrUrl, *, storage_options: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """How the job or batch at `target` stands, from any machine, as `status --json` prints it.

    Its "state" is "running", "finished", "failed", "cancelled" or "interrupted". Raises InputError
    if no job has written there.
    """
    return monitoring.status(locate(target, "target", storage_options))


def cancel(
    target: PathOrUrl, *, storage_options: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Stop the job or batch at `target`, and return its `status`. Its finished work is kept.

    Raises JobError if it has not stopped after half a minute.
    """
    now = monitoring.cancel(locate(target, "target", storage_options))
    if now["state"] == "running":
        raise JobError("The job has been asked to stop, but has not yet; look again with `status`.")
    return now
