"""Hosts with a daemon and mirrors, and links between etcd's members that can be cut.

The store is read through fsctl, since Python cannot load a library that has a sanitizer.
"""

import base64
import json
import os
import re
import select
import signal
import socket
import subprocess
import tempfile
import threading
import unittest
from pathlib import Path

from cluster import PATIENCE_S, Cluster, encode, start_child
from polling import eventually

QUICK_ETCD = ["--heartbeat-interval=50", "--election-timeout=500", "--bcrypt-cost=4"]


class Host:
    def __init__(self, case, max_size="32M"):
        self.directory = Path(tempfile.mkdtemp(dir=case.directory))
        self.socket, self.log = self.directory / "fsd.sock", self.directory / "mirror.log"
        self.case, self.max_size = case, max_size
        self.start()
        case.addCleanup(lambda: (self.daemon.kill(), self.daemon.wait()))

    def start(self):
        paths = [f"--socket={self.socket}", f"--segment={self.directory}/segment"]
        options = [f"--state-dir={self.directory}/state", f"--max-size={self.max_size}"]
        self.daemon = start_child(["fsd", *paths, *options], self.directory / "fsd.log")
        eventually(lambda: self.fsctl("status", check=False))

    def fsctl(self, *args, check=True, **options):
        command = ["fsctl", "--socket", self.socket, *args]
        return subprocess.run(command, check=check, capture_output=True, **options).stdout.decode()

    def mirror(self, *options, **extra):
        """Later options win over these."""
        case = self.case
        command = ["fsd-mirror", "--socket", self.socket, "--endpoints", case.cluster.endpoints]
        command += ["--prefix", case.prefix.decode(), "--map", "copy", "--heartbeat", "0.2"]
        command += ["--timeout", "60", "--reload-delay", "off"]
        process = start_child([*command, *options], self.log, **extra)
        case.addCleanup(self.end, process)
        return process

    def end(self, process):
        if process.returncode is None:
            process.terminate()
            assert process.wait(PATIENCE_S) == 0, self.log.read_text()

    def status(self, name="copy"):
        mirrors = json.loads(self.fsctl("status", "--json"))["mirrors"]
        return next((mirror for mirror in mirrors if mirror["map"] == name), {})

    def await_status(self, name="copy", **wanted):
        """A wanted value is either equal to the field, or a test of it."""

        def matching():
            status = self.status(name)
            pairs = [(status.get(field), value) for field, value in wanted.items()]
            return status and all(b(a) if callable(b) else a == b for a, b in pairs) and status

        return eventually(matching, lambda: f"{self.status(name)}\n{self.log.read_text()}")

    def pairs(self, name="copy"):
        lines = self.fsctl("scan", "--hex", name, check=False).splitlines()
        return dict(map(bytes.fromhex, line.split("\t")) for line in lines)

    def await_pairs(self, wanted, name="copy"):
        def explain():
            return f"{str(self.pairs(name).items() ^ wanted.items())[:999]}\n{self.log.read_text()}"

        eventually(lambda: self.pairs(name) == wanted, explain)

    def maps(self):
        return sorted(each["name"] for each in json.loads(self.fsctl("maps", "--json")))


def pause(process):
    process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, process.pid, os.WSTOPPED)


class Links:
    """Relays what members send each other. Each request names its sender."""

    def __init__(self, cluster):
        self.cut_member = self.cut_id = None
        for member in cluster.members:
            taken = [port for each in cluster.members for port in (each.port, each.peer_port)]
            while (listener := socket.create_server((cluster.host, 0))).getsockname()[1] in taken:
                listener.close()
            member.advertised_port = listener.getsockname()[1]
            threading.Thread(target=self.accept, args=(listener, member), daemon=True).start()

    def cut(self, member):
        header = member and member.cluster.call("maintenance/status", {}, [member])["header"]
        self.cut_member, self.cut_id = member, member and int(header["member_id"])

    def accept(self, listener, member):
        while True:
            threading.Thread(
                target=self.relay, args=(listener.accept()[0], member), daemon=True
            ).start()

    def relay(self, caller, member):
        sender = 0
        with caller, socket.socket() as callee:
            try:
                callee.connect((member.cluster.host, member.peer_port))
                for end in (caller, callee):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while True:
                    source = select.select([caller, callee], [], [])[0][0]
                    data = source.recv(1 << 16)
                    if not sender and (name := re.search(rb"X-Server-From: (\w+)", data)):
                        sender = int(name[1], 16)
                    if not data or member is self.cut_member or sender == self.cut_id:
                        return
                    (callee if source is caller else caller).sendall(data)
            except OSError:
                pass


class ClusterCase(unittest.TestCase):
    """One cluster for the class, and a new prefix for each test."""

    size = 1
    etcd_options = []

    @classmethod
    def setUpClass(cls):
        cls.directory = Path(cls.enterClassContext(tempfile.TemporaryDirectory(dir=".")))
        cls.directory = cls.directory.resolve()
        cls.cluster = Cluster(cls.directory, cls.size, QUICK_ETCD + cls.etcd_options)
        cls.addClassCleanup(cls.cluster.kill)
        cls.prepare()
        cls.cluster.start()

    @classmethod
    def prepare(cls):
        pass

    def setUp(self):
        self.prefix = f"/{self._testMethodName}/".encode()

    def put(self, pairs):
        return self.cluster.put({self.prefix + key: value for key, value in pairs.items()})

    def delete(self, key):
        reply = self.cluster.call("kv/deleterange", {"key": encode(self.prefix + key)})
        return int(reply["header"]["revision"])

    def compact(self, revision):
        request = {"revision": revision, "physical": True}
        self.cluster.call("kv/compaction", request, done="has been compacted")

    def pairs(self):
        bounds = {"key": encode(self.prefix), "range_end": encode(self.prefix[:-1] + b"0")}
        return {
            base64.b64decode(pair["key"]).removeprefix(self.prefix): base64.b64decode(
                pair.get("value", "")
            )
            for pair in self.cluster.call("kv/range", bounds).get("kvs", [])
        }
