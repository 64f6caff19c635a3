"""The commands that write an image: denoise, convert and add-noise."""

import shlex
from typing import Annotated, Any

import typer

import gigadenoise
from gigadenoise._cli.options import Json, Source, Target, with_options
from gigadenoise._cli.printing import (
    print_json,
    print_rows,
    removed_text,
    say,
    shape_text,
    shown_progress,
    time_text,
)


@with_options("Denoising", "Paper preset", "Input", "Metrics", "Output", "Cluster")
def denoise(source: Source, target: Target, as_json: Json = False, **options: Any) -> None:
    """Denoise an image of any size. Run again, it does only what is missing."""
    _write(source, target, None, options, as_json)


@with_options("Input", "Output", "Cluster")
def convert(source: Source, target: Target, as_json: Json = False, **options: Any) -> None:
    """Copy an image, with its metadata and without loss, into another format."""
    from gigadenoise._api.functions import Convert

    _write(source, target, Convert(), options, as_json)


@with_options("seed", "Input", "Output", "Cluster", seed="The same seed gives the same noise.")
def add_noise(
    source: Source,
    target: Target,
    level: Annotated[
        float, typer.Option("--sigma", metavar="S", help="The noise level, in the image's units.")
    ],
    as_json: Json = False,
    **options: Any,
) -> None:
    """Add white Gaussian noise. Integers are clipped: --dtype float32 keeps all of it."""
    from gigadenoise._api.checks import adding_noise

    _write(source, target, adding_noise(level, options["seed"]), options, as_json)


def _write(source: str, target: str, operation: Any, options: dict, as_json: bool) -> None:
    from gigadenoise._api.request import prepare

    request = prepare(source, target, options, operation)
    if options["detach"] and request.detach():
        print_detached(str(request.plans[0].target.location), as_json)
        return
    with shown_progress("images" if request.is_plate else "tiles") as control:
        report = request.run(control)
    if as_json:
        print_json(report.to_dict())
    elif request.is_plate:
        _print_plate(report)
    else:
        _print_report(report)


def print_detached(target: str, as_json: bool) -> None:
    if as_json:
        print_json({"state": "running", "target": target})
    else:
        say(f"The job runs on the cluster. To follow it: gigadenoise status {shlex.quote(target)}")


def _print_report(report: "gigadenoise.Report") -> None:
    for one in report.images:
        _print_report(one)
        say("")
    if report.images:
        say(f"{len(report.images)} images in {report.seconds:.1f} s")
        return
    print_rows(
        [
            ("Result", report.target),
            ("Image", shape_text(report.dims, report.shape, report.dtype)),
            ("Filter", report.method and f"{report.method}, {report.preset}"),
            ("Noise", report.noise),
            ("Removed", removed_text(vars(report))),
            ("PSNR", _psnr(report)),
            ("Tiles", _tiles(report)),
            ("Time", report.seconds and time_text(report.seconds, report.megapixels_per_second)),
            *(("Dropped", item) for item in report.dropped),
        ]
    )


def _print_plate(report: "gigadenoise.Report") -> None:
    """A plate may have thousands of fields. `--json` has the report of each."""
    dropped = dict.fromkeys(item for one in (report, *report.images) for item in one.dropped)
    print_rows(
        [
            ("Plate", report.target),
            ("Images", len(report.images)),
            ("Filter", report.method and f"{report.method}, {report.preset}"),
            ("Tiles", _tiles(report)),
            ("Time", f"{report.seconds:.1f} s"),
            *(("Dropped", item) for item in dropped),
        ]
    )


def _psnr(report: "gigadenoise.Report") -> str | None:
    if report.psnr is None:
        return None
    before = "" if report.input_psnr is None else f"{report.input_psnr:.2f} dB before, "
    return f"{before}{report.psnr:.2f} dB after (data range {report.data_range:g})"


def _tiles(report: "gigadenoise.Report") -> str:
    if report.tiles_reused == report.tiles:
        return f"{report.tiles}, all finished by an earlier run"
    reused = f", {report.tiles_reused} of them from an earlier run" if report.tiles_reused else ""
    return f"{report.tiles}{reused}"
