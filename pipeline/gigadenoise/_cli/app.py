"""The `gigadenoise` command. Nothing heavy is imported until a command runs."""

import contextlib
import functools
import gc
import os
import sys
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import gigadenoise
from gigadenoise._cli import batch, inspecting, monitoring, warming, writing
from gigadenoise._cli.printing import print_json, tell
from gigadenoise._cli.process import prepare_process
from gigadenoise._errors import InputError
from gigadenoise._signals import interrupting


class _Commands(TyperGroup):
    """With --json, a command line that does not parse is answered in JSON too."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["as_json"] = "--json" in args
        with _usage_errors_as_json(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _usage_errors_as_json(ctx):
            return super().invoke(ctx)


@contextlib.contextmanager
def _usage_errors_as_json(context: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        from gigadenoise._api import redact

        # Typer does not export the class of usage errors.
        if context.meta["as_json"] and hasattr(error, "format_message"):
            print_json({"error": redact(error.format_message())})
        raise


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # They would show local variables, and with them secrets.
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gigadenoise {gigadenoise.__version__}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_print_version, is_eager=True, help="Print the version."
)


@app.callback()
def _top(version: Annotated[bool, _VERSION] = False) -> None:
    """Remove noise from images too large for memory, on one machine or a Dask cluster.

    Exit status: 0 done, 1 the job failed or was stopped, 2 bad usage or input.
    """


def _reporting_errors(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**given: Any) -> None:
        from gigadenoise._api import explain

        try:
            command(**given)
            return
        except (typer.Exit, BrokenPipeError):
            raise
        except Exception as error:
            failure = explain(error, f"finish `{command.__name__.replace('_', '-')}`")
            message, code = str(failure), 2 if isinstance(failure, InputError) else 1
            for note in getattr(failure, "__notes__", ()):
                tell(note)
        except KeyboardInterrupt:
            message, code = "Interrupted. Run the same command again to resume.", 1
        tell(f"Error: {message}")
        if given.get("as_json"):
            print_json({"error": message})
        raise typer.Exit(code)

    return guarded


for _command in (
    writing.denoise,
    batch.batch,
    inspecting.preview,
    inspecting.compare,
    writing.convert,
    writing.add_noise,
    inspecting.info,
    monitoring.status,
    monitoring.cancel,
    warming.warm,
):
    app.command()(_reporting_errors(_command))


def main() -> None:
    prepare_process()
    try:
        with interrupting():
            app(prog_name="gigadenoise")
    except SystemExit as end:
        if end.code == 1:  # Tiles may still be computing: do not unload their code under them.
            sys.stdout.flush()
            os._exit(1)
        gc.freeze()
        raise
