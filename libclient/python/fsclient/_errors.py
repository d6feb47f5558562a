"""The exceptions for the library's statuses."""

import errno


class Error(OSError):
    """Any error of the library, with its errno and its message."""


class NoDaemonError(Error, ConnectionRefusedError):
    """No daemon is at the socket, or it does not answer."""


class AccessError(Error, PermissionError):
    """The user is not in the socket's group, or the store was opened read-only."""


class NoMapError(Error, FileNotFoundError):
    """There is no map of that name."""


class MapExistsError(Error, FileExistsError):
    """A map that had to be new is there already."""


class FullError(Error):
    """The store has no room for the write."""


class SizeError(Error, ValueError):
    """A key is empty, or a key, a value or a name is too long."""


class CounterError(Error, ValueError):
    """A counter's value is not a decimal number, or it does not fit in 64 bits."""


_CLASSES = {
    errno.ECONNREFUSED: NoDaemonError,
    errno.ETIMEDOUT: NoDaemonError,
    errno.EACCES: AccessError,
    errno.EROFS: AccessError,
    errno.ENOENT: NoMapError,
    errno.EEXIST: MapExistsError,
    errno.ENOSPC: FullError,
    errno.E2BIG: SizeError,
    errno.EDOM: CounterError,
    errno.EOVERFLOW: CounterError,
}


def from_errno(number: int, message: bytes) -> Error:
    return _CLASSES.get(number, Error)(number, message.decode(errors="replace"))
