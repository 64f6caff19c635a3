"""The commands that write no image: preview, compare and info."""

import math
from dataclasses import asdict
from typing import Annotated, Any

import typer

import gigadenoise
from gigadenoise._cli.options import Json, Source, with_options
from gigadenoise._cli.printing import (
    print_json,
    print_rows,
    removed_text,
    say,
    shape_text,
    shown_progress,
)
from gigadenoise._options import Options

Page = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="PAGE", help="Default: NAME-preview.html, here."),
]


@with_options(
    *("Denoising", "Paper preset", "Input", "dtype", "workers", "overwrite"),
    overwrite="Replace the page if it exists.",
)
def preview(source: Source, output: Page = None, as_json: Json = False, **options: Any) -> None:
    """Try every preset on a few crops, and write an HTML page with the results and times."""
    from gigadenoise._api.preview import duration, write_preview

    with shown_progress("steps") as control:
        found = write_preview(source, output, options, control)
    if as_json:
        print_json(found)
        return
    presets, along = found["presets"], found["along"]
    if along:
        presets = presets | {f"{along['preset']} along {along['axis']}": along}
    times = ", ".join(f"{name} {duration(one['seconds'])}" for name, one in presets.items())
    print_rows(
        [
            ("Page", found["output"]),
            ("Image", shape_text(found["dims"], found["shape"], found["dtype"])),
            ("Noise", gigadenoise.NoiseModel.from_dict(found["noise"])),
            *((f"Removed by {name}", removed_text(one)) for name, one in presets.items()),
            ("Full job", f"{times} (estimates for --workers {found['workers']})"),
            ("Command", presets[options["preset"]]["command"]),
        ]
    )


@with_options("data_range", "Input")
def compare(
    first: Annotated[str, typer.Argument(metavar="IMAGE", help="The image to judge.")],
    reference: Annotated[str, typer.Argument(metavar="REFERENCE", help="The clean image.")],
    as_json: Json = False,
    **options: Any,
) -> None:
    """Measure PSNR and SSIM between two images of any size."""
    from gigadenoise._api import metrics

    with shown_progress() as control:
        result = metrics.compare(first, reference, Options(**options), control=control)
    if as_json:
        print_json(asdict(result))
        return
    psnr = f"{result.psnr:.2f} dB" if result.values else "none: no pixel is valid in both"
    has_ssim = result.ssim is not None and not math.isnan(result.ssim)
    print_rows(
        [
            ("PSNR", psnr),
            ("SSIM", f"{result.ssim:.4f}" if has_ssim else "none: there is no valid 7x7 window"),
            ("Data range", f"{result.data_range:g}"),
        ]
    )


@with_options("Input", without="nodata")
def info(source: Source, as_json: Json = False, **options: Any) -> None:
    """Describe an image, or list the images that a source holds."""
    from gigadenoise._api.describing import describe

    found = describe(source, Options(**options))
    if as_json:
        print_json(found)
    elif "images" in found:
        say(f"{found['source']} holds {len(found['images'])} images; pick one with --image.")
        print_rows((one["name"], _shape(one)) for one in found["images"])
    else:
        print_rows(_rows(found))


def _shape(found: dict[str, Any]) -> str:
    dims, shape, dtype = found["dims"], found["shape"], found["dtype"]
    return shape_text(dims, shape, dtype) if shape else "unreadable"


def _rows(found: dict[str, Any]) -> list[tuple[str, object]]:
    spacings = (
        f"{name} {axis['spacing']} {axis['unit'] or ''}".strip()
        for name, axis in found["axes"].items()
    )
    flags = {
        "rgb": "RGB",
        "mosaic": "a raw 2x2 colour mosaic",
        "georeferenced": "georeferencing",
        "icc_profile": "an ICC profile",
    }
    extras = [text for key, text in flags.items() if found[key]]
    result = found["result"] or {}
    made = (
        f"{key} {result[key]}" for key in ("method", "preset", "sigma", "psnr") if result.get(key)
    )
    return [
        ("Source", found["source"]),
        ("Format", found["format"]),
        ("Image", _shape(found)),
        ("Stored in", " x ".join(map(str, found["block"])) + " pixel pieces"),
        ("Spacing", ", ".join(spacings)),
        ("Channels", ", ".join(filter(None, (one["name"] for one in found["channels"])))),
        ("Alpha", found["alpha"] is not None and f"channel {found['alpha']}"),
        ("Nodata", found["nodata"] is not None and str(found["nodata"])),
        ("Has", ", ".join(extras)),
        ("Made with", ", ".join(made)),
        ("Removed", removed_text(result)),
        *(("Warning", text) for text in result.get("warnings", ())),
        *(("Not carried", item) for item in found["dropped"]),
        *(("Note", item) for item in found["warnings"]),
    ]
