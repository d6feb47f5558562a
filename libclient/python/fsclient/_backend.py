"""What the backends for frameworks share."""

import hashlib
import logging
from collections.abc import Callable
from typing import Any

from . import _link, _native
from ._errors import FullError, SizeError
from ._map import Map
from ._types import Path

_log = logging.getLogger("fsclient")

# A key that is too long keeps this much of its start, so that it still has its prefix.
KEPT_OF_LONG_KEY = 900
# It is fixed, so that workers with different versions of Python can share a map.
PICKLE_PROTOCOL = 5


def key_of(text: str) -> bytes:
    """The key for any text. No UTF-8 has the byte 0xff, so a digest is no other text's key."""
    key = text.encode("utf-8", "surrogatepass")
    if 0 < len(key) <= _native.KEY_MAX:
        return key
    return key[:KEPT_OF_LONG_KEY] + b"\xff" + hashlib.sha256(key).digest()


class BackendMap(Map):
    """A map that opens at its first call, and is created again even if it was dropped."""

    def __init__(
        self, socket: Path | None, name: str, evict: bool, limit: int | None = None
    ) -> None:
        if not isinstance(name, str):
            raise TypeError(f"the name of the map is a str, not {name!r}")
        flags = _native.CREATE | (_native.EVICT if evict else 0)
        super().__init__(_link.shared(socket), name, flags, limit)

    def _may_create(self) -> bool:
        return True


class CacheMap(BackendMap):
    """A cache's writes. A ttl of None means never, and one of 0 or less has passed already.

    A value that cannot be stored is logged and not raised, as a cache may forget anything. If
    the map was made as a plain one, it must not forget, and the error is raised.
    """

    def __init__(self, socket: Path | None, name: str, limit: int | None) -> None:
        super().__init__(socket, name, True, limit)

    def _excuse(self, value: bytes, error: OSError) -> None:
        """The key is not logged, since a session's key is a secret."""
        if not self.is_cache:
            raise error
        _log.warning("%d bytes were not cached in %r: %s", len(value), self.name, error.strerror)

    def store(self, key: bytes, value: bytes, ttl: float | None) -> bool:
        """Return False if the value was refused. The old value is gone in any case."""
        try:
            if ttl is None or ttl > 0:
                self.put(key, value, ttl)
            else:
                self.delete(key)
        except (SizeError, FullError) as error:
            self._excuse(value, error)
            self.delete(key)
            return False
        return True

    def store_new(self, key: bytes, value: bytes, ttl: float | None) -> bool:
        """Return False if the key is there, or if the value was refused."""
        try:
            return self.add(key, value, ttl) if ttl is None or ttl > 0 else key not in self
        except (SizeError, FullError) as error:
            self._excuse(value, error)
            return False

    def add_to(
        self, key: bytes, delta: Any, loads: Callable[[bytes], Any], dumps: Callable[[Any], bytes]
    ) -> Any:
        """Add to a number atomically, and keep its expiry. Return the sum, or None if absent."""
        while (old := self.get(key)) is not None:
            total = loads(old) + delta
            if self.cas(key, old, dumps(total)):
                return total
        return None
