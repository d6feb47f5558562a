"""A connection that renews itself.

Nothing here takes a lock, so a fork or a signal handler finds none held. Two threads may both
connect; the spare connection goes with the last handle that uses it.
"""

import errno
import os
import re
import time
import weakref
from collections.abc import Callable
from typing import TypeVar

from ._errors import Error, NoDaemonError
from ._native import Connection, MapBase
from ._types import Path

_T = TypeVar("_T")

_DEFAULT_SOCKET = "/run/fsd/fsd.sock"
_LONGEST_SOCKET = 107
# Calls wait for the daemon for so many seconds after their store has ended, and then fail at once.
_PATIENCE = 5.0
_RETRY_INTERVAL = 0.02


def resolve(socket: Path | None) -> str:
    """The socket's path, in a form that outlasts a change of directory or of environment."""
    if socket is None:
        socket = os.environ.get("FSD_SOCKET") or _DEFAULT_SOCKET
    path = os.fsdecode(socket)
    absolute = os.path.join(os.getcwd(), path) if path and not os.path.isabs(path) else path
    return absolute if len(os.fsencode(absolute)) <= _LONGEST_SOCKET else path


class Link:
    """Connects at its first call, and again whenever the store has been shut down or replaced."""

    def __init__(self, socket: Path | None, readonly: bool) -> None:
        self.socket = resolve(socket)
        self.readonly = readonly
        self.losses = 0
        self._connection: Connection | None = None
        self._patient_until = 0.0
        self._is_closed = False
        self._maps: dict[int, weakref.ref[MapBase]] = {}

    def enrol(self, member: MapBase) -> None:
        """Have a map let go of its handle when the connection ends."""
        maps, key = self._maps, id(member)
        maps[key] = weakref.ref(member, lambda _: maps.pop(key, None))

    def _members(self) -> list[MapBase]:
        members = (reference() for reference in self._maps.copy().values())
        return [member for member in members if member is not None]

    def call(self, action: Callable[[Connection], _T], subject: str | None = None) -> _T:
        """Run the action on a store that is open. Its errors name the subject."""
        while True:
            connection = self._connection or self._connect()
            try:
                return action(connection)
            except Error as error:
                if error.errno != errno.ESTALE:
                    raise type(error)(error.errno, error.strerror, subject) from None
            if self._connection is connection:
                self._lose()

    def _lose(self) -> None:
        self._patient_until = time.monotonic() + _PATIENCE
        self._connection = None
        self.losses += 1
        # The old segment's memory comes back when its last handle goes.
        for member in self._members():
            member._forget()

    def _connect(self) -> Connection:
        while not self._is_closed:
            try:
                connection = Connection(os.fsencode(self.socket), self.readonly)
            except Error as error:
                if not isinstance(error, NoDaemonError) or time.monotonic() >= self._patient_until:
                    raise self._explain(error) from None
                time.sleep(_RETRY_INTERVAL)
                continue
            self._connection = self._connection or connection
            if not self._is_closed:
                return self._connection or connection
        self._connection = None
        raise ValueError("the store is closed")

    def _explain(self, error: Error) -> Error:
        message = error.strerror
        if error.errno == errno.ECONNREFUSED:
            instance = re.fullmatch(r"/run/fsd-([^/]+)/fsd\.sock", self.socket)
            unit = f"fsd@{instance[1]}" if instance else "fsd"
            message += f"; install the package fsd and run `sudo systemctl start {unit}`"
            message += ", or try fsclient.temporary()"
        return type(error)(error.errno, message, self.socket)

    def close(self) -> None:
        self._is_closed = True
        self._connection = None
        for member in self._members():
            member.close()


_shared: dict[tuple[str, bool], Link] = {}


def shared(socket: Path | None, readonly: bool = False) -> Link:
    """The link that unpickled maps and backends share, since each request may make a new one."""
    key = (resolve(socket), readonly)
    if link := _shared.get(key):
        return link
    # A link that is kept here keeps its segment's memory, long after a temporary store has ended.
    for other in _shared.copy():
        if not os.path.exists(other[0]):
            _shared.pop(other, None)
    return _shared.setdefault(key, Link(*key))


def close_shared(socket: str) -> None:
    for readonly in (False, True):
        if link := _shared.pop((socket, readonly), None):
            link.close()
