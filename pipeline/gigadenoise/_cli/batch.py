"""The command that denoises a collection."""

import statistics
from collections import Counter
from functools import partial
from typing import Annotated, Any

import typer

from gigadenoise._cli.options import Json, with_options
from gigadenoise._cli.printing import print_json, print_rows, shown_progress, tell, time_text, warn
from gigadenoise._cli.writing import print_detached

_NOTES_SHOWN = 5


Sources = Annotated[
    list[str],
    typer.Argument(metavar="SOURCE", help="Images, folders, glob patterns or CSV manifests."),
]
_output = partial(typer.Option, rich_help_panel="Output")
OutputFolder = Annotated[str, _output("--output", "-o", metavar="DIR", help="Where results go.")]
Format = Annotated[
    str, _output("--format", metavar="NAME", help="zarr, tif, ome.tif, cog.tif, fits or png.")
]
SharedNoise = Annotated[
    bool,
    typer.Option("--shared-noise", help="One noise model for all.", rich_help_panel="Denoising"),
]


@with_options(
    *("Denoising", "Paper preset", "Input", "Metrics", "Output", "Cluster"),
    without="save_noise",
    image="Which image of sources that hold several. Default: all.",
    reference="A clean image, or a folder of them named as the sources.",
)
def batch(
    sources: Sources,
    output: OutputFolder,
    shared_noise: SharedNoise = False,
    format: Format = "zarr",
    as_json: Json = False,
    **options: Any,
) -> None:
    """Denoise many images into a folder. Run again, it skips those that are finished."""
    from gigadenoise._api.batch import prepare_batch

    options |= {"format": format, "shared_noise": shared_noise}
    request = prepare_batch(sources, output, options)
    for warning in request.batch.warnings:
        warn(warning)
    if options["detach"]:
        request.detach()
        print_detached(str(request.batch.output), as_json)
        return
    with shown_progress("images") as control:
        summary = request.run(control)
    for note in _notes(summary["results"], "warnings"):
        warn(note)
    if as_json:
        print_json(summary)
    else:
        _print_summary(summary)
    if summary["images_failed"]:
        tell(f"Error: {summary['error']} The causes are in {summary['csv']}.")
        raise typer.Exit(1)


def _notes(rows: list[dict[str, Any]], column: str) -> list[str]:
    """The commonest notes in a column, each once."""
    counts = Counter(note for row in rows for note in row[column])
    notes = [f"{note} ({count} of {len(rows)})" for note, count in counts.most_common(_NOTES_SHOWN)]
    return notes + ["and more, in the table"] * (len(counts) > _NOTES_SHOWN)


def _print_summary(summary: dict[str, Any]) -> None:
    rows = summary["results"]
    counts = Counter(row["status"] for row in rows)
    words = {"done": "denoised", "skipped": "finished by an earlier run", "failed": "failed"}
    print_rows(
        [
            ("Results", summary["target"]),
            ("Images", ", ".join(f"{counts[key]} {words[key]}" for key in words if counts[key])),
            ("PSNR", _mean_psnr(rows)),
            ("Time", time_text(summary["seconds"], summary["megapixels_per_second"])),
            *(("Dropped", note) for note in _notes(rows, "dropped")),
            ("Table", summary["csv"]),
        ]
    )


def _mean_psnr(rows: list[dict[str, Any]]) -> str | None:
    pairs = [(row["input_psnr"], row["psnr"]) for row in rows]
    measured = [pair for pair in pairs if None not in pair]
    if not measured:
        return None
    before, after = map(statistics.fmean, zip(*measured, strict=True))
    return f"{before:.2f} dB before, {after:.2f} dB after (mean of {len(measured)})"
