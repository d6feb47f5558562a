"""Two hosts follow three members, under writes, while one thing after another goes wrong.

A reader on each host checks all the while that the map is whole and never goes back. Only the
second host compares every pair after a break. No mirror may find a divergence, unless one was made.
"""

import itertools
import os
import random
import re
import select
import shutil
import signal
import subprocess
import threading
import time

from cluster import AWAY, encode
from rig import ClusterCase, Host, Links, eventually, pause

ROWS = 300
ROUNDS = 4 if os.environ.get("FSD_TORTURE") else 1


class Writer(threading.Thread):
    """A counter's value is its version in etcd, so a write that arrives late cannot lower it."""

    def __init__(self, case):
        super().__init__(daemon=True)
        self.case, self.writes, self.is_stopping = case, 0, False
        self.start()

    def write(self, member, number):
        counter, other = (
            encode(self.case.prefix + key)
            for key in (b"counter%d" % (number % 4), b"key%d" % random.randrange(50))
        )
        pairs = member.ask("kv/range", {"key": counter}, 1).get("kvs")
        version = int(pairs[0]["version"]) if pairs else 0
        changes = [{"request_put": {"key": counter, "value": encode(b"%d" % (version + 1))}}]
        if random.random() < 0.4:
            changes.append({"request_delete_range": {"key": other}})
        else:
            changes.append({"request_put": {"key": other, "value": encode(random.randbytes(20))}})
        # A key that is written only once shows any change that is lost.
        changes.append(
            {"request_put": {"key": encode(self.case.prefix + random.randbytes(8).hex().encode())}}
        )
        unchanged = {"key": counter, "target": "VERSION", "version": version}
        member.ask("kv/txn", {"compare": [unchanged], "success": changes}, 1)

    def run(self):
        for number in itertools.takewhile(lambda _: not self.is_stopping, itertools.count()):
            try:
                self.write(random.choice(self.case.cluster.members), number)
                self.writes += 1
            except AWAY:
                pass
            time.sleep(0.01)

    def stop(self):
        self.is_stopping = True
        self.join()


class Faults(ClusterCase):
    size = 3

    @classmethod
    def prepare(cls):
        cls.links = Links(cls.cluster)

    def setUp(self):
        super().setUp()
        self.cluster.start()
        self.put({b"row%03d" % number: b"x" * 100 for number in range(ROWS)})
        self.hosts = [Host(self), Host(self)]
        self.mirrors = [self.start_mirror(0), self.start_mirror(1)]
        self.readers = [self.start_reader(host) for host in self.hosts]
        self.is_divergence_made = False
        self.writer = Writer(self)
        self.addCleanup(lambda: self.writer.stop())

    def tearDown(self):
        self.expect_equal_maps()
        self.end_readers()
        for host in self.hosts:
            host.fsctl("check")
            # One that comes of a compaction means only that the stream was behind just then.
            found = re.findall("differs from etcd(?!.*compacted).*", host.log.read_text())
            self.assertTrue(self.is_divergence_made or not found, found)

    def start_mirror(self, index):
        return self.hosts[index].mirror("--timeout=1", "--reload-delay=" + ("off", "1ms")[index])

    def start_reader(self, host):
        command = ["reader", host.socket, "copy", str(ROWS)]
        reader = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.enterContext(reader)
        eventually(lambda: select.select([reader.stdout], [], [], 0)[0], host.log.read_text)
        self.assertEqual(reader.stdout.readline(), "reading\n")
        return reader

    def end_readers(self):
        while self.readers:
            reader = self.readers.pop()
            self.assertEqual((reader.communicate()[0], reader.returncode), ("", 0))

    def await_writes(self, count=10):
        goal = self.writer.writes + count
        eventually(lambda: self.writer.writes >= goal)

    def expect_equal_maps(self):
        self.writer.stop()
        revision = self.put({b"mark": random.randbytes(8)})
        for host in self.hosts:
            host.await_status(state="following", revision=lambda now: now >= revision)
            eventually(lambda: host.pairs() == self.pairs(), host.log.read_text)
        return revision

    def expect_recovery(self):
        self.await_writes()
        self.expect_equal_maps()
        self.writer = Writer(self)

    def followed(self):
        url = self.hosts[0].await_status(state="following")["endpoint"]
        return next(member for member in self.cluster.members if member.url == url)

    def test_members_are_killed(self):
        for choose in [self.cluster.leader, self.followed] * ROUNDS:
            choose().kill()
            self.expect_recovery()
            self.cluster.start()
        self.assertEqual(self.hosts[0].status()["loads"], 1)

    def test_a_member_is_cut_off_or_frozen(self):
        self.addCleanup(self.links.cut, None)
        for _ in range(ROUNDS):
            member = self.followed()
            self.links.cut(member)
            self.expect_recovery()
            self.assertIsNot(self.followed(), member)
            self.links.cut(None)
            self.cluster.start()

        member = self.followed()
        self.addCleanup(member.process.send_signal, signal.SIGCONT)
        pause(member.process)
        self.hosts[0].await_status(state="following", endpoint=lambda url: url != member.url)
        member.process.send_signal(signal.SIGCONT)
        self.assertEqual(self.hosts[0].status()["loads"], 1)

    def test_etcd_is_away(self):
        self.expect_equal_maps()
        pairs, host = self.pairs(), self.hosts[0]
        self.cluster.kill()
        before = host.await_status(state="retrying", error=lambda text: "Connect" in text.title())
        host.end(self.mirrors[0])
        self.assertEqual(host.status()["state"], "stopped")
        self.start_mirror(0)
        after = host.await_status(state="retrying")
        self.assertGreater(before["revision"], 0)
        self.assertEqual((after["revision"], after["contact_ms"]), (0, before["contact_ms"]))
        self.assertEqual([each.pairs() for each in self.hosts], [pairs, pairs])
        self.cluster.start()
        host.await_status(contact_ms=lambda now: now > before["contact_ms"], error="")

    def test_the_mirror_is_killed_and_paused(self):
        for turn in range(12 * ROUNDS):
            self.mirrors[turn % 2].kill()
            self.mirrors[turn % 2].wait()
            self.mirrors[turn % 2] = self.start_mirror(turn % 2)
            time.sleep(random.random() * 0.06)
        self.expect_recovery()
        self.assertEqual(self.hosts[0].maps(), ["copy", "fsd-mirror"])

        pause(self.mirrors[0])
        self.await_writes(20)
        # Were it let in, the paused one would later write old values over its new ones.
        standby = self.start_mirror(0)
        eventually(lambda: "another fsd-mirror writes" in self.hosts[0].log.read_text())
        self.mirrors[0].send_signal(signal.SIGCONT)
        self.expect_recovery()
        self.hosts[0].end(self.mirrors[0])
        self.expect_recovery()
        self.assertIsNone(standby.poll())

    def break_stream(self):
        """The first mirror is left paused."""
        pause(self.mirrors[0])
        self.cluster.kill()
        self.cluster.start()

    def test_compaction_passes_the_mirror(self):
        self.break_stream()
        self.await_writes()
        self.compact(self.put({b"a": b""}))
        self.mirrors[0].send_signal(signal.SIGCONT)
        self.await_writes()

        # A stream from the very revision of this compaction would omit its delete.
        applied = self.expect_equal_maps()
        self.break_stream()
        self.assertGreater(revision := self.delete(b"a"), applied)
        self.compact(revision)
        self.mirrors[0].send_signal(signal.SIGCONT)
        self.hosts[0].await_status(loads=3)

    def test_fsd_restarts(self):
        host = self.hosts[0]
        for how in ["stop", "kill", "shut down", "lose the segment", "restore"] * ROUNDS:
            if how in ("lose the segment", "restore"):
                host.fsctl("save")
                shutil.copy(host.directory / "state/fsd.snapshot", host.directory / "backup")
                self.await_writes()
            if how == "restore":
                host.fsctl("restore", host.directory / "backup")
            else:
                if how == "shut down":
                    host.fsctl("shutdown")
                else:
                    host.daemon.send_signal(signal.SIGTERM if how == "stop" else signal.SIGKILL)
                host.daemon.wait()
                if how == "lose the segment":
                    (host.directory / "segment").unlink()
                self.await_writes()
                host.start()
            self.expect_recovery()

    def restore(self, backup):
        """With the same names and addresses, so the cluster keeps its id."""
        self.cluster.kill()
        for member in self.cluster.members:
            shutil.rmtree(member.data)
            command = [
                shutil.which("etcdutl") or "etcdctl",
                "snapshot",
                "restore",
                backup,
                *member.identity(),
            ]
            subprocess.run(command, check=True, capture_output=True)
        self.cluster.start()

    def test_etcd_is_restored(self):
        backup = self.directory / "backup.db"
        self.await_writes()
        command = ["etcdctl", "--endpoints", self.cluster.leader().url, "snapshot", "save", backup]
        subprocess.run(command, check=True, capture_output=True)
        self.await_writes()
        self.end_readers()
        lost = self.expect_equal_maps()
        self.restore(backup)
        for host in self.hosts:
            host.await_status(state="following", revision=lambda now: 0 < now < lost)
        self.writer = Writer(self)
        self.await_writes()

        # Now it passes the map's revision and term unseen, so only the check can tell.
        lost = self.expect_equal_maps()
        term = int(self.cluster.call("kv/range", {"key": "AA=="})["header"]["raft_term"])
        self.hosts[0].end(self.mirrors[0])
        self.hosts.pop(0)
        pause(self.mirrors[1])
        self.restore(backup)
        while int(self.cluster.call("kv/range", {"key": "AA=="})["header"]["raft_term"]) < term:
            self.cluster.leader().kill()
            self.cluster.start()
        while self.put({random.randbytes(4).hex().encode(): b""}) <= lost:
            pass
        self.is_divergence_made = True
        self.mirrors[1].send_signal(signal.SIGCONT)

    def test_the_reader_catches_planted_faults(self):
        self.await_writes()
        self.expect_equal_maps()
        self.hosts[1].end(self.mirrors[1])
        pause(self.mirrors[0])
        self.hosts[0].fsctl("put", "copy", "counter0", "0")
        self.hosts[1].fsctl("del", "copy", "row007")
        self.assertIn("rows are missing", self.readers.pop().stdout.read())
        self.assertIn("a counter went back", self.readers.pop().stdout.read())
        self.hosts[0].fsctl("drop", "copy")
        self.mirrors[0].send_signal(signal.SIGCONT)
        self.start_mirror(1)
