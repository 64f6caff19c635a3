"""Nikon's ND2, by the nd2 package. Each position of the stage is an image."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gigadenoise._storage import extras
from gigadenoise._storage.image import Axis, Channel, Metadata
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers.base import colour, limits, parts
from gigadenoise._storage.readers.base.chunked import Window
from gigadenoise._storage.readers.base.found import UNREAD_METADATA, Catalogue, FoundImage
from gigadenoise._storage.readers.base.sections import SectionedArray

_SIDE = 1024
_SAMPLES = (Channel("Blue", "0000FF"), Channel("Green", "00FF00"), Channel("Red", "FF0000"))
_DROPPED = "the ND2 acquisition settings, stage positions, regions and times of single frames"


@contextlib.contextmanager
def _opened(location: Location) -> Iterator[Any]:
    nd2 = extras.library("nd2", "microscopy", f"{location} is ND2, which")
    with files.open_file(location) as file, nd2.ND2File(file) as opened:
        yield opened


def catalogue(location: Location) -> Catalogue:
    with warnings.catch_warnings(action="ignore"), _opened(location) as file:
        if file.attributes.compressionType == "lossy" and not file.is_legacy:
            cure = "Save it again from NIS-Elements with lossless compression or none."
            raise limits.unsupported(location, "is ND2 with lossy compression", cure)
        loops = {letter: size for letter, size in file.sizes.items() if letter not in "CYXS"}
        array = _Frames(location, file, tuple(loops.values()))
        dims = (*(letter.lower() for letter in loops), "c", "y", "x", "c")
        found = FoundImage("ND2", array, dims, rgb=False, metadata=UNREAD_METADATA)
        # Metadata varies much, and nd2 fails on some that is sound.
        with contextlib.suppress(LookupError, NameError, TypeError, ValueError):
            found.metadata = _metadata(file)
        if missing := max(0, math.prod(loops.values()) - file.attributes.sequenceCount):
            found.warnings = (f"{location} was stopped early: its last {missing} frames are 0.",)
        stages = (loop.parameters.points for loop in file.experiment if loop.type == "XYPosLoop")
        names = {"P": [point.name for point in next(stages, ())]}
    labels = {
        axis: parts.numbered(letter, size, names.get(letter, ()))
        for axis, (letter, size) in enumerate(loops.items())
        if letter not in "TZ"
    }
    return parts.split(found, "", labels)


def _metadata(file: Any) -> Metadata:
    described = file.metadata.channels or ()
    axes = {}
    for volume in (one.volume for one in described[:1]):
        stated = zip("xyz", volume.axesCalibration, volume.axesCalibrated, strict=True)
        axes = {name: Axis(size, unit="micrometer") for name, size, is_set in stated if is_set}
    for loop in file.experiment:
        if loop.type in ("TimeLoop", "NETimeLoop"):
            phases = getattr(loop.parameters, "periods", [loop.parameters])
            steps = {phase.periodDiff.avg or phase.periodMs for phase in phases}
            if min(steps, default=0) > 0.99 * max(steps, default=0):
                axes["t"] = Axis(max(steps) / 1000, unit="second")
    channels = tuple(
        Channel(one.channel.name or None, colour.hexadecimal(*one.channel.color[:3]))
        for one in described
    )
    if file.components_per_channel == len(_SAMPLES):
        channels = _SAMPLES * max(1, len(channels))
    return Metadata(axes=axes, channels=channels, dropped=(_DROPPED,))


class _Frames(SectionedArray):
    """The axes are the loops, then channels, rows, columns and a colour camera's samples."""

    def __init__(self, location: Location, file: Any, loops: tuple[int, ...]) -> None:
        stated, samples = file.attributes, file.components_per_channel
        frame = stated.channelCount or 1, stated.heightPx, stated.widthPx, samples
        is_whole = file.is_legacy or stated.compressionType == "lossless" or not location.is_local
        block = [size if is_whole else min(size, _SIDE) for size in frame]  # Else it is mapped.
        super().__init__(location, (*loops, *frame), (*(1 for _ in loops), *block), file.dtype)

    @contextlib.contextmanager
    def reading(self) -> Iterator[Callable[[Window], np.ndarray]]:
        def read(window: Window) -> np.ndarray:
            loops = [part.start for part in window[:-4]]
            frame = file.read_frame(np.ravel_multi_index(loops, self.shape[:-4]) if loops else 0)
            # A view would outlive the file's mapping.
            return np.array(frame.reshape(self.shape[-4:])[window[-4:]], ndmin=len(window))

        with _opened(self.location) as file:
            yield read
