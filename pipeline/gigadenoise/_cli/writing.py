"""The commands that write an image: denoise, convert and add-noise."""

import shlex
from typing import Annotated, Any

import typer

from gigadenoise._cli.options import (
    CLUSTER,
    DETACH,
    FILTER,
    INPUT,
    METRICS,
    OUTPUT,
    PAPER,
    SAVE_NOISE,
    Json,
    Source,
    Target,
    with_options,
)
from gigadenoise._cli.printing import print_json, say, shown_progress
from gigadenoise._cli.summary import print_report


@with_options(FILTER, SAVE_NOISE, PAPER, INPUT, METRICS, OUTPUT, CLUSTER, DETACH)
def denoise(source: Source, target: Target, as_json: Json = False, **options: Any) -> None:
    """Denoise an image of any size. Run again, it does only what is missing."""
    _write(source, target, None, options, as_json)


@with_options(INPUT, OUTPUT, CLUSTER, DETACH)
def convert(source: Source, target: Target, as_json: Json = False, **options: Any) -> None:
    """Copy an image, with its metadata and without loss, into another format."""
    from gigadenoise._jobs.operations import Convert

    _write(source, target, Convert(), options, as_json)


@with_options(INPUT, OUTPUT, CLUSTER, DETACH)
def add_noise(
    source: Source,
    target: Target,
    level: Annotated[
        float, typer.Option("--sigma", metavar="S", help="The noise level, in the image's units.")
    ],
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same noise.")] = 0,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Add white Gaussian noise. Integers are clipped: --dtype float32 keeps all of it."""
    from gigadenoise._api.options import adding_noise

    _write(source, target, adding_noise(level, seed), options, as_json)


def _write(
    source: str, target: str, operation: Any, options: dict[str, Any], as_json: bool
) -> None:
    from gigadenoise._api.request import prepare

    detach = options.pop("detach")
    request = prepare(source, target, options, operation)
    if detach and request.detach():
        print_detached(str(request.plans[0].target.location), as_json)
        return
    with shown_progress() as control:
        report = request.run(control)
    if as_json:
        print_json(report.to_dict())
    else:
        print_report(report)


def print_detached(target: str, as_json: bool) -> None:
    if as_json:
        print_json({"state": "running", "target": target})
    else:
        say(f"The job runs on the cluster. To follow it: gigadenoise status {shlex.quote(target)}")
