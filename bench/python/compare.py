"""Gets from Python: fsd beside py-lmdb, redis-py and diskcache, and Django's beside LocMemCache.

Every store is private to the run and lies in /dev/shm. They take turns at the same keys, in random
order, and every get hits. The median turn counts.
"""

import argparse
import os
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import diskcache
import lmdb
import redis  # type: ignore[import]
from django.core.cache.backends.locmem import LocMemCache

import fsclient
from common import count, cpu_seconds, daemon_of
from fsclient.django import FsdCache

# A slow store gets only so many keys a turn.
SLOW_KEYS = 10_000

Pairs = dict[bytes, bytes]


@dataclass
class Entrant:
    work: str
    store: str
    get: Callable[[Any], Any]
    keys: Sequence[Any]
    server: int | None = None
    peer: str | None = None
    rates: list[float] = field(default_factory=list)
    seconds: float = 0
    server_seconds: float = 0


def take_turn(entrant: Entrant) -> None:
    """The first pass brings back into the processor's caches what the other stores pushed out."""
    get, keys = entrant.get, entrant.keys
    for key in keys:
        get(key)
    before, start = cpu_seconds(entrant.server), time.perf_counter()
    for key in keys:
        get(key)
    seconds = time.perf_counter() - start
    entrant.server_seconds += cpu_seconds(entrant.server) - before
    entrant.seconds += seconds
    entrant.rates.append(len(keys) / seconds / 1e6)


def load_lmdb(stack: ExitStack, directory: str, pairs: Pairs) -> Any:
    """One long read transaction is its fastest way."""
    environment = stack.enter_context(lmdb.open(f"{directory}/lmdb", map_size=1 << 36, sync=False))
    with environment.begin(write=True) as transaction:
        transaction.cursor().putmulti(sorted(pairs.items()), append=True)
    return stack.enter_context(environment.begin())


def load_redis(stack: ExitStack, directory: str, pairs: Pairs) -> tuple[Any, int]:
    path = f"{directory}/redis.sock"
    command = [
        "redis-server",
        "--port",
        "0",
        "--unixsocket",
        path,
        "--save",
        "",
        "--dir",
        directory,
    ]
    server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
    stack.callback(server.terminate)
    while not os.path.exists(path):
        if server.poll() is not None:
            raise SystemExit("redis-server did not start")
        time.sleep(0.01)
    client = redis.Redis(unix_socket_path=path, single_connection_client=True)
    client.mset(pairs)
    return client, server.pid


def load_diskcache(stack: ExitStack, directory: str, pairs: Pairs) -> Any:
    cache = stack.enter_context(diskcache.Cache(f"{directory}/diskcache", eviction_policy="none"))
    with cache.transact():
        for key, value in pairs.items():
            cache[key] = value
    return cache


def load(stack: ExitStack, pairs: Pairs) -> list[Entrant]:
    directory = stack.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm", prefix="fsbench."))
    store = stack.enter_context(fsclient.temporary())
    plain = store.map("plain", create=True)
    plain.update(pairs)
    redis_client, redis_pid = load_redis(stack, directory, pairs)
    shared = FsdCache("django", {"OPTIONS": {"socket": store.socket}, "TIMEOUT": 3600})
    private = LocMemCache("django", {"OPTIONS": {"MAX_ENTRIES": len(pairs) + 1}, "TIMEOUT": 3600})
    for cache in (shared, private):
        cache.set_many({key.decode(): value for key, value in pairs.items()})
    # The keys are new objects, made in the order of their use, as a server's would be.
    texts = [key.decode() for key in random.sample(list(pairs), len(pairs))]
    keys = [text.encode() for text in texts]
    daemon = daemon_of(store)
    return [
        Entrant("get", "fsd", plain.get, keys, daemon, "py-lmdb"),
        Entrant("get", "py-lmdb", load_lmdb(stack, directory, pairs).get, keys),
        Entrant("get", "redis-py", redis_client.get, keys[:SLOW_KEYS], redis_pid),
        Entrant("get", "diskcache", load_diskcache(stack, directory, pairs).get, keys[:SLOW_KEYS]),
        Entrant("cache.get", "FsdCache", shared.get, texts, daemon, "LocMemCache"),
        Entrant("cache.get", "LocMemCache", private.get, texts),
    ]


def report(entrants: list[Entrant]) -> None:
    medians = {entrant.store: statistics.median(entrant.rates) for entrant in entrants}
    print(f"{'work':10} {'store':12} {'M/s':>6} {'range':>16} {'server':>7}  ratio")
    for entrant in entrants:
        median = medians[entrant.store]
        spread = f"{min(entrant.rates):.3f} to {max(entrant.rates):.3f}"
        share = f"{entrant.server_seconds / entrant.seconds:.1%}" if entrant.server else ""
        ratio = f"{median / medians[entrant.peer]:.2f}x {entrant.peer}" if entrant.peer else ""
        print(
            f"{entrant.work:10} {entrant.store:12} {median:6.3f} {spread:>16} {share:>7}  {ratio}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=count, default=100_000, help="(%(default)s)")
    parser.add_argument("--value-size", type=count, default=100, help="in bytes (%(default)s)")
    parser.add_argument("--turns", type=count, default=9, help="(%(default)s)")
    options = parser.parse_args()
    random.seed(1)
    numbers = random.sample(range(options.keys), options.keys)
    pairs = {b"user:%010d" % number: random.randbytes(options.value_size) for number in numbers}
    with ExitStack() as stack:
        entrants = load(stack, pairs)
        for entrant in entrants:
            for key in entrant.keys:
                if entrant.get(key) != pairs[os.fsencode(key)]:
                    raise SystemExit(f"{entrant.store} gave a wrong value for {key!r}")
        for _ in range(options.turns):
            for entrant in entrants:
                take_turn(entrant)
        report(entrants)


if __name__ == "__main__":
    main()
