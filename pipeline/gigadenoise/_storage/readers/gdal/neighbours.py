"""Files that another one names, or that go by its name."""

import os
from collections.abc import Sequence

from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.retry import is_transient, retrying

_PATIENCE = 1.0  # Seconds. Some servers fail on every name that they do not know.

Beside = Sequence[Location] | None
"""The other files that GDAL may open, which spares storage its many guesses. None allows any."""


def is_there(location: Location) -> bool:
    """Storage may answer a request for a file that it lacks with a refusal."""
    try:
        found = retrying(lambda: files.status(location), _PATIENCE)
    except OSError as error:
        if is_transient(error):
            raise
        return False
    return found is not None and not found.is_folder


def sidecars_of(location: Location) -> list[Location]:
    """World files, GDAL's notes and masks, rational polynomial coefficients, and their kin."""
    stem, _, suffix = location.name.rpartition(".")
    stem, suffix = (stem, suffix.lower()) if stem else (suffix, "")
    worlds = [f".{suffix[0]}{suffix[-1]}w", f".{suffix}w"] if suffix else []
    endings = [
        (stem, end) for end in (*worlds, ".wld", ".prj", ".tab", ".aux", ".imd", ".rpb", "_rpc.txt")
    ]
    endings += [(location.name, end) for end in (".aux.xml", ".msk", ".vat.dbf")]
    spellings = [(start + end, start + end.upper()) for start, end in endings]

    folder = location.parent
    if location.is_local:  # A batch asks for every image, and this is the quickest way to hear no.
        spellings = [
            names
            for names in spellings
            if any(os.access(f"{folder.url}/{name}", os.F_OK) for name in names)
        ]

    def find(names: tuple[str, ...]) -> Location | None:
        return next(filter(is_there, (folder / name for name in names)), None)

    return [*filter(None, files.overlapped(find, spellings, local=location.is_local))]
