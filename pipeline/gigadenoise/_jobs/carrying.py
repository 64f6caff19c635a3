"""The last step of a store: carry over the source's label images and tables."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from gigadenoise._errors import JobError
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.failures import explained, refused_if_unable
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.runners.serial import Runner
from gigadenoise._storage.companions.found import Companions
from gigadenoise._storage.companions.labels import LabelCopy, documents_of
from gigadenoise._storage.companions.tables import copy_tables
from gigadenoise._storage.io import trees
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.retry import retrying
from gigadenoise._storage.pyramid import level_shapes
from gigadenoise._storage.store.lock import Lock
from gigadenoise._storage.store.output import Layout, write_record
from gigadenoise._storage.store.safety import CARRIED
from gigadenoise._storage.store.saving import save, syncing

CARRIED_FROM = "carried_from"
"""In a record, the fingerprint of the source's labels and tables."""


def carry(
    plan: Plan, lock: Lock, record: dict[str, Any], runner: Runner, control: Control
) -> dict[str, Any]:
    """Returns the record with what was carried. A job that resumes copies it all again."""
    companions, folder, zarr_format = plan.companions, lock.folder, plan.output.zarr_format
    earlier = record.get(CARRIED, {})
    if not companions.paths and not earlier:
        return record
    for path in companions.paths:
        if path not in earlier and folder.kind(path):
            raise JobError(f"{folder.location / path} was not written by this job; move it away.")
    control.update(phase="copying labels and tables")
    # Said first, so that whatever a killed job leaves there is known to be only a copy.
    begun = dict.fromkeys([*earlier, *companions.paths])
    write_record(folder, {**record, "finished": False, CARRIED: begun}, zarr_format)
    for path in begun:
        folder.remove(path)
    fingerprint = runner.call(_fingerprint, companions, None, control)
    if companions.labels:
        _copy_labels(plan, lock, Layout.from_record(record["layout"]), runner, control)
    unconverted = runner.map(_copy_tables, (lock, zarr_format), companions.tables.items(), control)
    notes = [
        f"the array {path}, which is there but in the source's zarr format"
        for paths in unconverted
        for path in paths
    ]
    digests = dict(runner.map(_digest, folder.location, companions.paths, control))
    lock.check()
    dropped = [*plan.dropped, *sorted(notes)]
    return {**record, CARRIED: digests, CARRIED_FROM: fingerprint, "dropped": dropped}


def warnings_if_outdated(plan: Plan, record: dict[str, Any]) -> tuple[str, ...]:
    """Labels do not decide a pixel, so a finished result stands when the source's have changed."""
    with refused_if_unable(f"read the labels and tables of {plan.source.name}"):
        if not plan.companions.paths or _fingerprint(plan.companions) == record.get(CARRIED_FROM):
            return ()
    return (
        f"The source has labels or tables that {plan.target.location} lacks, or has in an older "
        "state. Add --overwrite to make it again with them.",
    )


def _copy_labels(plan: Plan, lock: Lock, layout: Layout, runner: Runner, control: Control) -> None:
    levels = len(level_shapes(*plan.info.plane_shape))
    labels = plan.companions.labels.items()
    copies = [LabelCopy(lock.folder, name, label, layout, levels) for name, label in labels]
    for copy in copies:
        for level in range(levels):
            tiles = range(len(copy.grid(level)))
            for _ in runner.map_bundles(_write_tiles, (lock, copy, level), tiles, control):
                pass
    save(lock.folder, documents_of(copies, layout.zarr_format))


def _write_tiles(shared: tuple[Lock, LabelCopy, int], tiles: Iterator[int]) -> None:
    lock, copy, level = shared
    with explained(f"copy the label image {copy.name!r}"), syncing(lock.folder) as sync:
        for index in tiles:
            lock.check()
            sync(retrying(partial(copy.write_tile, level, index)))


def _copy_tables(shared: tuple[Lock, int], tables: tuple[str, Location]) -> list[str]:
    (lock, zarr_format), (path, source) = shared, tables
    with explained(f"copy {source}"):
        lock.check()
        unconverted = retrying(lambda: list(copy_tables(source, lock.folder, path, zarr_format)))
        lock.folder.sync(lock.folder.sizes(path))
    return unconverted


def _fingerprint(companions: Companions, _: None = None) -> str | None:
    return retrying(companions.fingerprint)


def _digest(store: Location, path: str) -> tuple[str, str]:
    return path, retrying(lambda: trees.digest(store / path))
