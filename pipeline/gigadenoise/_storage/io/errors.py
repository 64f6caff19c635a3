"""The one place where the errors of s3fs, gcsfs, adlfs and aiohttp are told apart.

Those libraries are optional and share no base class, so an error is known by the status of the
reply that it carries, or else by the name of its class. The verdict is an `errno` code.
"""

import contextlib
import errno
import re
from collections.abc import Iterator

from gigadenoise._errors import DamagedDataError, InputError
from gigadenoise._storage.io.location import Location, redact

REFUSED = errno.EACCES
"""These keys may not do that. Where they may not list, it is also the answer for an absent file."""
BAD_KEYS = errno.EPERM
PAST_THE_END = errno.ERANGE

_LASTING = {
    BAD_KEYS,
    PAST_THE_END,
    REFUSED,
    errno.EDQUOT,
    errno.EEXIST,
    errno.EFBIG,
    errno.EINVAL,
    errno.EISDIR,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.ENOENT,
    errno.ENOSPC,
    errno.ENOTDIR,
    errno.EROFS,
}
_BY_STATUS = {
    401: BAD_KEYS,
    403: REFUSED,
    404: errno.ENOENT,
    408: errno.EIO,
    410: errno.ENOENT,
    412: errno.EEXIST,
    416: PAST_THE_END,
    429: errno.EIO,
    501: errno.EINVAL,
    507: errno.ENOSPC,
}
# S3 and Azure also name a reason, which counts where the status alone would mislead.
_BY_REASON = {
    "AuthenticationFailed": BAD_KEYS,
    "ExpiredToken": BAD_KEYS,
    "InvalidAccessKeyId": BAD_KEYS,
    "InvalidToken": BAD_KEYS,
    "SignatureDoesNotMatch": BAD_KEYS,
    "BlobAlreadyExists": errno.EEXIST,
    "ConditionalRequestConflict": errno.EIO,
    "IncompleteBody": errno.EIO,
    "InternalError": errno.EIO,  # A copy may fail so after its status of 200 has been sent.
    "OperationAborted": errno.EIO,
    "PendingCopyOperation": errno.EIO,
    "RequestTimeout": errno.EIO,
    "SlowDown": errno.EIO,
}
_BY_CLASS = {
    "FileNotFoundError": errno.ENOENT,
    "FileExistsError": errno.EEXIST,
    "IsADirectoryError": errno.EISDIR,
    "NotADirectoryError": errno.ENOTDIR,
    "PermissionError": REFUSED,
    r"\w*(Credential|Authentication|Token)\w*Error|RefreshError|ProfileNotFound": BAD_KEYS,
    r"ParamValidationError|InvalidURL|\w*CertificateError": errno.EINVAL,
}
_NETWORK = re.compile(r"Connect|Timeout|Payload|Incomplete|Transport|Service(Request|Response)")
_DEEPEST = 5  # Causes that are followed.


def code_of(error: BaseException) -> int | None:
    """What a failure of storage amounts to, or None for an error that is not known as one."""
    if reply := _reply(error):
        status, reason, _ = reply
        return _BY_REASON.get(reason) or _BY_STATUS.get(status) or _by_range(status)
    error = _unmasked(error)
    if isinstance(error, PermissionError) and error.errno:
        return error.errno
    names = [kind.__name__ for kind in type(error).__mro__]
    for pattern, code in _BY_CLASS.items():
        if any(re.fullmatch(pattern, name) for name in names):
            return code
    if any(map(_NETWORK.search, names)):
        return errno.EIO
    if isinstance(error, OSError):
        return error.errno if isinstance(error.errno, int) else errno.EIO
    return None


def is_transient(error: BaseException) -> bool:
    """Whether the same request may work later, as after throttling or a lost connection."""
    return (code := code_of(error)) is not None and code not in _LASTING


def describe(error: BaseException) -> str:
    """The cause on one line, without secrets."""
    status, _, cause = _reply(error) or (0, "", _unmasked(error))
    text = getattr(cause, "strerror", None) or getattr(cause, "message", None) or str(cause)
    # Azure goes on with the whole reply, in which it may quote what was signed.
    text = " ".join(re.split(r"\n(?:RequestId|ErrorCode):", str(text))[0].split()).rstrip(".")
    text = text or type(cause).__name__
    if status:
        text = f"{text} (HTTP {status})"
    if code_of(error) == BAD_KEYS and getattr(error, "errno", None) != BAD_KEYS:
        text += "; check the credentials"
    return redact(text)


@contextlib.contextmanager
def storage_errors(location: Location) -> Iterator[None]:
    """Turn whatever a storage library raises into an `OSError` that holds no secret."""
    try:
        yield
    except (InputError, DamagedDataError, MemoryError):
        raise
    except Exception as error:
        if location.is_local:
            raise
        is_misuse = isinstance(error, ValueError | TypeError | NotImplementedError)
        code = code_of(error) or (errno.EINVAL if is_misuse else errno.EIO)
        raise OSError(code, describe(error), str(location)) from None


def _by_range(status: int) -> int:
    return errno.EIO if status >= 500 else errno.EINVAL


def _unmasked(error: BaseException) -> BaseException:
    """fsspec says "not found" whatever went wrong with a web server."""
    cause = error.__cause__
    is_mask = isinstance(error, FileNotFoundError) and not isinstance(cause, LookupError)
    return cause if is_mask and cause else error


def _reply(error: BaseException | None) -> tuple[int, str, BaseException] | None:
    """The status and the reason of the reply behind an error, and the error that holds them."""
    for _ in range(_DEEPEST):
        if error is None or isinstance(error, InputError):
            break
        if isinstance(response := getattr(error, "response", None), dict):  # botocore
            status = response.get("ResponseMetadata", {}).get("HTTPStatusCode") or 500
            return status, response.get("Error", {}).get("Code", ""), error
        if type(error) is OSError and str(error).startswith("Forbidden"):  # gcsfs
            return 403, "", error
        for name in ("status_code", "status", "code"):  # Azure, aiohttp and gcsfs
            if isinstance(status := vars(error).get(name), int) and 300 <= status < 600:
                reason = getattr(error, "error_code", None) or ""
                return status, getattr(reason, "value", reason), error
        error = error.__cause__
    return None
