"""Libraries that come with an extra: imported on use, and named with their cure when missing."""

from importlib import import_module
from typing import Any

from gigadenoise._errors import InputError


def install_command(extra: str) -> str:
    return f"pip install 'gigadenoise[{extra}]'"


def missing_extra(extra: str, subject: str) -> InputError:
    """`subject` starts the sentence, as "a.czi is CZI, which" does."""
    return InputError(f"{subject} needs a package that is not installed: {install_command(extra)}")


def library(module: str, extra: str, subject: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise missing_extra(extra, subject) from None
