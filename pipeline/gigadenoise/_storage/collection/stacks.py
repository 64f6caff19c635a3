"""From a folder or a pattern to the slices of a volume, for `--stack`."""

import fnmatch
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gigadenoise._errors import InputError
from gigadenoise._storage.collection.folders import Folders, natural_order, real_path
from gigadenoise._storage.collection.item import Item
from gigadenoise._storage.collection.naming import stem
from gigadenoise._storage.collection.sidecars import files_of, is_sidecar
from gigadenoise._storage.io import files
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.readers import looks_like_image, not_images
from gigadenoise._storage.readers.stack.slices import Slices


def gathered(place: Location, axis: str, *, may_be_whole: bool = False) -> Location:
    """The images in a folder, or those that match a pattern. A reference `may_be_whole` instead."""
    folders = Folders()
    status = folders.status(place)
    if status and (not status.is_folder or folders.is_store(place)):
        if may_be_whole:
            return place
        raise InputError(
            f"{place} is one image, but --stack takes a folder of slices, or a pattern in quotes "
            "such as 'slices/*.tif'. To name the axes of one image, use --axes."
        )
    split = (place, ["*"]) if status else folders.split_pattern(place)
    if split is None:
        raise InputError(f"{place} does not exist.")
    found = [split[0] / "/".join(path) for path in folders.matches(*split)]
    found = [one for one in found if not is_sidecar(one.name)]
    verdicts = list(files.overlapped(looks_like_image, found, local=place.is_local))
    members = [one for one, is_image in zip(found, verdicts, strict=True) if is_image]
    others = (one for one, is_image in zip(found, verdicts, strict=True) if not is_image)
    warnings = not_images([one for one in others if not folders.entries(one.parent)[one.name]])
    if not members:
        cure = "For the volumes in subfolders, use `gigadenoise batch` with --stack."
        raise InputError(" ".join([f"There is no slice in {place}.", *(warnings or [cure])]))
    if len(members) > 1 and real_path(members[1]) in files_of(members[0]):
        raise InputError(f"{members[0]} reads the other files too; give it alone, with no --stack.")
    return Slices(place, members, axis, warnings)


def as_volumes(items: Sequence[Item], axis: str | None) -> list[Item]:
    """One item for the slices in each folder. A row's own setting outranks `axis`."""
    groups = defaultdict(list)
    for number, item in enumerate(items):
        is_slice = item.settings.get("stack", axis) and not isinstance(item.source, Slices)
        key = item.source.parent, item.pattern, item.row
        groups[key if is_slice and not item.error else number].append(item)
    return [_volume(group, axis) if len(group) > 1 else group[0] for group in groups.values()]


def _volume(slices: list[Item], axis: Any) -> Item:
    first = slices[0]
    members = sorted((one.source for one in slices), key=lambda one: natural_order(one.name))
    source = Slices(first.source.parent / first.pattern, members, first.settings.get("stack", axis))
    # The result takes the place of its folder, unless it is named after a part of the folder.
    is_whole = stem(source.name) == first.source.parent.name or not first.pattern
    return replace(first, source=source, folders=first.folders[:-1] if is_whole else first.folders)


def require_no_slice(target: Location, source: Location) -> None:
    """Refuse a target that is a slice, or that would be taken for one when the job is resumed."""
    if not isinstance(source, Slices):
        return
    ours, wanted = real_path(target).split("/"), real_path(source).split("/")
    is_like = len(ours) == len(wanted) and all(map(_fits, ours, wanted))
    is_below = "**" in wanted and _fits(real_path(target), real_path(source).replace("/**/", "/*"))
    if is_like or is_below or real_path(target) in map(real_path, source.members):
        raise InputError(f"The target {target} is among the slices {source}; write somewhere else.")


def _fits(name: str, pattern: str) -> bool:
    """Brackets may stand for themselves or for a set."""
    return any(fnmatch.fnmatchcase(name, one) for one in (pattern, pattern.replace("[", "[[]")))
