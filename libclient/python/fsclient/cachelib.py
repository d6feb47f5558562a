"""A backend for cachelib and Flask-Caching.

    Cache(app, config={"CACHE_TYPE": "fsclient.cachelib.FsdCache"})

Values are pickled, so whoever may write the map can run code in its readers.
"""

import pickle
from collections.abc import Mapping
from typing import Any

from cachelib import BaseCache

from ._backend import KEPT_OF_LONG_KEY, PICKLE_PROTOCOL, CacheMap, key_of
from ._errors import FullError
from ._types import Duration, Path, seconds_of


class _Pickler:
    def dumps(self, value: Any) -> bytes:
        return pickle.dumps(value, PICKLE_PROTOCOL)

    def loads(self, data: bytes) -> Any:
        """cachelib counts a value that cannot be read as a miss."""
        try:
            return pickle.loads(data)
        except (pickle.PickleError, AttributeError, EOFError, ImportError, IndexError):
            return None


class FsdCache(BaseCache):
    """cachelib's interface on one map. add(), inc() and dec() are atomic across processes.

    FsdCache(name="cachelib", default_timeout=300, *, key_prefix=None, socket=None, limit=None)

    name is the map's, and limit is in bytes. Flask-Caching takes these from CACHE_OPTIONS.
    """

    serializer = _Pickler()

    def __init__(self, *args: Any, **options: Any) -> None:
        # Some releases of Flask-Caching call a backend with (app, config, args, options).
        if len(args) == 4 and isinstance(args[1], Mapping):
            _, config, args, given = args
            options = {"key_prefix": config.get("CACHE_KEY_PREFIX"), **given}
        self._configure(*args, **options)

    def _configure(
        self,
        name: str = "cachelib",
        default_timeout: Any = 300,
        *,
        key_prefix: str | None = None,
        socket: Path | None = None,
        limit: int | None = None,
        ignore_delete_many_errors: bool = True,
    ) -> None:
        super().__init__(default_timeout or 0)
        self.ignore_delete_many_errors = ignore_delete_many_errors
        self.key_prefix = key_prefix or ""
        if len(key_of(self.key_prefix)) > KEPT_OF_LONG_KEY:
            raise ValueError(f"key_prefix has more than {KEPT_OF_LONG_KEY} bytes")
        self._map = CacheMap(socket, name, limit)

    def _key(self, key: str) -> bytes:
        return key_of(f"{self.key_prefix}{key}")

    def _ttl(self, timeout: Duration | None) -> float | None:
        return seconds_of(self.default_timeout if timeout is None else timeout) or None

    def _load(self, data: bytes | None) -> Any:
        return None if data is None else self.serializer.loads(data)

    def get(self, key: str) -> Any:
        return self._load(self._map.get(self._key(key)))

    def get_many(self, *keys: str) -> list[Any]:
        return [self._load(data) for data in self._map.get_many(map(self._key, keys))]

    def has(self, key: str) -> bool:
        return self._key(key) in self._map

    def set(self, key: str, value: Any, timeout: Duration | None = None) -> bool:
        return self._map.store(self._key(key), self.serializer.dumps(value), self._ttl(timeout))

    def add(self, key: str, value: Any, timeout: Duration | None = None) -> bool:
        return self._map.store_new(self._key(key), self.serializer.dumps(value), self._ttl(timeout))

    def delete(self, key: str) -> bool:
        return self._map.delete(self._key(key))

    def clear(self) -> bool:
        self._map.delete_range(prefix=self.key_prefix)
        return True

    def inc(self, key: str, delta: int = 1) -> int | None:
        stored, ttl, dumps = self._key(key), self._ttl(None), self.serializer.dumps
        try:
            while True:
                total: int | None = self._map.add_to(
                    stored, delta, lambda data: self._load(data) or 0, dumps
                )
                if total is not None:
                    return total
                if (ttl is not None and ttl < 0) or self._map.add(stored, dumps(delta), ttl):
                    return delta
        except FullError:
            return None

    def dec(self, key: str, delta: int = 1) -> int | None:
        return self.inc(key, -delta)
