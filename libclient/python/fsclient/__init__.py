"""The client of fsd: ordered maps that all processes of a host share in memory.

    store = fsclient.connect()
    pages = store.map("pages", create=True)
    pages["/about"] = b"..."

fsclient.django, fsclient.cachelib and fsclient.limits hold the backends for those frameworks.
"""

try:
    from ._native import KEY_MAX, VALUE_MAX, Cursor
except ImportError as error:
    if "libfsclient" not in str(error):
        raise
    raise ImportError(
        "fsclient needs the library libfsclient 1.1 or later: install the Debian package "
        f"libfsclient1, or run `make install` in fsd's source ({error})",
        name=error.name,
    ) from None

from ._errors import (
    AccessError,
    CounterError,
    Error,
    FullError,
    MapExistsError,
    NoDaemonError,
    NoMapError,
    SizeError,
)
from ._keys import (
    key_from_double,
    key_from_i64,
    key_from_u64,
    key_to_double,
    key_to_i64,
    key_to_u64,
)
from ._map import Map, MapStat
from ._store import Store, connect
from ._temporary import temporary

__all__ = [
    "KEY_MAX",
    "VALUE_MAX",
    "AccessError",
    "CounterError",
    "Cursor",
    "Error",
    "FullError",
    "Map",
    "MapExistsError",
    "MapStat",
    "NoDaemonError",
    "NoMapError",
    "SizeError",
    "Store",
    "connect",
    "key_from_double",
    "key_from_i64",
    "key_from_u64",
    "key_to_double",
    "key_to_i64",
    "key_to_u64",
    "temporary",
]
