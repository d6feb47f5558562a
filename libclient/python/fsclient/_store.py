"""A connection to the store, and its maps by name."""

from __future__ import annotations

from typing import Any

from . import _native
from ._link import Link
from ._map import ENGINES, FORMS, Map
from ._types import Path


def _flag(option: str, choice: str | None, choices: dict[str, int]) -> int:
    if choice is not None and choice not in choices:
        raise ValueError(f"{option} is one of {', '.join(choices)}, not {choice!r}")
    return choices[choice] if choice else 0


class Store:
    """The store of one daemon. connect() makes these.

    It connects again by itself after a restore, a resize, or a shutdown and a start. Threads and
    forked children may share a Store, and it pickles by its socket.
    """

    def __init__(self, link: Link) -> None:
        self._link = link

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self.socket, self.readonly)

    def __repr__(self) -> str:
        return f"<fsclient.Store at {self.socket!r}>"

    def __enter__(self) -> Store:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def socket(self) -> str:
        """The path of the daemon's socket."""
        return self._link.socket

    @property
    def readonly(self) -> bool:
        """Whether writes are refused."""
        return self._link.readonly

    @property
    def vector(self) -> str:
        """The instructions that searches use: "avx512", "avx2" or "plain"."""
        return self._link.call(lambda connection: connection.vector())

    def map(
        self,
        name: str,
        *,
        create: bool = False,
        exclusive: bool = False,
        evict: bool = False,
        limit: int | None = None,
        engine: str | None = None,
        foresight: str | None = None,
    ) -> Map:
        """Open a map. With create it is made if it is missing, and with exclusive it must be.

        evict, engine and foresight describe a new map; one that exists stays as it is. evict makes
        it a cache, and limit sets the most bytes that a cache may take.
        """
        flags = _flag("engine", engine, ENGINES) | _flag("foresight", foresight, FORMS)
        flags |= _native.CREATE if create or exclusive else 0
        flags |= (_native.EXCL if exclusive else 0) | (_native.EVICT if evict else 0)
        if limit is not None and flags & _native.CREATE and not evict:
            raise ValueError("only a cache has a limit: add evict=True")
        opened = Map(self._link, name, flags, limit)
        opened.stat()
        return opened

    def maps(self) -> list[str]:
        """Return the names of the maps, in order."""
        return self._link.call(lambda connection: connection.names())

    def drop(self, name: str) -> None:
        """Remove a map and all that it holds."""
        self._link.call(lambda connection: connection.drop(name), name)

    def replace(self, name: str, source: str) -> None:
        """In one step, give `name` the map `source`, which loses its own name.

        Whoever has `name` open, in any process, goes on with the new contents.
        """
        if name == source:
            raise ValueError(f"the map {name!r} cannot replace itself")
        self._link.call(lambda connection: connection.replace(name, source), source)

    def close(self) -> None:
        """Disconnect, and close the maps that were opened through this store."""
        self._link.close()


def _unpickle(socket: str, readonly: bool) -> Store:
    return Store(Link(socket, readonly))


def connect(socket: Path | None = None, readonly: bool = False) -> Store:
    """Connect to the daemon at the socket; None means $FSD_SOCKET, then /run/fsd/fsd.sock."""
    link = Link(socket, readonly)
    link.call(lambda connection: None)
    return Store(link)
