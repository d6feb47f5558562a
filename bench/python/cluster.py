"""A private etcd on loopback ports, for the mirror's benchmark and its tests."""

import base64
import http.client
import json
import random
import socket
import ssl
import subprocess
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

PATIENCE_S = 60
TXN_MAX = 128
# What a request may meet while a member is away, or the cluster has no leader.
AWAY = (OSError, http.client.HTTPException)


def encode(data: bytes) -> str:
    return base64.b64encode(data).decode()


def start_child(command: Sequence[object], log: Path, **options: Any) -> "subprocess.Popen[bytes]":
    """The child ends with this process, however that ends."""
    with log.open("ab") as file:
        words = ["setpriv", "--pdeathsig", "KILL", *map(str, command)]
        return subprocess.Popen(words, stderr=file, **options)


def free_ports(host: str, count: int) -> list[int]:
    sockets = [socket.create_server((host, 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


class Member:
    def __init__(self, cluster: "Cluster", name: str, port: int, peer_port: int):
        self.cluster, self.name, self.port, self.peer_port = cluster, name, port, peer_port
        self.advertised_port = peer_port
        self.data = cluster.directory / name
        self.process: subprocess.Popen[bytes] | None = None

    @property
    def url(self) -> str:
        return f"http{'s' if self.cluster.tls else ''}://{self.cluster.host}:{self.port}"

    @property
    def peer_url(self) -> str:
        return f"http://{self.cluster.host}:{self.advertised_port}"

    def identity(self) -> list[str]:
        peers = ",".join(f"{each.name}={each.peer_url}" for each in self.cluster.members)
        return [
            f"--name={self.name}",
            f"--data-dir={self.data}",
            f"--initial-cluster={peers}",
            f"--initial-advertise-peer-urls={self.peer_url}",
        ]

    def start(self) -> None:
        urls = [
            f"--listen-client-urls={self.url}",
            f"--advertise-client-urls={self.url}",
            f"--listen-peer-urls=http://{self.cluster.host}:{self.peer_port}",
        ]
        command = ["etcd", *self.identity(), *urls, *self.cluster.options]
        self.process = start_child(command, self.data.with_suffix(".log"))

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()
        self.process = None

    def connect(self, timeout: float = 10) -> http.client.HTTPConnection:
        host, tls = self.cluster.host, self.cluster.tls
        if tls:
            return http.client.HTTPSConnection(host, self.port, timeout=timeout, context=tls)
        return http.client.HTTPConnection(host, self.port, timeout=timeout)

    def ask(self, path: str, request: Any, timeout: float = 10) -> Any:
        connection = self.connect(timeout)
        try:
            return self.cluster.exchange(connection, path, request)
        finally:
            connection.close()


class Cluster:
    def __init__(self, directory: Path, size: int, options: Iterable[str] = (), host: str = ""):
        # No other program has this address, so none takes a port while its member is down.
        numbers = (str(random.SystemRandom().randrange(2, 255)) for _ in "abc")
        self.host = host or "127." + ".".join(numbers)
        self.directory, self.options = directory, list(options)
        self.tls: ssl.SSLContext | None = None
        self.headers = {"Grpc-Metadata-hasleader": "true"}
        ports = iter(free_ports(self.host, 2 * size))
        self.members = [Member(self, f"m{n}", next(ports), next(ports)) for n in range(size)]

    def start(self) -> None:
        for member in self.members:
            if not member.process:
                member.start()
        for member in self.members:
            self.call("kv/range", {"key": "AA=="}, [member])

    def kill(self) -> None:
        for member in self.members:
            member.kill()

    @property
    def endpoints(self) -> str:
        return ",".join(member.url for member in self.members)

    def exchange(self, connection: http.client.HTTPConnection, path: str, request: Any) -> Any:
        connection.request("POST", f"/v3/{path}", json.dumps(request).encode(), self.headers)
        response = connection.getresponse()
        body = response.read()
        if response.status != 200:
            raise ConnectionError(f"{path}: {body[:200]!r}")
        return json.loads(body)

    def call(self, path: str, request: Any, members: Sequence[Member] = (), done: str = "") -> Any:
        """Tries until a member answers. An error with the text `done` ends that, with None."""
        deadline = time.monotonic() + PATIENCE_S
        while True:
            try:
                return random.choice(members or self.members).ask(path, request)
            except AWAY as error:
                if done and done in str(error):
                    return None
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.02)

    def leader(self) -> Member:
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            for member in self.members:
                status = self.call("maintenance/status", {}, [member])
                if status.get("leader") == status["header"]["member_id"]:
                    return member
        raise TimeoutError("etcd has no leader")

    def put(self, pairs: dict[bytes, bytes]) -> int:
        """Returns the last revision."""
        puts = [{"request_put": {"key": encode(k), "value": encode(v)}} for k, v in pairs.items()]
        for start in range(0, len(puts), TXN_MAX):
            reply = self.call("kv/txn", {"success": puts[start:][:TXN_MAX]})
        return int(reply["header"]["revision"])
