"""Where a result is built, and how it takes the place of what was there before."""

import errno
import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._storage import writers
from gigadenoise._storage.io import durable, files
from gigadenoise._storage.io.folder import WORK, Folder, is_barely_begun
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.retry import BRIEF_PATIENCE
from gigadenoise._storage.metadata.zarr_files import ZARR_DOCUMENTS
from gigadenoise._storage.readers import list_images
from gigadenoise._storage.store.output import read_record, write_record
from gigadenoise._storage.store.safety import require_only_a_store

_LONGEST_NAME = 200  # Bytes. File systems allow 255, and the work folder's name is longer.


@dataclass(frozen=True)
class TargetState:
    """What lies at a target."""

    occupied: bool
    """Whether there is something that only --overwrite may replace."""
    result: dict[str, Any] | None
    """The record of our finished result, if that is what it is."""
    work_dir: Location
    """The folder in which a job works: the target, or else a hidden one beside it."""


@dataclass(frozen=True)
class Target:
    location: Location
    format: str | None
    """A file format, or None for a store."""
    file_key = f"{WORK}/result"
    """Where, in the work folder, a file target is written before it is moved into place."""

    @classmethod
    def at(cls, location: Location) -> "Target":
        format = writers.file_format(location)
        if location.is_local:  # The result goes where a link leads, and the link stays.
            location = Location(os.path.realpath(location.url))
        elif location.is_web:
            raise InputError(f"{location} is a web address, which cannot be written to.")
        return cls(location, format)

    @property
    def beside(self) -> Location:
        name = self.location.name
        if len(os.fsencode(name)) > _LONGEST_NAME:
            name = hashlib.sha256(os.fsencode(name)).hexdigest()
        return self.location.parent / f".{name}{WORK}"

    def state(self) -> TargetState:
        folder = Folder.at(self.location, BRIEF_PATIENCE)
        kind = folder.kind()
        if self.format:
            record = writers.read_record(self.location, self.format) if kind == "file" else None
            return TargetState(kind is not None, record, self.beside)
        record = read_record(folder) if kind == "directory" else None
        finished = record is not None and record.get("finished") is True
        if record is None and kind == "directory":
            names = folder.names()
            occupied = bool(names) and not is_barely_begun(names)
        else:
            occupied = finished or (record is None and kind is not None)
        aside = occupied or self._has_work_beside()
        return TargetState(
            occupied, record if finished else None, self.beside if aside else self.location
        )

    def _has_work_beside(self) -> bool:
        if self.location.parent != self.location:
            with files.probing(self.beside):  # The keys may reach the target alone.
                return Folder.at(self.beside, BRIEF_PATIENCE).kind() is not None
        return False

    def require_replaceable(self, state: TargetState) -> None:
        """Refuse to replace anything but an image file or store."""
        folder = Folder.at(self.location, BRIEF_PATIENCE)
        kind = folder.kind()
        if kind == "directory":
            if self.format:
                raise InputError(f"{self.location} is a folder, not a file; choose another target.")
            require_only_a_store(folder, ours=state.result is not None)
        if state.result is None and not _holds_image(self.location, kind):
            raise InputError(
                f"{self.location} exists and is not an image, so it is never replaced; "
                f"choose another target."
            )
        if self.location.parent == self.location:
            raise InputError(f"{self.location} is a whole bucket; write to a folder inside it.")

    def install(self, work_dir: Folder) -> Folder:
        """Move a finished result into place. Returns the folder that then has the work area."""
        if work_dir.location == self.location:
            return work_dir
        if self.location.is_local:
            try:
                work_dir = self._rename_into_place(work_dir)
                durable.sync_folders([self.location.parent.url])
                return work_dir
            except OSError as error:
                if error.errno not in (errno.EBUSY, errno.EXDEV):  # The target is a mount point.
                    raise
        if self.format:
            work_dir.copy_to(self.file_key, self.location)
        else:
            self._copy_store_into_place(work_dir)
        return work_dir

    def _rename_into_place(self, work_dir: Folder) -> Folder:
        new, place = Path(work_dir.location.url), Path(self.location.url)
        if self.format:
            (new / self.file_key).replace(place)
            return work_dir
        old = new / WORK / f"replaced-{os.urandom(4).hex()}"
        try:
            if place.exists():
                place.rename(old)
            new.rename(place)
        except BaseException:
            if old.exists():
                old.rename(place)
            raise
        return Folder.at(self.location)

    def _copy_store_into_place(self, work_dir: Folder) -> None:
        """Object storage cannot rename. The result stays whole in `work_dir` until this is done."""
        place = Folder.at(self.location)
        if place.kind() == "file":
            place.remove()
        roots = [name for name in work_dir.names() if name in ZARR_DOCUMENTS]
        if self.location.is_local:
            Path(self.location.url, WORK).mkdir(parents=True, exist_ok=True)
        write_record(place, {"finished": False}, zarr_format=3)
        for name in {*place.names()} - {"zarr.json", WORK}:
            place.remove(name)
        for name in {*work_dir.names()} - {*roots, WORK}:
            work_dir.copy_to(name, self.location / name)
        for name in roots:
            place.write(name, work_dir.read(name) or b"")
        place.sync(roots)
        if "zarr.json" not in roots:
            place.remove("zarr.json")
        place.remove(WORK)


def _holds_image(location: Location, kind: str | None) -> bool:
    """A name is not enough to go by. An empty file, as mktemp leaves, has nothing to lose."""
    try:
        is_empty = kind == "file" and files.size_of(location) == 0
        return is_empty or (kind != "other" and bool(list_images(location)))
    except InputError:
        return False
