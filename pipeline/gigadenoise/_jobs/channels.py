"""Which of an image's channels are copied unchanged."""

from collections.abc import Sequence

from gigadenoise._errors import InputError
from gigadenoise._numerics.settings import Settings
from gigadenoise._storage.image import ImageInfo
from gigadenoise._wording import counted

_NONE = "none"
_MOST_LISTED = 20


def skipped_channels(settings: Settings, info: ImageInfo) -> tuple[int, ...]:
    """The numbers of those asked for and, unless "none" is, of those that are no picture."""
    numbers = {_number(entry, info) for entry in settings.skip_channels}
    recognised = () if None in numbers else info.categorical
    return tuple(sorted({number for number in numbers if number is not None} | {*recognised}))


def _number(entry: str | int, info: ImageInfo) -> int | None:
    """Text is a name before it is a number, as channels may be called 1, 2 and 3."""
    names, count = [channel.name or "" for channel in info.metadata.channels], info.size("c")
    if isinstance(entry, str):
        for known, wanted in ((names, entry), ([name.lower() for name in names], entry.lower())):
            if wanted and known.count(wanted) == 1:
                return known.index(wanted)
        if entry.lower() == _NONE:
            return None
    if str(entry).isdecimal() and int(entry) < count:
        return int(entry)
    listed = ", ".join(filter(None, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)
    raise InputError(
        f"skip_channels has {entry!r}, but the image has {counted(count, 'channel')}; give a "
        f"number from 0 to {count - 1}{f', or a name that only one has: {listed}' * any(names)}. "
        "Put commas between several."
    )


def copied_channels(settings: Settings, info: ImageInfo) -> set[int]:
    """With alpha, from settings that hold their `skipped_channels`."""
    return {number for number in (*settings.skip_channels, info.alpha) if isinstance(number, int)}


def channel_remarks(settings: Settings, info: ImageInfo, sigmas: Sequence[float] = ()) -> list[str]:
    """On channels that stay as they are unasked. `sigmas` are those of a saved model."""
    copied, remarks = copied_channels(settings, info), []
    if recognised := [number for number in info.categorical if number in copied]:
        remarks.append(
            f"{_named(recognised, info)} holds classes, flags or errors, and is copied unchanged. "
            f"--skip-channels {_NONE} would denoise it."
        )
    elif len(copied) == info.size("c"):
        remarks.append("Every channel is skipped, so the image is copied unchanged.")
    silent = [number for number, sigma in enumerate(sigmas) if not sigma and number not in copied]
    if silent and any(sigmas):
        remarks.append(f"{_named(silent, info)} has no noise in the model, and stays as it is.")
    return remarks


def _named(numbers: list[int], info: ImageInfo) -> str:
    known = info.metadata.channels
    names = [(known and known[number].name) or str(number) for number in numbers[:_MOST_LISTED]]
    return "The image" if len(numbers) == info.size("c") else f"Channel {', '.join(names)}"
