"""The preview command."""

from typing import Annotated, Any

import typer

from gigadenoise._cli.options import (
    CLUSTER,
    FILTER,
    INPUT,
    OUTPUT,
    PAPER,
    SAVE_NOISE,
    Json,
    Source,
    only,
    with_options,
)
from gigadenoise._cli.printing import print_json, print_rows, shape_text, shown_progress

Page = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="PAGE", help="Default: NAME-preview.html, here."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the page if it exists.")]


@with_options(FILTER, SAVE_NOISE, PAPER, INPUT, only(OUTPUT, "dtype"), only(CLUSTER, "workers"))
def preview(
    source: Source,
    output: Page = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Try every preset on a few crops, and write an HTML page with the results and times."""
    from gigadenoise import NoiseModel
    from gigadenoise._api import preview as previews
    from gigadenoise._preview.page import duration

    with shown_progress("steps") as control:
        found = previews.preview(source, output, {**options, "overwrite": overwrite}, control)
    if as_json:
        print_json(found)
        return
    presets = found["presets"]
    times = ", ".join(f"{name} {duration(one['seconds'])}" for name, one in presets.items())
    print_rows(
        [
            ("Page", found["output"]),
            ("Image", shape_text(found["dims"], found["shape"], found["dtype"])),
            ("Noise", NoiseModel.from_dict(found["noise"])),
            ("Full job", f"{times} (estimates for --workers {found['workers']})"),
            ("Command", presets[options["preset"]]["command"]),
        ]
    )
