"""What workers run. A task can run twice without harm, and returns no pixels."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from gigadenoise._errors import DamagedDataError
from gigadenoise._jobs.bands import spectral_sample, with_spectra
from gigadenoise._jobs.failures import BrokenFileError, explained
from gigadenoise._jobs.operations import Denoise, Halo, Tile
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.reading import Places, read_planes, read_tile
from gigadenoise._jobs.reproducibility import numerics_of
from gigadenoise._jobs.runners.serial import UnfitWorker
from gigadenoise._jobs.sampling import Sides, fit_image, judge_image, read_samples
from gigadenoise._jobs.tally import Tally, timed, to_entry
from gigadenoise._numerics import type_limits
from gigadenoise._numerics.metrics import error_sums
from gigadenoise._numerics.noise.model import NoiseModel
from gigadenoise._storage import writers
from gigadenoise._storage.image import Image
from gigadenoise._storage.io.retry import retrying
from gigadenoise._storage.io.turns import give_way
from gigadenoise._storage.masks import with_holes
from gigadenoise._storage.readers import ArrayImage
from gigadenoise._storage.store.ledger import FILES, Ledger
from gigadenoise._storage.store.lock import Lock
from gigadenoise._storage.store.output import OutputStore
from gigadenoise._storage.store.saving import save
from gigadenoise._storage.store.working_copy import fill_copy, working_copy
from gigadenoise._tiling import Box


@dataclass
class Work:
    """What all the tasks of one run share."""

    plan: Plan
    """Its operation is given the noise model once that is fitted. Its identity stays as asked."""
    lock: Lock
    store: OutputStore
    numerics: dict[str, str] | None
    """What each worker must agree with. None for a job of one tile, in which nothing can mix."""

    @property
    def ledger(self) -> Ledger:
        return Ledger(self.lock.folder)

    @property
    def is_single(self) -> bool:
        """A job of one tile has nothing to resume, and so does without a ledger."""
        return len(self.store.passes[0].grid) == 1

    @cached_property
    def halo(self) -> Halo:
        return self.plan.operation.halo(self.plan.source.info)

    def image(self, role: str) -> Image:
        """The source or the reference, in a form that is cheap to read by windows."""
        image = self.plan.inputs[role]
        return working_copy(image, self.lock.folder, role) if image.sequential else image


def copy_input(work: Work, role: str) -> None:
    image = work.plan.inputs[role]
    with _reading(image, f"make a working copy of {image.name}"):
        if work.is_single or not any(map(work.ledger.intact, work.ledger.pages(role))):
            copy = working_copy(image, work.lock.folder, role)
            checksums = retrying(lambda: fill_copy(image, copy, work.lock.check))
            work.ledger.add(role, {} if work.is_single else {0: {FILES: checksums}})


def fit_source(work: Work, operation: Denoise) -> NoiseModel:
    image = work.image("source")
    with _reading(image, f"measure the noise of {work.plan.source.name}"):
        return fit_image(image, str(operation.noise), operation.settings)


def fit_source_spectra(work: Work, operation: Denoise) -> Denoise:
    image = work.image("source")
    with _reading(image, f"find the spectra of {work.plan.source.name}"):
        return with_spectra(operation, image.info, read_samples(image, spectral_sample(image)))


def judge_result(work: Work, operation: Denoise) -> dict[str, Any]:
    def read(places: Places) -> Sides:
        before = read_samples(work.image("source"), places)
        return before, read_samples(work.store.levels[0], places)

    return judge_image(operation, work.plan.source, read, _sampler(work))


def _sampler(work: Work) -> Callable[[Places], list[np.ndarray]]:
    return partial(read_samples, work.image("source"))


def _cut(source: np.ndarray, result: np.ndarray, places: Places) -> Sides:
    parts = [(plane, slice(None), box.rows, box.columns) for plane, box in places]
    return [source[part] for part in parts], [result[part] for part in parts]


def encode(
    work: Work, number: int, planes: range, box: Box, pixels: np.ndarray, seconds: dict[str, float]
) -> dict[str, bytes]:
    """The files that one tile of a pass owns, by key."""
    store, pyramid_pass = work.store, work.store.passes[number]
    files: dict[str, bytes] = {}
    for plane, own in zip(planes, pixels, strict=True):
        with timed(seconds, "pyramid"):
            pyramid = store.pyramid_of(pyramid_pass, own)
        with timed(seconds, "write"):
            files.update(store.encode(pyramid_pass, store.info.plane_at(plane), box, pyramid))
    return files


def make_whole(work: Work, record: dict[str, Any]) -> dict[str, Any]:
    """The only task of a job of one tile. A file is written straight from memory."""
    store, [pyramid_pass] = work.store, work.store.passes
    planes, box = pyramid_pass.grid.tile(0)
    seconds: dict[str, float] = {}
    with explained(f"make {work.plan.target.location}"):
        pixels, entry = compute(work, read_inputs(work, planes, box, seconds), seconds)
        if not work.plan.target.format:
            files = encode(work, 0, planes, box, pixels, seconds)
            give_way()
            with timed(seconds, "write"):
                work.lock.check()
                save(store.folder, files)
            return {**entry, "seconds": seconds}
        with timed(seconds, "pyramid"):
            pyramids = [store.pyramid_of(pyramid_pass, plane) for plane in pixels]
        with timed(seconds, "write"):
            work.lock.check()
            tally = Tally()
            tally.add(entry)
            levels = list(map(_in_memory, zip(*pyramids, strict=True), store.levels))
            _write_file(work, levels, finished_record(work.plan, record, tally))
    return {**entry, "seconds": seconds}


def _in_memory(planes: Sequence[np.ndarray], level: Image) -> Image:
    info = level.info
    pixels = planes[0] if len(planes) == 1 else np.stack(planes, axis=int(info.size("z") > 1))
    image = ArrayImage(pixels.reshape(info.shape), info.dims)
    image.info = info
    return image


def finished_record(plan: Plan, record: dict[str, Any], tally: Tally) -> dict[str, Any]:
    metrics = tally.metrics(plan.reference.info.dtype, plan.data_range) if plan.reference else None
    return {**record, "finished": True, "metrics": metrics} | tally.verdict


class Inputs(NamedTuple):
    tile: Tile
    clean: np.ndarray | None
    """The reference's pixels."""


def read_inputs(work: Work, planes: range, box: Box, seconds: dict[str, float]) -> Inputs:
    with timed(seconds, "read"), _reading_part(work, "source", box) as image:
        tile = read_tile(image, planes, box, work.halo)
    if work.plan.reference is None:
        return Inputs(tile, None)
    with timed(seconds, "metrics"), _reading_part(work, "reference", box) as image:
        return Inputs(tile, read_planes(image, planes, box))


def compute(
    work: Work, inputs: Inputs, seconds: dict[str, float]
) -> tuple[np.ndarray, dict[str, Any]]:
    """A tile's pixels, and its sums."""
    info, operation = work.plan.source.info, work.plan.operation
    (tile, clean), box = inputs, inputs.tile.part.box
    with timed(seconds, "compute"):
        pixels = operation.apply(tile, work.plan.info.dtype)
        entry: dict[str, Any] = type_limits.count(tile.core, pixels, info.nodata)
    if work.is_single and isinstance(operation, Denoise):
        with timed(seconds, "check"):
            read = partial(_cut, with_holes(tile.core, info, box), pixels)
            entry["verdict"] = judge_image(operation, work.plan.source, read, _sampler(work))
    if work.plan.reference is None or clean is None:
        return pixels, entry
    with timed(seconds, "metrics"):
        clean = with_holes(with_holes(clean, work.plan.reference.info, box), info, box)
        holes = {"nodata": info.nodata, "reference_nodata": work.plan.reference.info.nodata}
        sides = {"input": tile.core, "output": pixels}
        return pixels, entry | {
            side: to_entry(error_sums(ours, clean, **holes)) for side, ours in sides.items()
        }


@contextlib.contextmanager
def _reading_part(work: Work, role: str, box: Box) -> Iterator[Image]:
    image = work.image(role)
    with _reading(image, f"read {box} of {work.plan.inputs[role].name}"):
        yield image


@contextlib.contextmanager
def _reading(image: Image, doing: str) -> Iterator[None]:
    """Damage is to the whole of a file that is a run of rows, and not of chunks or tiles."""
    try:
        with explained(doing):
            yield
    except DamagedDataError as error:
        is_rows = image.sequential or image.block[1] == image.info.shape[-1]
        if is_rows and "zarr" not in image.format.lower():
            raise BrokenFileError(str(error)) from None
        raise


def require_same_numerics(work: Work) -> None:
    if work.numerics and (own := numerics_of(work.plan)) != work.numerics:
        raise UnfitWorker(
            f"The numerics of a worker ({', '.join(own.values())}) differ from the job's "
            f"({', '.join(work.numerics.values())}); use workers of one processor type and release."
        )


def export_file(work: Work, record: dict[str, Any]) -> None:
    """Turn the finished levels into the file that the target asks for."""
    with explained(f"write {work.plan.target.location}"):
        _write_file(work, work.store.levels, record)


def _write_file(work: Work, levels: Sequence[Image], record: dict[str, Any]) -> None:
    plan = work.plan
    retrying(
        lambda: writers.write_file(
            levels,
            work.lock.folder.location / plan.target.file_key,
            format=str(plan.target.format),
            record=record,
            chunk=plan.output.chunk,
            compression=plan.output.compression,
        )
    )
