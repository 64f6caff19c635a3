"""The command that compiles kernels ahead of jobs."""

from typing import Annotated

import typer

from gigadenoise._cli.options import Json
from gigadenoise._cli.printing import print_json, print_rows, shown_progress

_HELP = "Repeatable. Default: all."


def warm(
    preset: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_HELP)] = None,
    method: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_HELP)] = None,
    as_json: Json = False,
) -> None:
    """Compile the kernels now, so that no job has to.

    With GIGADENOISE_KERNELS set to a folder, they go there and serve other processors too.
    """
    from gigadenoise._api.warming.warm import warm

    with shown_progress("steps") as control:
        found = warm(preset or (), method or (), control)
    if as_json:
        print_json(found)
        return
    counts = [f"{count} for {processor}" for processor, count in found["compiled"].items()]
    print_rows(
        [
            ("Presets", ", ".join(found["presets"])),
            ("Methods", ", ".join(found["methods"])),
            ("Folder", found["folder"]),
            ("Newly compiled", ", ".join(counts)),
        ]
    )
