"""The commands that only read: compare and info."""

import math
from dataclasses import asdict
from typing import Annotated, Any

import typer

from gigadenoise._cli.options import INPUT, METRICS, Json, Source, only, with_options, without
from gigadenoise._cli.printing import print_json, print_rows, say, shape_text, shown_progress


@with_options(only(METRICS, "data_range"), INPUT)
def compare(
    first: Annotated[str, typer.Argument(metavar="IMAGE", help="The image to judge.")],
    reference: Annotated[str, typer.Argument(metavar="REFERENCE", help="The clean image.")],
    as_json: Json = False,
    **options: Any,
) -> None:
    """Measure PSNR and SSIM between two images of any size."""
    from gigadenoise._api import metrics

    with shown_progress() as control:
        result = metrics.compare(first, reference, control=control, **options)
    if as_json:
        print_json(asdict(result))
        return
    has_ssim = result.ssim is not None and not math.isnan(result.ssim)
    print_rows(
        [
            (
                "PSNR",
                f"{result.psnr:.2f} dB" if result.values else "none: no pixel is valid in both",
            ),
            ("SSIM", f"{result.ssim:.4f}" if has_ssim else "none: there is no valid 7x7 window"),
            ("Data range", f"{result.data_range:g}"),
        ]
    )


@with_options(without(INPUT, "nodata"))
def info(source: Source, as_json: Json = False, **options: Any) -> None:
    """Describe an image, or list the images that a source holds."""
    from gigadenoise._api.describing import describe

    facts = describe(source, **options)
    if as_json:
        print_json(facts)
    elif "images" in facts:
        say(f"{facts['source']} holds {len(facts['images'])} images; pick one with --image.")
        print_rows((one["name"], _shape(one)) for one in facts["images"])
    else:
        print_rows(_rows(facts))


def _shape(facts: dict[str, Any]) -> str:
    return (
        shape_text(facts["dims"], facts["shape"], facts["dtype"])
        if facts["shape"]
        else "unreadable"
    )


def _rows(facts: dict[str, Any]) -> list[tuple[str, object]]:
    spacings = (
        f"{name} {axis['spacing']} {axis['unit'] or ''}".strip()
        for name, axis in facts["axes"].items()
    )
    flags = {"rgb": "RGB", "georeferenced": "georeferencing", "icc_profile": "an ICC profile"}
    extras = [text for key, text in flags.items() if facts[key]]
    result = facts["result"] or {}
    made = (
        f"{key} {result[key]}" for key in ("method", "preset", "sigma", "psnr") if result.get(key)
    )
    return [
        ("Source", facts["source"]),
        ("Format", facts["format"]),
        ("Image", _shape(facts)),
        ("Stored in", " x ".join(map(str, facts["block"])) + " pixel pieces"),
        ("Spacing", ", ".join(spacings)),
        ("Channels", ", ".join(filter(None, (one["name"] for one in facts["channels"])))),
        ("Alpha", facts["alpha"] is not None and f"channel {facts['alpha']}"),
        ("Nodata", facts["nodata"] is not None and str(facts["nodata"])),
        ("Has", ", ".join(extras)),
        ("Made with", ", ".join(made)),
        *(("Not carried", item) for item in facts["dropped"]),
        *(("Note", item) for item in facts["warnings"]),
    ]
