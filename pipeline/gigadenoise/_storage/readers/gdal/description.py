"""What GDAL knows of a raster, in our terms. It writes a one-pixel GeoTIFF, which we then read."""

import contextlib
import io
import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from gigadenoise._storage.image import Metadata
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.categorical import has_classes
from gigadenoise._storage.metadata.georeferencing import KEY_DIRECTORY, gdal
from gigadenoise._storage.readers.base.array_image import ArrayImage
from gigadenoise._storage.readers.base.found import FoundImage
from gigadenoise._storage.readers.gdal.dataset import GdalArray
from gigadenoise._storage.readers.gdal.neighbours import Beside
from gigadenoise._storage.readers.tiff import geotiff

# Domains of metadata that are no plain items, or that describe the file rather than the image.
_NOT_COPIED = re.compile(
    r"$|xml:|json:|_|IMAGE_STR|.*SUBDATASETS|COLOR_PROF|EXIF|RPC|IMD|GEOLOC|.*_sources"
)
_LOST = {"GEOLOCATION": "geolocation arrays", "IMD": "the vendor's IMD", "xml:BOX": "XML boxes"}


def as_geotiff(fill: Callable[[Any], None] = lambda _: None, **profile: Any) -> Metadata:
    """The metadata of a GeoTIFF that rasterio makes from a profile."""
    import tifffile  # Every file is searched for sidecars, and few have any.

    profile = {"count": 1, "dtype": "uint8", "photometric": "minisblack", **profile}
    with gdal(GDAL_PAM_ENABLED="NO") as rasterio, rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", width=1, height=1, **profile) as written:
            fill(written)
        with memory.open() as written:
            is_lost = bool(profile.get("crs")) and not (written.crs or written.gcps[1])
        with tifffile.TiffFile(io.BytesIO(memory.read())) as tiff:
            metadata = geotiff.describe(Metadata(), tiff.pages.first)
    if is_lost or (profile.get("crs") and KEY_DIRECTORY not in metadata.geotiff_tags):
        return metadata.dropping("the reference system, which GeoTIFF's keys cannot express")
    return metadata


def described(dataset: Any, **fallback: Any) -> Metadata:
    """The `fallback` may give a `crs` and a `transform`, for a dataset that has none."""

    def fill(copy: Any) -> None:
        for name in ("descriptions", "scales", "offsets", "units"):
            setattr(copy, name, getattr(dataset, name))
        if not {"palette", "gray"} & {one.name for one in dataset.colorinterp}:
            copy.colorinterp = dataset.colorinterp
        for band in (0, *dataset.indexes):
            items = dataset.tags(band).items()
            copy.update_tags(band, **{k: v for k, v in items if not k.startswith("EXIF_")})
            for domain in itertools.filterfalse(_NOT_COPIED.match, dataset.tag_namespaces(band)):
                copy.update_tags(band, ns=domain, **dataset.tags(band, ns=domain))

    points, system = dataset.gcps
    place = {"crs": system, "gcps": points} if points else {**fallback}
    if not dataset.transform.is_identity:
        place = {**fallback, "transform": dataset.transform}
    place["crs"] = dataset.crs or place.get("crs")
    metadata = as_geotiff(fill, count=dataset.count, rpcs=dataset.tags(ns="RPC"), **place)
    lost = [what for start, what in _LOST.items() if start in " ".join(dataset.tag_namespaces())]
    lost += ["ground control points beside the grid"] if points and "gcps" not in place else []
    return metadata.dropping(*lost)


def complete(found: FoundImage, dataset: Any, own: Metadata) -> None:
    """Add the dataset's `own` description to an image, with its colour table and nodata value."""
    old = found.metadata.dropping(*sorted({*own.dropped} - {*found.metadata.dropped}))
    axes, channels = old.axes | own.axes, own.channels or old.channels
    found.metadata = replace(old, geotiff_tags=own.geotiff_tags, axes=axes, channels=channels)
    if dataset.colorinterp[0].name == "palette":
        with contextlib.suppress(ValueError):  # A band may claim a table that it lacks.
            table = np.array([colour[:3] for colour in dataset.colormap(1).values()])
            geotiff.keep_classes(found, table, dataset.count)
    if _share_nodata(dataset) and dataset.nodata is not None and found.convert is None:
        found.nodata = dataset.nodata


def _share_nodata(dataset: Any) -> bool:
    return len(set(map(str, dataset.nodatavals))) == 1


def add_mask(found: FoundImage, location: Location, beside: Beside, dataset: Any) -> None:
    """GDAL also makes masks of alpha and of nodata, which need none here unless bands differ."""
    flags = [{flag.name for flag in band} for band in dataset.mask_flag_enums]
    is_shared = flags[0] == {"per_dataset"}
    if is_shared or not all(flags) or not _share_nodata(dataset):
        mask = GdalArray(location, beside, dataset, (1,) if is_shared else dataset.indexes)
        image = ArrayImage(mask, mask.dims, name=f"the mask of {location}")
        found.metadata = replace(found.metadata, mask=image)


def mark_classes(found: FoundImage, text: bytes) -> None:
    """From a VRT or an .aux.xml, as rasterio does not show the names of a band's values."""
    with contextlib.suppress(ElementTree.ParseError, ValueError):
        bands = enumerate(one for one in ElementTree.fromstring(text) if "RasterBand" in one.tag)
        if classes := [int(one.get("band", n + 1)) - 1 for n, one in bands if has_classes(one)]:
            found.categorical = (*found.categorical, *classes)
            found.metadata = found.metadata.dropping("the names and attribute table of classes")
