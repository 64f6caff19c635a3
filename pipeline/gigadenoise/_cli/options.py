"""Options that several commands share. Their names are those of the Python API."""

import inspect
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from gigadenoise._errors import InputError

Group = list[inspect.Parameter]

_TEXT_OPTION = re.compile(r"key|secret|token|passw|name|user|id$|profile|project", re.IGNORECASE)


def _group(panel: str, **entries: tuple[Any, Any, str, str | None]) -> Group:
    """Each entry is a type, a default, a help text, and what to call the value in the help."""
    parameters = []
    for name, (kind, default, text, metavar) in entries.items():
        flag = "--" + name.replace("_", "-")
        option = typer.Option(flag, help=text, metavar=metavar, rich_help_panel=panel)
        annotation = Annotated[kind, option]  # type: ignore[valid-type]
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(name, keyword, default=default, annotation=annotation))
    return parameters


def only(group: Group, *names: str) -> Group:
    return [parameter for parameter in group if parameter.name in names]


def without(group: Group, *names: str) -> Group:
    return [parameter for parameter in group if parameter.name not in names]


FILTER = _group(
    "Denoising",
    method=(str, "nystrom", "How subspaces are found: nystrom or pca.", "NAME"),
    preset=(str, "fast", "fast, balanced, best or paper.", "NAME"),
    sigma=(str | None, None, "White noise level; or one a channel: 5,9,7. Default: fitted.", "S"),
    noise=(
        str | None,
        None,
        "The model to fit (auto, white, poisson, correlated, poisson-correlated), or a saved one.",
        "KIND|FILE",
    ),
    strength=(float, 1.0, "Scales the noise level that the filter assumes.", "X"),
    separate_channels=(bool, False, "Denoise each channel on its own.", None),
    seed=(int, 0, "For random draws.", "N"),
)
SAVE_NOISE = _group(
    "Denoising", save_noise=(str | None, None, "Save the noise model for --noise.", "FILE")
)
PAPER = _group(
    "Paper preset",
    rank=(int | None, None, "Subspace rank. Default: 4.", "N"),
    patch_size=(int | None, None, "Default: 8.", "N"),
    region_size=(int | None, None, "Default: 32.", "N"),
    patch_overlap=(int | None, None, "Default: half a patch.", "N"),
    region_overlap=(int | None, None, "Default: half a region.", "N"),
)
STORAGE = _group(
    "Input",
    storage_option=(
        list[str] | None,
        None,
        "An fsspec option for URLs, such as anon=true or target.profile=lab. Repeatable.",
        "KEY=VALUE",
    ),
    storage_options=(str | None, None, "The same as a JSON object, or a file of one.", "JSON"),
)
INPUT = [
    *_group(
        "Input",
        image=(str | None, None, "Which image of a source that holds several, or all.", "NAME"),
        axes=(str | None, None, "A letter for each stored axis, such as zyx or tyxc.", "LETTERS"),
        nodata=(float | None, None, "The value of pixels that hold no data.", "VALUE"),
    ),
    *STORAGE,
]
METRICS = _group(
    "Metrics",
    reference=(str | None, None, "A clean image to measure PSNR against.", "CLEAN"),
    data_range=(float | None, None, "The range of values. Default: from the reference.", "R"),
)
OUTPUT = _group(
    "Output",
    dtype=(str | None, None, "The result's type, such as float32. Default: the source's.", "TYPE"),
    tile=(int | None, None, "The side of a task's tile. Default: what fits memory.", "N"),
    chunk=(int | None, None, "The side of a stored chunk. Default: 512.", "N"),
    compression=(str | None, None, "zstd, blosc, gzip or none; with a level: zstd:9.", "CODEC"),
    zarr_format=(int, 3, "2 writes OME-Zarr 0.4, for older viewers.", "3|2"),
    overwrite=(bool, False, "Replace an image at the target, once the new one is whole.", None),
)
CLUSTER = _group(
    "Cluster",
    workers=(int | None, None, "Threads on this machine. Default: one a core.", "N"),
    scheduler=(str | None, None, "A running Dask scheduler, or its scheduler file.", "ADDRESS"),
    cluster=(str | None, None, "A YAML file that describes a cluster to start.", "FILE"),
    tls_ca_file=(str | None, None, "For a tls:// scheduler: the authority's certificate.", "FILE"),
    tls_cert=(str | None, None, "This client's certificate.", "FILE"),
    tls_key=(str | None, None, "This client's key.", "FILE"),
    wait=(float, 1800.0, "How long to wait for a worker.", "SECONDS"),
)
DETACH = _group("Cluster", detach=(bool, False, "Leave the job running on --scheduler.", None))

Source = Annotated[str, typer.Argument(metavar="SOURCE", help="An image: a path or a URL.")]
Target = Annotated[
    str, typer.Argument(metavar="TARGET", help="A .zarr store, or a .tif, .ome.tif or .png file.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def with_options(*groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options. It takes them as `**options`, parsed for the Python API."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        def parsed(**given: Any) -> None:
            if isinstance(given.get("sigma"), str):
                given["sigma"] = _parse_sigma(given["sigma"])
            if "storage_option" in given:
                pairs = given.pop("storage_option") or []
                given["storage_options"] = _parse_storage(given["storage_options"], pairs)
            command(**given)

        own = inspect.signature(command).parameters.values()
        parameters = [parameter for parameter in own if parameter.kind != parameter.VAR_KEYWORD]
        parameters += [parameter for group in groups for parameter in group]
        parsed.__name__, parsed.__doc__ = command.__name__, command.__doc__
        parsed.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        parsed.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return parsed

    return decorate


def _parse_sigma(text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"sigma is {text!r}; give a number, or one a channel: 5,9,7.") from None
    return values[0] if len(values) == 1 else values


def _parse_storage(text: str | None, pairs: list[str]) -> dict[str, Any] | None:
    """Messages quote none of this, since it may be a secret."""
    try:
        inline = text is None or text.lstrip().startswith("{")
        options = json.loads(text or "{}" if inline else Path(str(text)).read_bytes())
    except (OSError, ValueError):
        options = None
    if not isinstance(options, dict):
        raise InputError("--storage-options takes a JSON object, or the path of a file with one.")
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not key or not equals:
            raise InputError("--storage-option takes KEY=VALUE, such as anon=true.")
        *outer, name = key.split(".")
        place = options
        for part in outer:
            if not isinstance(place.get(part), dict):
                place[part] = {}
            place = place[part]
        place[name] = _parse_value(name, value)
    return options or None


def _parse_value(name: str, text: str) -> Any:
    try:
        value = json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return text
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return text if is_number and _TEXT_OPTION.search(name) else value
