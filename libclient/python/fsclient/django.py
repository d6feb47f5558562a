"""A backend for Django's cache, and so for its sessions.

    CACHES = {"default": {"BACKEND": "fsclient.django.FsdCache"}}

LOCATION names the map ("django"). OPTIONS may hold "socket", and "limit" in bytes. Values are
pickled, so whoever may write the map can run code in its readers.
"""

import pickle
from collections.abc import Iterable, Mapping
from typing import Any

from asgiref.sync import sync_to_async
from django.core.cache.backends.base import DEFAULT_TIMEOUT, MEMCACHE_MAX_KEY_LENGTH, BaseCache
from django.core.exceptions import ImproperlyConfigured

from ._backend import PICKLE_PROTOCOL, CacheMap, key_of
from ._types import seconds_of

# BaseCache reads the last two, which mean nothing here.
_OPTIONS = {"socket", "limit", "MAX_ENTRIES", "CULL_FREQUENCY"}


def _dumps(value: Any) -> bytes:
    return pickle.dumps(value, PICKLE_PROTOCOL)


class FsdCache(BaseCache):
    """Django's cache interface on one map. add() and incr() are atomic across processes."""

    def __init__(self, location: str, params: Mapping[str, Any]) -> None:
        super().__init__(params)
        options = params.get("OPTIONS", {})
        if unknown := sorted(set(options) - _OPTIONS):
            raise ImproperlyConfigured(
                f"FsdCache has the OPTIONS socket and limit, but not {unknown[0]}"
            )
        try:
            self._map = CacheMap(options.get("socket"), location or "django", options.get("limit"))
        except (TypeError, ValueError) as error:
            raise ImproperlyConfigured(f"FsdCache: {error}") from None

    def validate_key(self, key: str) -> None:
        # Django's validation takes longer than a get, so it runs only for a key that may fail it.
        if len(key) > MEMCACHE_MAX_KEY_LENGTH or " " in key or not key.isprintable():
            super().validate_key(key)

    def _key(self, key: Any, version: int | None) -> bytes:
        made = self.make_key(key, version)
        self.validate_key(made)
        return key_of(made)

    def get_backend_timeout(self, timeout: Any = DEFAULT_TIMEOUT) -> float | None:
        if timeout is DEFAULT_TIMEOUT:
            timeout = self.default_timeout
        return None if timeout is None else seconds_of(timeout)

    def get(self, key: Any, default: Any = None, version: int | None = None) -> Any:
        value = self._map.get(self._key(key, version))
        return default if value is None else pickle.loads(value)

    def get_many(self, keys: Iterable[Any], version: int | None = None) -> dict[Any, Any]:
        keys = list(keys)
        values = self._map.get_many([self._key(key, version) for key in keys])
        return {key: pickle.loads(value) for key, value in zip(keys, values) if value is not None}

    def has_key(self, key: Any, version: int | None = None) -> bool:
        return self._key(key, version) in self._map

    def _store(self, key: Any, value: Any, timeout: Any, version: int | None) -> bool:
        return self._map.store(
            self._key(key, version), _dumps(value), self.get_backend_timeout(timeout)
        )

    def set(
        self, key: Any, value: Any, timeout: Any = DEFAULT_TIMEOUT, version: int | None = None
    ) -> None:
        self._store(key, value, timeout, version)

    def set_many(
        self, data: Mapping[Any, Any], timeout: Any = DEFAULT_TIMEOUT, version: int | None = None
    ) -> list[Any]:
        return [key for key, value in data.items() if not self._store(key, value, timeout, version)]

    def add(
        self, key: Any, value: Any, timeout: Any = DEFAULT_TIMEOUT, version: int | None = None
    ) -> bool:
        return self._map.store_new(
            self._key(key, version), _dumps(value), self.get_backend_timeout(timeout)
        )

    def touch(self, key: Any, timeout: Any = DEFAULT_TIMEOUT, version: int | None = None) -> bool:
        stored, ttl = self._key(key, version), self.get_backend_timeout(timeout)
        return self._map.expire(stored, ttl) if ttl is None or ttl > 0 else self._map.delete(stored)

    def incr(self, key: Any, delta: Any = 1, version: int | None = None) -> Any:
        total = self._map.add_to(self._key(key, version), delta, pickle.loads, _dumps)
        if total is None:
            raise ValueError(f"Key '{key}' not found")
        return total

    # Django's own method is a get and a set, which is not atomic.
    async def aincr(self, key: Any, delta: Any = 1, version: int | None = None) -> Any:
        return await sync_to_async(self.incr)(key, delta, version)

    def delete(self, key: Any, version: int | None = None) -> bool:
        return self._map.delete(self._key(key, version))

    def clear(self) -> None:
        self._map.clear()
