"""A plate as one job. Its fields share the cluster as the images of a batch do."""

import contextlib
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import gigadenoise
from gigadenoise._errors import JobError
from gigadenoise._jobs import resume
from gigadenoise._jobs.batch.dispatch import dispatch
from gigadenoise._jobs.batch.entry import STOPS_BATCH, Entry, Row
from gigadenoise._jobs.carrying import carry
from gigadenoise._jobs.driver import finished_report
from gigadenoise._jobs.plan import Plan
from gigadenoise._jobs.report import Report
from gigadenoise._jobs.runners.preflight import check_worker
from gigadenoise._jobs.status import field_reports, gathered
from gigadenoise._jobs.steps import Steps
from gigadenoise._storage.collection.item import Item
from gigadenoise._storage.image import ImageEntry
from gigadenoise._storage.io.folder import Folder
from gigadenoise._storage.plates import PlateLayout
from gigadenoise._storage.readers.zarr.fingerprint import digest_of
from gigadenoise._storage.store.ledger import Ledger
from gigadenoise._storage.store.output import FORMAT_VERSION, empty, write_record
from gigadenoise._storage.store.safety import FIELDS
from gigadenoise._storage.store.saving import save
from gigadenoise._storage.store.target import Target, TargetState


@dataclass(frozen=True, kw_only=True)
class PlatePlan(Plan):
    """Its images are its first field's. Its target, identity and companions are its own."""

    name: str
    layout: PlateLayout
    fields: dict[str, Plan]

    @classmethod
    def of(cls, name: str, target: Target, layout: PlateLayout, parts: list[Plan]) -> "PlatePlan":
        first, fields = parts[0], dict(zip(layout.fields, parts, strict=True))
        identity = first.identity | {
            role: digest_of({path: one.identity[role] for path, one in fields.items()})
            for role in first.inputs
        }
        companions, dropped = layout.companions, layout.companions.dropped
        whole = replace(
            first, target=target, identity=identity, companions=companions, dropped=dropped
        )
        return cls(**vars(whole), name=name, layout=layout, fields=fields)

    @property
    def parts(self) -> list[Plan]:
        return list(self.fields.values())


def finished_plate(plate: PlatePlan) -> Report | None:
    """As `finished_report`, with all that each field has to say."""
    report = finished_report(plate)
    if report is None:
        return None
    images = tuple(filter(None, map(finished_report, plate.parts)))
    said = _named(dict(zip(plate.fields, images, strict=True)))
    return replace(report, images=images, warnings=report.warnings + said)


def _named(images: dict[str, Report]) -> tuple[str, ...]:
    return tuple(f"{path}: {text}" for path, one in images.items() for text in one.warnings)


class _Field(Entry):
    def row(self, status: str, **details: Any) -> Row:
        return {"status": status, "error": None, **details}


def _planned(plan: Plan, operation: object) -> Plan:
    return plan


class PlateSteps(Steps):
    plan: PlatePlan

    def complete(self, state: TargetState) -> Report:
        plan, zarr_format = self.plan, self.plan.output.zarr_format
        self._require_unchanged(state)
        earlier = resume.resumable_record(plan, self.work_dir)
        shared = (plan.parts[0], self.lock)
        self.runner = self.runner.with_worker_check(check_worker, shared, self.control)
        if earlier is None:
            empty(self.work_dir)
        record = {**(earlier or self._new_record()), "finished": False}
        write_record(self.work_dir, record, zarr_format)
        self.has_begun = True
        self.control.started.set()
        reused = {path: self._tiles_done(path) if earlier else 0 for path in plan.fields}
        rows = self._make_fields(resuming=earlier is not None)
        record = carry(plan, self.lock, record, self.runner, self.control)
        stored = field_reports(record, self.work_dir.location, plan.target.location)
        self.control.check()
        self.lock.check()
        save(self.work_dir, plan.layout.documents(zarr_format))
        record |= {"finished": True, "tiles": sum(report.tiles for report in stored)}
        write_record(self.work_dir, record, zarr_format, **plan.layout.attributes("", zarr_format))
        images = list(map(_of_this_run, stored, rows, reused.values()))
        self._warn(*_named(dict(zip(plan.fields, images, strict=True))))
        return gathered(
            Report(source=plan.name, target=str(plan.target.location)),
            images,
            dropped=tuple(record["dropped"]),
            warnings=tuple(self.warnings),
            seconds=time.perf_counter() - self.start,
        )

    @property
    def has_work_to_keep(self) -> bool:
        return self.has_begun or super().has_work_to_keep

    def _new_record(self) -> dict[str, Any]:
        return {
            "format": FORMAT_VERSION,
            "version": gigadenoise.__version__,
            "source": self.plan.name,
            "job": self.plan.identity,
            "layout": {"tile": self.plan.output.tile},
            "dropped": self.plan.dropped,
            FIELDS: list(self.plan.fields),
        }

    def _tiles_done(self, path: str) -> int:
        return Ledger(Folder.at(self.work_dir.location / path)).count("0")

    def _entry(self, path: str, field: Any) -> Entry:
        place, info = self.work_dir.location / path, field.info
        item = Item(field.source.group, header=ImageEntry(path, info.dims, info.shape, info.dtype))
        planner = partial(_planned, replace(field, target=Target(place, None)))
        return _Field(item, path, place, field.operation, planner)

    def _make_fields(self, *, resuming: bool) -> list[Row]:
        """A field that fails does not stop the others."""
        entries = dict(enumerate(self._entry(*pair) for pair in self.plan.fields.items()))
        runner: Any = self.runner
        rows: dict[int, Row] = {}
        self.control.update(phase=self.plan.operation.phase, done=0, total=len(entries))
        ends = dispatch(entries, runner, self.control, self.lock, resuming=resuming)
        with contextlib.closing(ends):
            for index, row in (pair for ended in ends for pair in ended.items()):
                if row.get(STOPS_BATCH):
                    raise JobError(row["error"])
                rows[index] = row
                self.control.update(done=self.control.progress.done + (not row["error"]))
        if failed := sorted(index for index, row in rows.items() if row["error"]):
            raise JobError(
                f"{len(failed)} of {len(rows)} fields failed, first {entries[failed[0]].name}: "
                f"{rows[failed[0]]['error'].partition(' Finished tiles are kept')[0]}"
            )
        return [rows[index] for index in entries]


def _of_this_run(stored: Report, row: Row, reused: int) -> Report:
    if row["status"] == "skipped":
        return stored
    speed = row["megapixels"] * (1 - reused / stored.tiles) / row["seconds"]
    this_run = {"seconds": row["seconds"], "warnings": row["warnings"], "tiles_reused": reused}
    return replace(stored, megapixels_per_second=speed or None, **this_run)
