"""Numbers as the terminal and the preview both write them."""

from collections.abc import Sequence

_MOST_LISTED = 6


def rounded(value: float) -> str:
    """Three digits, as 1980 rather than 1.98e+03."""
    return f"{float(f'{value:.3g}'):g}"


def sizes(values: float | Sequence[float] | None) -> str:
    """One number, one for each channel, or the range of a great many."""
    if not isinstance(values, Sequence):
        return "" if values is None else rounded(values)
    if len(values) > _MOST_LISTED:
        return f"{rounded(min(values))} to {rounded(max(values))}"
    return ", ".join(map(rounded, values))


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
