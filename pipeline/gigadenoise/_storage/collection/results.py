"""The table of what became of each image, as CSV and JSON in the output folder."""

import codecs
import csv
import hashlib
import io
import itertools
import json
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from gigadenoise._options import OPTIONS
from gigadenoise._storage.collection import state
from gigadenoise._storage.io import access, files, trees
from gigadenoise._storage.io.location import Location

OPTION_COLUMNS = [name for name, option in OPTIONS.items() if option.in_results]
COLUMNS = (
    *("name", "status", "error", "source", "image", "target", "reference", *OPTION_COLUMNS),
    *("noise", "sigma", "input_psnr", "psnr", "data_range", "megapixels", "seconds"),
    *("dropped", "warnings", "removed", "noise_left"),
)

_TOPIC = "tables"
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_CSV_START = codecs.BOM_UTF8 + ",".join(f'"{name}"' for name in COLUMNS[:4]).encode()


def is_results_table(location: Location) -> bool:
    return access.read(location, len(_CSV_START)) == _CSV_START


def to_csv(rows: Iterable[Mapping[str, Any]]) -> bytes:
    """With a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(COLUMNS)
    writer.writerows([_cell(row.get(column)) for column in COLUMNS] for row in rows)
    return text.getvalue().encode("utf-8-sig", "backslashreplace")


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, list | tuple):
        return _cell(value[0] if len(value) == 1 else " | ".join(map(str, value)))
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def write_results(
    output: Location, rows: Iterable[Mapping[str, Any]], summary: dict[str, Any]
) -> dict[str, str]:
    """Write the rows as CSV and the summary as JSON. Returns where, by format."""
    document = json.dumps(summary, indent=1, allow_nan=False).encode()
    return {
        "csv": str(publish(output, "results.csv", to_csv(rows))),
        "json": str(publish(output, "results.json", document)),
    }


def publish(output: Location, name: str, data: bytes) -> Location:
    """Write a file, under a numbered name if the plain one holds anything that we did not write.

    A table that the user has since edited is theirs too.
    """
    digests = state.recall(output, _TOPIC)
    stem, _, ending = name.rpartition(".")
    numbered = (f"{stem}-{number}.{ending}" for number in itertools.count(2))
    for candidate in itertools.chain([name], numbered):
        present = access.patiently(partial(_digest_of, output / candidate))
        if present is None or present in digests.get(candidate, ()):
            break
    # Both are ours until the new one has replaced the old.
    ours = [hashlib.sha256(data).hexdigest(), *filter(None, [present])]
    state.remember(output, _TOPIC, digests | {candidate: ours})
    state.put(output / candidate, data)
    return output / candidate


def _digest_of(location: Location) -> str | None:
    status = files.status(location)
    if status is None:
        return None
    return "a folder" if status.is_folder else trees.content_digest(location)
