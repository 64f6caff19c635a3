"""Where a DICOM file belongs in its series. A header is pydicom's or imageio's."""

from typing import Any

import numpy as np

from gigadenoise._storage.readers.base.found import SlicePlace


def depth_of(position: Any, orientation: Any) -> float | None:
    """How far a slice lies along its own normal, in millimetres."""
    if np.size(position) != 3 or np.size(orientation) != 6:
        return None
    return float(np.dot(position, np.cross(*np.reshape(orientation, (2, 3)))))


def place_of(header: Any) -> SlicePlace:
    """A series may also hold a localiser, which is turned another way."""
    orientation = header.get("ImageOrientationPatient")
    turn = np.round(orientation, 2).tolist() if np.size(orientation) == 6 else ()
    return SlicePlace(
        series=(str(header.get("SeriesInstanceUID")), *turn),
        name=f"series-{header.get('SeriesNumber') or 0}",
        number=float(header.get("InstanceNumber") or 0),
        depth=depth_of(header.get("ImagePositionPatient"), orientation),
    )
