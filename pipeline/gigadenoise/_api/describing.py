"""What a source holds, as plain data."""

import math
from typing import Any

from gigadenoise._api.checks import locate
from gigadenoise._api.planning import open_input
from gigadenoise._errors import InputError
from gigadenoise._jobs.status import lasting_facts, stored_report
from gigadenoise._options import Options, PathOrUrl
from gigadenoise._storage.companions.found import left_behind
from gigadenoise._storage.metadata.embedded import from_json, to_json
from gigadenoise._storage.readers import list_images


def describe(source: PathOrUrl, options: Options) -> dict[str, Any]:
    """One image in full or, where there are several and none is picked, a list of them."""
    location = locate(source, "source", options.storage_options, options.stack)
    image, entries = options.image, list_images(location)
    if image == "all" or (image is None and len(entries) > 1):
        images = [{**entry._asdict(), "dtype": entry.dtype.name} for entry in entries]
        return to_json({"source": str(location), "images": images})
    opened = open_input(location, image=image, axes=options.axes)
    info, metadata = opened.info, opened.info.metadata
    try:
        report = stored_report(location)
    except (InputError, OSError):  # Nothing could have been written there.
        report = None
    spacings = {
        name: {"spacing": axis.spacing, "offset": axis.offset, "unit": axis.unit}
        for name, axis in metadata.axes.items()
    }
    description = {
        "source": opened.name,
        "format": opened.format,
        "dims": info.dims,
        "shape": info.shape,
        "dtype": info.dtype.name,
        "block": opened.block,
        "streamed": opened.sequential,
        "rgb": info.rgb,
        "alpha": info.alpha,
        "mosaic": info.mosaic,
        "nodata": info.nodata if math.isfinite(info.nodata or 0) else str(info.nodata),
        "axes": spacings,
        "channels": [{"name": one.name, "colour": one.colour} for one in metadata.channels],
        "georeferenced": bool(metadata.geotiff_tags),
        "icc_profile": metadata.icc_profile is not None,
        "dropped": left_behind(opened),
        "warnings": opened.warnings,
        "result": report and lasting_facts(report),
    }
    return from_json(to_json(description))  # Plain lists and numbers.
