"""fsd-mirror beside a private etcd of three members, all on this host and in /dev/shm.

Writes go to the leader, and mirrors follow another member, which is the longer way. Every figure is
a median.
"""

import argparse
import random
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median, quantiles
from typing import Any

import etcd3

import fsclient
from cluster import PATIENCE_S, Cluster, encode, start_child
from common import count, cpu_seconds, daemon_of

# etcd gets only so many reads a turn.
SLOW_KEYS = 2000


class Bench:
    def __init__(self, stack: ExitStack, turns: int):
        directory = tempfile.TemporaryDirectory(dir="/dev/shm", prefix="fsbench.")
        self.cluster = Cluster(Path(stack.enter_context(directory)), 3)
        stack.callback(self.cluster.kill)
        self.cluster.start()
        self.leader = self.cluster.leader()
        self.follower = next(each for each in self.cluster.members if each is not self.leader)
        self.store = stack.enter_context(fsclient.temporary())
        self.status = self.store.map("fsd-mirror", create=True)
        self.daemon = daemon_of(self.store)
        self.turns = turns

    def etcd_seconds(self) -> float:
        return sum(cpu_seconds(each.process.pid) for each in self.cluster.members if each.process)

    def etcd_bytes(self) -> int:
        pids = [each.process.pid for each in self.cluster.members if each.process]
        return sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in pids) * 4096

    @contextmanager
    def mirror(self, prefix: str, name: str, endpoints: str, *options: str) -> Iterator[int]:
        """Yields the process id once the map is loaded."""
        command = ["fsd-mirror", "--socket", self.store.socket, "--endpoints", endpoints]
        log = self.cluster.directory / "mirror.log"
        with start_child([*command, "--prefix", prefix, "--map", name, *options], log) as process:
            try:
                while (state := self.status.get(f"{name}/state")) != b"following":
                    if state == b"retrying":
                        raise SystemExit(log.read_text())
                    self.status.wait(f"{name}/state", state, timeout=PATIENCE_S)
                yield process.pid
            finally:
                process.terminate()


def measure_loads(bench: Bench, pairs: dict[bytes, bytes]) -> None:
    turns = []
    for _ in range(bench.turns):
        etcd, daemon, start = bench.etcd_seconds(), cpu_seconds(bench.daemon), time.perf_counter()
        with bench.mirror("/table/", "table", bench.follower.url) as pid:
            seconds = time.perf_counter() - start
            cpus = [
                bench.etcd_seconds() - etcd,
                cpu_seconds(pid),
                cpu_seconds(bench.daemon) - daemon,
            ]
        command = ["etcdctl", "--endpoints", bench.follower.url, "--command-timeout=10m", "get"]
        start = time.perf_counter()
        subprocess.run([*command, "--prefix", "/table/"], stdout=subprocess.DEVNULL, check=True)
        turns.append([seconds, *cpus, time.perf_counter() - start])
    if dict(bench.store.map("table").items()) != pairs:
        raise SystemExit("the map differs from etcd")
    text = (
        "first load: {:.2f} s; CPU: etcd {:.2f} s, mirror {:.2f} s, fsd {:.2f} s; etcdctl {:.2f} s"
    )
    print(text.format(*map(median, zip(*turns))))


def measure_check(bench: Bench) -> None:
    """A short heartbeat makes a pass quick, and leaves its work the same.

    Each pass follows a write, without which it would read nothing.
    """

    def await_pass() -> None:
        bench.status.wait("table/checked_ms", bench.status.get("table/checked_ms"), PATIENCE_S)

    turns = []
    with bench.mirror("/table/", "table", bench.follower.url, "--heartbeat=5ms") as pid:
        await_pass()
        for _ in range(bench.turns):
            bench.cluster.put({b"/elsewhere": b""})
            etcd, mirror = bench.etcd_seconds(), cpu_seconds(pid)
            await_pass()
            turns.append((bench.etcd_seconds() - etcd, cpu_seconds(pid) - mirror))
    print("a pass of the check: etcd {:.2f} s, mirror {:.2f} s".format(*map(median, zip(*turns))))


def measure_reads(bench: Bench, keys: Sequence[bytes]) -> None:
    """etcd is read through gRPC, which is its fastest way."""
    whole_keys = [b"/table/" + key for key in keys[:SLOW_KEYS]]
    with etcd3.client(bench.cluster.host, bench.leader.port) as client:
        entrants: dict[str, tuple[Callable[[bytes], Any], Sequence[bytes]]] = {
            "fsd": (bench.store.map("table").get, keys),
            "etcd, serializable": (lambda key: client.get(key, serializable=True), whole_keys),
            "etcd, linearizable": (client.get, whole_keys),
        }
        turns: dict[str, list[tuple[float, float]]] = {name: [] for name in entrants}
        for name, (get, asked) in [*entrants.items()] * bench.turns:
            servers, start = bench.etcd_seconds() + cpu_seconds(bench.daemon), time.perf_counter()
            for key in asked:
                get(key)
            rate = len(asked) / (time.perf_counter() - start)
            servers = bench.etcd_seconds() + cpu_seconds(bench.daemon) - servers
            turns[name].append((rate, servers / len(asked) * 1e6))
    for name, results in turns.items():
        text = "reads, {}: {:,.0f} a second, and {:.2f} us of the servers' CPU each"
        print(text.format(name, *map(median, zip(*results))))


def time_changes(bench: Bench, maps: Sequence[fsclient.Map], changes: int) -> str:
    """From etcd's reply until the last of the maps has the change."""
    delays = []
    with closing(bench.leader.connect()) as connection:
        for _ in range(changes + 1):
            value = random.randbytes(100)
            request = {"key": encode(b"/flags/flag"), "value": encode(value)}
            bench.cluster.exchange(connection, "kv/put", request)
            start = time.perf_counter()
            for each in maps:
                while (seen := each.get("flag")) != value:
                    each.wait("flag", seen, timeout=PATIENCE_S)
            delays.append((time.perf_counter() - start) * 1000)
            time.sleep(0.01)
    tail = quantiles(delays, n=100, method="inclusive")[98]
    return f"readable after {median(delays):.2f} ms, and {tail:.2f} ms at p99"


def measure_hosts(bench: Bench, hosts: int, seconds: int) -> None:
    """Each mirror has a map of its own, and stands for a host."""

    def idle_share() -> float:
        before = bench.etcd_seconds()
        time.sleep(seconds)
        return (bench.etcd_seconds() - before) / seconds

    alone, memory = idle_share(), bench.etcd_bytes()
    with ExitStack() as stack:
        for host in range(hosts):
            stack.enter_context(bench.mirror("/flags/", f"host-{host}", bench.cluster.endpoints))
        idle, memory = idle_share(), bench.etcd_bytes() - memory
        print(f"{hosts} hosts, idle: etcd uses {idle - alone:.1%} of a core and {memory >> 20} MiB")
        maps = [bench.store.map(f"host-{host}") for host in range(hosts)]
        before, start = bench.etcd_seconds(), time.perf_counter()
        delay = time_changes(bench, maps, 4 * seconds)
        busy = bench.etcd_seconds() - before - idle * (time.perf_counter() - start)
        each_ms = busy / (4 * seconds + 1) * 1000
        print(f"{hosts} hosts, a change: {each_ms:.1f} ms of etcd's CPU; {delay}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=count, default=200_000, help="of 100 bytes (%(default)s)")
    parser.add_argument("--hosts", type=count, default=1000, help="(%(default)s)")
    parser.add_argument("--turns", type=count, default=5, help="(%(default)s)")
    options = parser.parse_args()
    numbers = random.sample(range(options.keys), options.keys)
    pairs = {b"user:%010d" % number: random.randbytes(100) for number in numbers}
    with ExitStack() as stack:
        bench = Bench(stack, options.turns)
        with bench.mirror("/flags/", "flags", bench.follower.url):
            print("a change:", time_changes(bench, [bench.store.map("flags")], 100 * options.turns))
        measure_hosts(bench, options.hosts, options.turns)
        bench.cluster.put({b"/table/" + key: value for key, value in pairs.items()})
        measure_loads(bench, pairs)
        measure_check(bench)
        measure_reads(bench, list(pairs))


if __name__ == "__main__":
    main()
