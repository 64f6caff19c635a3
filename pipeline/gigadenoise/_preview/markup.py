"""HTML and SVG in which text is escaped unless it is already markup."""

import html
import re
from collections.abc import Iterable

_UNSHOWABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_VOID = ("img", "input", "meta", "link")


class Markup(str):
    """Text that goes into the page as it is."""


def tag(kind: str, /, *content: object, **attributes: object) -> Markup:
    """An element. `class_` and `data_x` give class and data-x; None and False give nothing."""
    listed = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{"" if value is True else _escaped(value)}"'
        for name, value in attributes.items()
        if value is not None and value is not False
    )
    if kind in _VOID:
        return Markup(f"<{kind}{listed}>")
    return Markup(f"<{kind}{listed}>{_joined(content)}</{kind}>")


def _joined(content: object) -> str:
    if content is None or isinstance(content, Markup):
        return content or ""
    if isinstance(content, Iterable) and not isinstance(content, str):
        return "".join(map(_joined, content))
    return _escaped(content)


def _escaped(value: object) -> str:
    return html.escape(_UNSHOWABLE.sub("\ufffd", str(value)))
