"""A map of the store, as a mapping."""

from __future__ import annotations

import math
import operator
import time
from collections.abc import Callable, ItemsView, Iterator, KeysView, MutableMapping, ValuesView
from typing import Any, NamedTuple, TypeVar

from . import _link, _native
from ._native import Connection, Cursor, Handle
from ._types import Data, Duration, seconds_of

_T = TypeVar("_T")

ENGINES = {"wide": _native.ENGINE_WIDE, "nhs": _native.ENGINE_NHS, "fraser": _native.ENGINE_FRASER}
FORMS = {
    "simd": _native.FORESIGHT_SIMD,
    "validate": _native.FORESIGHT_VALIDATE,
    "off": _native.FORESIGHT_OFF,
}
# A sleep misses a signal that comes just before it or goes to another thread, so it is kept short.
_LONGEST_SLEEP = 0.25
_REQUIRED: Any = object()


class MapStat(NamedTuple):
    """What the daemon has counted. That lags writes by a moment."""

    entries: int
    bytes: int
    limit: int
    evictions: int
    expirations: int


def _checked_limit(limit: int) -> int:
    if not hasattr(limit, "__index__"):
        raise TypeError(f"limit is a whole number of bytes, such as 64 << 20, not {limit!r}")
    if not 0 <= limit < 1 << 64:
        raise ValueError(f"limit is a number of bytes, or 0 for none, not {limit}")
    return operator.index(limit)


def _sleeps(timeout: Duration | None) -> Iterator[int]:
    """The milliseconds for each of the calls that make up one wait."""
    left = math.inf if timeout is None else seconds_of(timeout)
    if not left >= 0:
        raise ValueError(f"timeout must be 0 or more, or None to wait for ever, not {timeout!r}")
    end = time.monotonic() + left
    while True:
        yield math.ceil(1000 * min(left, _LONGEST_SLEEP))
        left = end - time.monotonic()
        if left <= 0:
            return


def _bounds(start: Data | None, stop: Data | None, prefix: Data) -> tuple[bytes, bytes | None]:
    low = _native.as_bytes(prefix)
    stem = low.rstrip(b"\xff")
    highs = [stem[:-1] + bytes([stem[-1] + 1])] if stem else []
    if start is not None:
        low = max(low, _native.as_bytes(start))
    if stop is not None:
        highs.append(_native.as_bytes(stop))
    return low, min(highs, default=None)


class _Keys(KeysView[Any]):
    _mapping: Map

    def __reversed__(self) -> Iterator[bytes]:
        return reversed(self._mapping)


class _Items(ItemsView[Any, bytes]):
    _mapping: Map

    def __contains__(self, pair: Any) -> bool:
        key, value = pair
        return self._mapping.get(key) == _native.as_bytes(value)

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping.scan()

    def __reversed__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping.scan(reverse=True)


class _Values(ValuesView[bytes]):
    _mapping: Map

    def __iter__(self) -> Iterator[bytes]:
        return map(operator.itemgetter(1), self._mapping.scan())

    def __reversed__(self) -> Iterator[bytes]:
        return map(operator.itemgetter(1), self._mapping.scan(reverse=True))

    def __contains__(self, value: Any) -> bool:
        return _native.as_bytes(value) in iter(self)


class Map(_native.MapBase, MutableMapping[Any, bytes]):
    """A mapping in key order that all processes share. Store.map() makes these.

    Keys and values are any buffer, or str, which is stored as UTF-8. They come back as bytes. Each
    call on one key is atomic. Threads and forked children may share a Map, and it pickles by name.
    """

    def __init__(self, link: _link.Link, name: str, flags: int, limit: int | None) -> None:
        self._link = link
        self._name = name
        self._flags = flags
        self._limit = None if limit is None else _checked_limit(limit)
        self._opened_after: int | None = None  # link.losses when it was last opened
        link.enrol(self)

    def _may_create(self) -> bool:
        """A new store may lack the map. If the same store lacks it, it was dropped: an error."""
        return self._opened_after != self._link.losses

    def _open(self) -> Handle:
        def open_in(connection: Connection) -> Handle:
            handle = connection.open(self._name, self._flags if self._may_create() else 0)
            self._flags &= ~_native.EXCL
            if self._limit is not None and self._may_create():
                handle.set_limit(self._limit)
            self._opened_after = self._link.losses
            return handle

        return self._link.call(open_in, self._name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (
            self._link.socket,
            self._link.readonly,
            self._name,
            self._flags,
            self._limit,
        )

    def __repr__(self) -> str:
        return f"<fsclient.Map {self._name!r} at {self._link.socket!r}>"

    def __enter__(self) -> Map:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def name(self) -> str:
        """The map's name in the store."""
        return self._name

    def _chosen(self, choices: dict[str, int]) -> str:
        flags = self._stat()[1]
        return next(name for name, flag in choices.items() if flags & flag)

    @property
    def engine(self) -> str:
        """The map's engine: "wide", "nhs" or "fraser"."""
        return self._chosen(ENGINES)

    @property
    def foresight(self) -> str:
        """The map's form of Foresight: "simd", "validate" or "off"."""
        return self._chosen(FORMS)

    @property
    def is_cache(self) -> bool:
        """Whether the daemon may evict its keys."""
        return bool(self._stat()[1] & _native.EVICT)

    def stat(self) -> MapStat:
        """Return the daemon's figures for the map, at no cost."""
        return MapStat(*self._stat()[0])

    def set_limit(self, limit: int) -> None:
        """Set the most bytes that a cache may take. With 0 it takes what the other maps leave."""
        limit = _checked_limit(limit)
        try:
            self._set_limit(limit)
        except OSError as error:
            error.filename = error.filename or self._name
            raise
        self._limit = limit

    def scan(
        self,
        start: Data | None = None,
        stop: Data | None = None,
        *,
        prefix: Data = b"",
        reverse: bool = False,
    ) -> Cursor:
        """Return an iterator of the pairs with start <= key < stop whose keys have the prefix."""
        return Cursor(self, *_bounds(start, stop, prefix), reverse)

    def __iter__(self) -> Iterator[bytes]:
        return map(operator.itemgetter(0), self.scan())

    def __reversed__(self) -> Iterator[bytes]:
        return map(operator.itemgetter(0), self.scan(reverse=True))

    def __len__(self) -> int:
        """Count the keys, one by one. stat().entries is at hand, but lags."""
        return sum(1 for _ in self.scan())

    def __bool__(self) -> bool:
        return any(self.scan())

    def keys(self) -> KeysView[Any]:
        """Return a view of the keys, in order."""
        return _Keys(self)

    def items(self) -> ItemsView[Any, bytes]:
        """Return a view of the pairs, in key order."""
        return _Items(self)

    def values(self) -> ValuesView[bytes]:
        """Return a view of the values, in key order."""
        return _Values(self)

    def view(self, key: Data, visit: Callable[[memoryview], _T]) -> _T:
        """Show visit the value without copying it, and return its result.

        Raise KeyError if the key is absent, and BufferError if visit keeps any part of the view.
        """

        def lend(loan: Any) -> _T:
            with memoryview(loan) as value:
                return visit(value)

        return self._view(key, lend)

    def setdefault(self, key: Data, default: Data) -> bytes:  # type: ignore[override]
        """Store default if the key is absent, and return the key's value. This is atomic."""
        while (value := self.get(key)) is None:
            value = _native.as_bytes(default)
            if self.add(key, value):
                break
        return value

    def pop(self, key: Data, default: _T = _REQUIRED) -> bytes | _T:
        """Delete the key and return its value, atomically, as a dict's pop() does."""
        value = self._take(key)
        if value is None and default is _REQUIRED:
            raise KeyError(key)
        return default if value is None else value

    def popitem(self, *, last: bool = False, timeout: Duration | None = 0) -> tuple[bytes, bytes]:
        """Delete and return the first pair, or the last. No other caller gets the same one.

        If the map is empty, wait up to timeout, or with None for ever, and then raise KeyError.
        """
        for milliseconds in _sleeps(timeout):
            if pair := self._pop_end(last, milliseconds):
                return pair
        raise KeyError(f"the map {self._name!r} is empty")

    def wait(self, key: Data, seen: Data | None = None, timeout: Duration | None = None) -> bool:
        """Wait until the key's value is not seen, where None stands for an absent key.

        Return False if the timeout comes first.
        """
        return any(self._wait(key, seen, milliseconds) for milliseconds in _sleeps(timeout))

    def delete_range(
        self, start: Data | None = None, stop: Data | None = None, *, prefix: Data = b""
    ) -> int:
        """Delete the keys that scan() would give, each atomically. Return how many there were."""
        return self._delete_range(*_bounds(start, stop, prefix))

    def clear(self) -> None:
        """Delete every key."""
        self.delete_range()


def _unpickle(socket: str, readonly: bool, name: str, flags: int, limit: int | None) -> Map:
    """This opens nothing, since an error while a task is unpickled would hang a pool."""
    return Map(_link.shared(socket, readonly), name, flags, limit)
