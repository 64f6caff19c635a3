"""Any error as one of our two, with a message that names the cause and holds no secret."""

import contextlib
import errno
import traceback
from collections.abc import Iterator

from gigadenoise._errors import DamagedDataError, InputError, JobError
from gigadenoise._storage.io import errors
from gigadenoise._storage.io.location import redact

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


class DiskFullError(JobError):
    """No other job on that disk can succeed either."""


class ClusterLostError(JobError):
    """No fault of the task that was running, so another run can do it."""


class InputChangedError(JobError):
    """The tiles were not all made from the same pixels, so resuming cannot help."""


class BrokenFileError(DamagedDataError):
    """An input that breaks off, and so is unreadable. One bad chunk among many is not this."""


def explain(error: Exception, doing: str) -> InputError | JobError:
    """`doing` completes "Could not ...". The result pickles, whatever the original does."""
    if isinstance(error, InputError | JobError):
        same = type(error)(redact(str(error)))
        same.__dict__.update(vars(error))  # Its notes, but not its cause or its frames.
        return same
    kind = DiskFullError if getattr(error, "errno", None) in _NO_ROOM else JobError
    failure = kind(redact(f"Could not {doing}: {cause(error)}."))
    if not isinstance(error, MemoryError) and errors.code_of(error) is None:
        failure.add_note(redact("".join(traceback.format_exception(error))))
    return failure


def cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory; use a smaller --tile or fewer workers"
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return f"the disk is full ({error.strerror})"
    if errors.code_of(error) is not None:
        return errors.describe(error)
    return f"{type(error).__name__}: {str(error).rstrip('.')}"


@contextlib.contextmanager
def explained(doing: str) -> Iterator[None]:
    try:
        yield
    except (InputError, JobError):
        raise
    except Exception as error:
        raise explain(error, doing) from None


@contextlib.contextmanager
def refused_if_unable(doing: str) -> Iterator[None]:
    """Before a job starts, storage that cannot be used is bad input. A full disk is not."""
    try:
        yield
    except (InputError, JobError):
        raise
    except Exception as error:
        failure = explain(error, doing)
        if getattr(error, "errno", None) in (*_NO_ROOM, errno.EFBIG):
            raise failure from None
        raise InputError(str(failure)) from None
