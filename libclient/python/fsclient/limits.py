"""A storage for limits and Flask-Limiter. Importing this module registers its scheme.

    import fsclient.limits
    Limiter(get_remote_address, app=app, storage_uri="fsd://")

The URI is fsd://[MAP][/SOCKET], and the map is "limits" unless it is named. It is a plain map, so
no count is ever evicted.
"""

import time
from array import array
from bisect import bisect_left
from typing import Any
from urllib.parse import unquote, urlsplit

import limits.storage
from limits.errors import ConfigurationError

from ._backend import BackendMap, key_of
from ._errors import Error
from ._types import Path

# Times are whole seconds in old releases of limits, which also lack this class.
_HAS_EXACT_TIMES = hasattr(limits.storage, "SlidingWindowCounterSupport")
# A moving window is exact for so many hits. Beyond that, the hits within each such part of it
# count from the time of the last. That bounds its size, and lets no extra hit through.
_EXACT_HITS = 1024


def _reported(moment: float) -> Any:
    return moment if _HAS_EXACT_TIMES else int(moment)


def _counter_key(key: str) -> bytes:
    return key_of(f"fixed:{key}")


def _window_key(key: str) -> bytes:
    return key_of(f"moving:{key}")


def _hits_since(window: bytes | None, start: float) -> "array[float]":
    """A window is pairs of doubles, oldest first: a time, and how many hits came then."""
    hits = array("d", window or b"")
    del hits[: 2 * bisect_left(hits[::2], start)]
    return hits


class FsdStorage(limits.storage.Storage, limits.storage.MovingWindowSupport):
    """Fixed and moving windows that all processes of a host share."""

    STORAGE_SCHEME = ["fsd"]

    def __init__(self, uri: str | None = None, socket: Path | None = None, **options: Any) -> None:
        parts = urlsplit(uri or "")
        if parts.query or parts.fragment:
            raise ConfigurationError(f"{uri} is not of the form fsd://[MAP][/SOCKET]")
        super().__init__(uri, **options)
        path = unquote(parts.path) if parts.path.strip("/") else socket
        self._map = BackendMap(path, unquote(parts.netloc) or "limits", evict=False)

    @property
    def base_exceptions(self) -> type[Exception]:
        return Error

    def incr(self, key: str, expiry: int, elastic_expiry: int = False, amount: int = 1) -> int:
        # From limits 5 on, the third argument is the amount.
        if not isinstance(elastic_expiry, bool):
            elastic_expiry, amount = False, elastic_expiry
        count = self._map.incr(_counter_key(key), amount, expiry)
        if elastic_expiry:
            self._map.expire(_counter_key(key), expiry)
        return count

    def get(self, key: str) -> int:
        return int(self._map.get(_counter_key(key), 0))

    def get_expiry(self, key: str) -> Any:
        try:
            left = self._map.ttl(_counter_key(key)) or 0
        except KeyError:
            left = 0
        return _reported(time.time() + left)

    def acquire_entry(self, key: str, limit: int, expiry: int, amount: int = 1) -> bool:
        stored = _window_key(key)
        while True:
            old, now = self._map.get(stored), time.time()
            hits = _hits_since(old, now - expiry)
            if sum(hits[1::2]) + amount > limit:
                return False
            if amount <= 0:
                return True
            # The times must stay in order, even if the clock is set back.
            now = max(now, hits[-2]) if hits else now
            part = expiry / _EXACT_HITS
            if len(hits) >= 2 * _EXACT_HITS and hits[-2] // part == now // part:
                hits[-2:] = array("d", (now, hits[-1] + amount))
            else:
                hits.extend((now, amount))
            if self._swap(stored, old, hits.tobytes(), 2 * expiry):
                return True

    def _swap(self, key: bytes, old: bytes | None, new: bytes, ttl: float) -> bool:
        """The expiry is put off first, so that a kill between the two steps loses no hit."""
        if old is None:
            return self._map.add(key, new, ttl)
        return self._map.expire(key, ttl) and self._map.cas(key, old, new)

    def get_moving_window(self, key: str, limit: int, expiry: int) -> tuple[Any, int]:
        window, now = self._map.get(_window_key(key)), time.time()
        hits = _hits_since(window, now - expiry)
        return _reported(hits[0] if hits else now), int(sum(hits[1::2]))

    def check(self) -> bool:
        try:
            self._map.stat()
        except Error:
            return False
        return True

    def reset(self) -> int:
        return self._map.delete_range(prefix="fixed:") + self._map.delete_range(prefix="moving:")

    def clear(self, key: str) -> None:
        self._map.delete(_counter_key(key))
        self._map.delete(_window_key(key))
