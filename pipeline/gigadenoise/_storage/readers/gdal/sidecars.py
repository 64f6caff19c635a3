"""Add to an image what lies in the files beside it, and its mask band. Or list them as dropped."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from gigadenoise._storage.image import Metadata
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.georeferencing import (
    RPCS,
    has_gdal,
    has_map,
    is_georeferenced,
    needing_gdal,
)
from gigadenoise._storage.readers.base.found import Catalogue, FoundImage
from gigadenoise._storage.readers.gdal import description
from gigadenoise._storage.readers.gdal.dataset import Accompanied, opened
from gigadenoise._storage.readers.gdal.neighbours import sidecars_of
from gigadenoise._storage.readers.tiff.geotiff import MASK

_FORMATS = {"TIFF", "GeoTIFF", "ImageJ TIFF", "OME-TIFF", "JPEG 2000", "VRT"}
_FORMATS |= {"PNG", "JPEG", "GIF", "BMP", "WEBP", "PNM"}
_INNER_MASK = f"the {MASK}"


def with_sidecars(location: Location, catalogue: Catalogue) -> Catalogue:
    """They belong to a file's first image."""
    for name in list(catalogue)[:1]:
        catalogue[name] = cache(partial(_open, location, catalogue[name]))
    return catalogue


def _open(location: Location, open_alone: Callable[[], FoundImage]) -> FoundImage:
    found = open_alone()
    if found.format not in _FORMATS:
        return found
    try:
        beside = sidecars_of(location)
    except OSError as error:
        beside = []
        failure = f"any sidecars, as looking for them failed ({error.strerror})"
        found.metadata = found.metadata.dropping(failure)
    if not (beside or _INNER_MASK in found.metadata.dropped):
        return found
    used = _use(found, location, beside) if has_gdal() else []
    unread = [f"the sidecar {one.name}" for one in beside if one not in used]
    dropped = [*found.metadata.dropped, *unread]
    if found.metadata.mask:
        dropped = [one for one in dropped if one != _INNER_MASK]
    elif not has_gdal():
        dropped = [needing_gdal(one) if one in (_INNER_MASK, *unread) else one for one in dropped]
    other_files = (*found.metadata.other_files, *beside)
    found.metadata = replace(found.metadata, dropped=tuple(dropped), other_files=other_files)
    return found


def _use(found: FoundImage, location: Location, beside: list[Location]) -> list[Location]:
    """Returns the sidecars that were read: none, if GDAL has no codec for the file."""
    with contextlib.suppress(ValueError), opened(location, beside) as dataset:
        fallback, used = _fallback(dataset, beside)
        used += [one for one in beside if any(path.endswith(one.name) for path in dataset.files)]
        own = description.described(dataset, **fallback)
        # Viewers leave sidecars of nothing but statistics, which must not change the source.
        with opened(location, (), GDAL_PAM_ENABLED="NO") as bare:
            before = description.described(bare), str(bare.nodatavals)
        if (own, str(dataset.nodatavals)) != before or _places_anew(own, found.metadata):
            description.complete(found, dataset, own)
        description.add_mask(found, location, beside, dataset)
        if found.metadata.mask:
            found.array = Accompanied(found.array, _ending_in(".msk", used))
        if found.metadata.mask or is_georeferenced(found.metadata.geotiff_tags):
            found.orientation = 1  # Masks and grids are of the rows as they are stored.
        for notes in _ending_in(".aux.xml", used):
            description.mark_classes(found, files.read(notes))
        return used
    return []


def _ending_in(suffix: str | tuple[str, ...], places: list[Location]) -> list[Location]:
    return [one for one in places if one.name.lower().endswith(suffix)]


def _places_anew(own: Metadata, old: Metadata) -> bool:
    tags, known = own.geotiff_tags, old.geotiff_tags
    return has_map(tags) > has_map(known) or tags.get(RPCS) != known.get(RPCS)


def _fallback(dataset: Any, beside: list[Location]) -> tuple[dict[str, Any], list[Location]]:
    """GDAL ignores a .prj, and through rasterio it fails to read a remote world file."""
    from affine import loadsw
    from rasterio import CRS

    place, used = {}, []
    for key, suffix, parse in (("crs", ".prj", CRS.from_wkt), ("transform", ("w", ".wld"), loadsw)):
        for one in _ending_in(suffix, beside):
            with contextlib.suppress(ValueError):
                stated, own = parse(files.read(one).decode("utf-8-sig")), getattr(dataset, key)
                is_lacking = not dataset.crs if key == "crs" else own.is_identity
                if stated == own or (is_lacking and not dataset.gcps[0]):
                    place[key] = stated
                    used.append(one)
    return place, used
