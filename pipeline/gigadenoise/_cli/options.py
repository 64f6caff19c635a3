"""The flags of the declared options, and the arguments that several commands share."""

import inspect
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from gigadenoise._declaring import Option
from gigadenoise._errors import InputError
from gigadenoise._options import OPTIONS

Command = Callable[..., None]

# Storage options that stay text even if they look like numbers.
_TEXT_OPTION = re.compile(r"key|secret|token|passw|name|user|id$|profile|project", re.IGNORECASE)

Source = Annotated[str, typer.Argument(metavar="SOURCE", help="An image: a path or a URL.")]
Target = Annotated[
    str,
    typer.Argument(
        metavar="TARGET", help="A .zarr store, or a .tif, .ome.tif, .cog.tif, .fits or .png file."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]

# Two flags that are no options of a job. Every command takes `--storage-option`.
_DETACH = Option(False, "Leave the job running on --scheduler.", None, "Cluster", kind=bool)
_PAIRS_HELP = "An fsspec option for URLs, such as anon=true or target.profile=lab. Repeatable."
_STORAGE_PAIRS = Option(None, _PAIRS_HELP, "KEY=VALUE", "Input", kind=list[str])


def with_options(*wanted: str, without: str = "", **helps: str) -> Callable[[Command], Command]:
    """Give a command the options of these groups or names. It takes them, parsed, as `**options`.

    `helps` are for options that mean something else to this command.
    """
    flags = [
        _flag(name, option._replace(help=helps.get(name, option.help)))
        for name, option in (OPTIONS | {"detach": _DETACH}).items()
        if name != without and (name in wanted or option.group in wanted)
    ] + [_flag("storage_option", _STORAGE_PAIRS)]

    def decorate(command: Command) -> Command:
        def parsed(*, storage_option: list[str] | None, **given: Any) -> None:
            given = {name: _parsed(name, value) for name, value in given.items()}
            storage = _parse_storage(given["storage_options"], storage_option or [])
            command(**given | {"storage_options": storage})

        *own, _ = inspect.signature(command).parameters.values()
        parsed.__name__, parsed.__doc__ = command.__name__, command.__doc__
        parsed.__annotations__ = {one.name: one.annotation for one in own + flags}
        parsed.__signature__ = inspect.Signature(own + flags)  # type: ignore[attr-defined]
        return parsed

    return decorate


def _flag(name: str, option: Option) -> inspect.Parameter:
    flag = "--" + name.replace("_", "-")
    shown = typer.Option(
        flag, help=option.help, metavar=option.metavar, rich_help_panel=option.group
    )
    kind: Any = str if option.parse else option.kind
    default = None if option.parse or option.none_is_default else option.default
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, keyword, default=default, annotation=Annotated[kind, shown])


def _parsed(name: str, text: Any) -> Any:
    option = OPTIONS.get(name)
    if not (option and option.parse):
        return text
    try:
        return option.default if text is None else option.parse(text)
    except ValueError as error:
        raise InputError(f"{name} is {text!r}; {error}.") from None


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
