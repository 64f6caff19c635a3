"""Choose the library that reads a DICOM file."""

from importlib import import_module

from gigadenoise._storage import extras
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage
from gigadenoise._storage.readers.base.reopened import travelling_light


def catalogue(location: Location) -> Catalogue:
    try:
        import_module("pydicom.pixels")
    except ImportError:
        return import_module(f"{__package__}.plain").find(location)
    return travelling_light(_by_pydicom, location)


def _by_pydicom(location: Location) -> dict[str, FoundImage]:
    extras.library("pydicom.pixels", "medical", f"On this machine, {location}")  # As on a worker.
    return import_module(f"{__package__}.images").find(location)
