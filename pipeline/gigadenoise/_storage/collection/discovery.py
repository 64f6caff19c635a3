"""From what the user typed (files, folders, patterns, manifests) to the sources that it means."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from gigadenoise._errors import InputError
from gigadenoise._storage.collection import manifest, naming, results, state
from gigadenoise._storage.collection.folders import Folders, is_hidden, is_within, real_path
from gigadenoise._storage.collection.item import Item
from gigadenoise._storage.collection.sidecars import files_of, is_sidecar
from gigadenoise._storage.collection.stacks import as_volumes
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.metadata.zarr_files import ZARR_MARKERS
from gigadenoise._storage.readers import looks_like_image, not_images

_WORKBOOK_SUFFIXES = (".xlsx", ".xls", ".xlsm", ".ods", ".numbers")
_NAMES_SHOWN = 5


@dataclass
class Collection:
    items: list[Item] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def discover(
    sources: Sequence[Location],
    output: Location,
    *,
    reference: Location | None = None,
    locate: manifest.Locate = lambda path, _: Location(path),
    stack: str | None = None,
) -> Collection:
    """Each source once, in the order given. References and earlier results are left out.

    With `stack`, the images of each folder are the slices of one volume.
    """
    search = _Search(output, reference, locate, stack)
    items = [item for source in sources for item in search.given(source, len(sources) == 1)]
    if not items:
        places = ", ".join(map(str, sources[:_NAMES_SHOWN]))
        raise InputError(" ".join([f"There is no image in {places}.", *search.all_warnings()]))
    items = _without_repeats(items)
    if stack:
        items = _without_repeats(as_volumes(items, stack))
    return Collection(items, search.all_warnings())


def _is_broken_link(place: Location) -> bool:
    """Its image may be on a disk that is not mounted, which the user should hear of."""
    return place.is_local and Path(place.url).is_symlink() and not Path(place.url).exists()


def _without_repeats(items: list[Item]) -> list[Item]:
    """A source that a manifest describes is not also taken plainly from its folder."""
    paths = [files_of(item.source) for item in items]
    described = {path for path, item in zip(paths, items, strict=True) if item.row}
    described |= set(map(files_of, {item.reference for item in items if item.reference}))
    unique: dict[tuple, Item] = {}
    for path, item in zip(paths, items, strict=True):
        if item.row or path not in described:
            settings = repr(sorted(item.settings.items()))
            unique.setdefault((path, item.image, item.reference, item.output, settings), item)
    return list(unique.values())


class _Search:
    def __init__(
        self,
        output: Location,
        reference: Location | None,
        locate: manifest.Locate,
        stack: str | None,
    ) -> None:
        self._folders, self._locate, self._stack = Folders(), locate, stack
        self._warnings: list[str] = []
        self._unknown: list[Location] = []
        self._output = real_path(output)
        self._reference = reference and real_path(reference)
        self._results = naming.earlier_results(output)

    def all_warnings(self) -> list[str]:
        return [*self._warnings, *not_images(self._unknown)]

    def given(self, source: Location, alone: bool) -> list[Item]:
        """One argument's items. Among several, it may be anything that a shell's `*` matched."""
        status = self._folders.status(source)
        if status is None:
            return self._without_results(source, self._given_pattern(source))
        name = source.name.lower()
        if not alone and self._is_ours(real_path(source)):
            return []
        if not status.is_folder and name.endswith(manifest.SUFFIXES):
            return self._given_table(source, alone)
        if status.is_folder:
            return self._without_results(source, list(self._expand(Item(source))))
        if alone and name.endswith(_WORKBOOK_SUFFIXES):
            raise InputError(f"{source} is a workbook; save the manifest as CSV UTF-8.")
        return [Item(source)] if alone or self._is_image(source) else []

    def _without_results(self, source: Location, items: list[Item]) -> list[Item]:
        """Leave out what a batch wrote here or from a folder above, unless that is all."""
        earlier: set[str] = set()
        while len(items) > 1 and source.parent != source:
            with contextlib.suppress(OSError, InputError):
                if self._folders.status(source / state.FOLDER):
                    earlier.update(naming.earlier_results(source))
            source = source.parent
        if not earlier:
            return items
        fresh = [item for item in items if real_path(item.source) not in earlier]
        if 0 < len(fresh) < len(items):
            self._warnings.append(
                f"Passed over the results of another batch ({len(items) - len(fresh)}); "
                f"name them to denoise them."
            )
        return fresh or items

    def _given_pattern(self, pattern: Location) -> list[Item]:
        if _is_broken_link(pattern):
            return [Item(pattern, error=f"{pattern} is a link that leads nowhere.")]
        if self._folders.split_pattern(pattern) is None:
            raise InputError(f"{pattern} does not exist; check the path.")
        found = list(self._expand(Item(pattern)))
        if not found:
            raise InputError(f"No image matches {pattern}; check the pattern.")
        return found

    def _given_table(self, table: Location, alone: bool) -> list[Item]:
        if results.is_results_table(table):
            if alone:
                raise InputError(f"{table} is a table of results; give the batch's own sources.")
            return []
        try:
            rows = manifest.read_manifest(table, self._folders, self._locate, self._warnings.append)
        except manifest.NotAManifestError as error:
            if alone:
                raise
            self._warnings.append(f"Passed over: {error}")
            return []
        return [item for row in rows for item in self._row_items(row)]

    def _row_items(self, row: Item) -> list[Item]:
        """A row whose source is missing is a bad image, which does not stop the others."""
        items = as_volumes(_without_repeats(list(self._expand(row))), self._stack)
        if len(items) > 1 and row.output:
            raise InputError(f"{row.row} gives one output name to {len(items)} images; remove it.")
        return items or [replace(row, error=f"{row.row}: there is no image at {row.source}.")]

    def _expand(self, item: Item) -> Iterator[Item]:
        """A file or a store itself, or the images in a folder, or those that match a pattern."""
        status = self._folders.status(item.source)
        if status is None:
            if split := self._folders.split_pattern(item.source):
                yield from self._matches(item, *split)
        elif status.is_folder and not self._folders.is_store(item.source):
            yield from self._walk(item, item.source, (), {real_path(item.source)})
        else:
            yield self._store(item) if status.is_folder else item

    def _store(self, item: Item) -> Item:
        """Its levels are not taken for images, just because its own metadata is missing."""
        if self._folders.holds(item.source, *ZARR_MARKERS):
            return item
        cure = f"if it is only a folder of images, give the pattern '{item.source}/*'"
        return replace(item, error=f"{item.source} has no zarr metadata; {cure}.")

    def _matches(self, item: Item, base: Location, parts: list[str]) -> Iterator[Item]:
        top = real_path(base)
        for path in self._folders.matches(base, parts):
            steps = [base / "/".join(path[:depth]) for depth in range(1, len(path) + 1)]
            if not any(self._is_passed_over(step) for step in steps[:-1]):
                yield from self._entry(
                    replace(item, pattern=parts[-1]), steps[-1], path[:-1], {top}
                )

    def _walk(
        self, item: Item, folder: Location, way: tuple[str, ...], above: set[str]
    ) -> Iterator[Item]:
        """`above` holds the real paths on the way here, so that a link cannot lead in circles."""
        try:
            names = self._folders.entries(folder)
        except OSError as error:
            cause = f"Cannot list {folder}: {error.strerror}."
            yield replace(item, source=folder, folders=way[:-1], error=cause)
            return
        for name in names:
            if not is_hidden(name):
                yield from self._entry(item, folder / name, way, above)

    def _entry(
        self, item: Item, entry: Location, way: tuple[str, ...], above: set[str]
    ) -> Iterator[Item]:
        path = real_path(entry)
        if path in above or self._is_ours(path):
            return
        if not self._folders.entries(entry.parent).get(entry.name):
            if self._is_image(entry):
                yield replace(item, source=entry, folders=way)
        elif self._folders.is_store(entry):
            yield self._store(replace(item, source=entry, folders=way))
        elif not self._is_passed_over(entry):
            yield from self._walk(
                replace(item, pattern=""), entry, (*way, entry.name), above | {path}
            )

    def _is_ours(self, path: str) -> bool:
        return path in (self._output, self._reference) or path in self._results

    def _is_passed_over(self, folder: Location) -> bool:
        path = real_path(folder)
        if self._is_ours(path):
            return True
        if is_within(self._output, path):
            return False
        if not self._folders.holds(folder, state.FOLDER):
            return False
        warning = f"Passed over {folder}, the output of another batch; name it to denoise it."
        if warning not in self._warnings:
            self._warnings.append(warning)
        return True

    def _is_image(self, file: Location) -> bool:
        if is_sidecar(file.name):
            return False
        try:
            if looks_like_image(file):
                return True
        except OSError:  # Let it fail as an image, so that the cause is reported.
            return True
        if naming.stem(file.name) != file.name and _is_broken_link(file):
            return True
        self._unknown.append(file)
        return False
