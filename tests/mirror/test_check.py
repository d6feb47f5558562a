"""The map is made to differ from etcd or to lag it, and the mirror finds that out by itself."""

import json
import os
import re
import subprocess
import sys
import threading
import time
import unittest
from contextlib import closing
from pathlib import Path

from cluster import PATIENCE_S, encode
from relay import Relay
from rig import ClusterCase, Host, eventually

SLICE_KEYS = 500
TABLE = {b"k%04d" % number: b"old" for number in range(1200)}


def now_ms():
    return time.time_ns() // 10**6


class Check(ClusterCase):
    def setUp(self):
        super().setUp()
        self.host, self.relay = Host(self), Relay(self)

    def start(self, pairs, *options):
        self.put(pairs)
        self.cluster.put({b"/elsewhere": b""})  # or the stream would begin with the pairs again
        self.host.mirror("--endpoints", self.relay.url, "--heartbeat=50ms", *options)
        self.host.await_status(state="following")

    def await_passes(self, count):
        for _ in range(count):
            start = now_ms()
            status = self.host.await_status(checked_ms=lambda ms: (ms or 0) > start)
        return status

    def expect_reload(self, count, cause):
        self.host.await_status(state="following", divergences=count, loads=count + 1, error="")
        self.host.await_pairs(self.pairs())
        self.assertRegex(re.findall("differs from etcd.*", self.host.log.read_text())[-1], cause)

    def hold_stream(self):
        """Each release of the semaphore lets one message through."""
        permits = threading.Semaphore(0)
        self.relay.edit = lambda line: permits.acquire() and line
        self.addCleanup(permits.release, 1 << 16)
        return permits

    def test_changes_that_the_stream_loses_or_spoils(self):
        def keep_only_the_last(line):
            """The last change takes the map's revision past those that are lost."""
            message = json.loads(line)
            events = message["result"]["events"]
            events[:] = [each for each in events if each["kv"].get("value") == encode(b"last")]
            return json.dumps(message).encode() + b"\n" if events else None

        self.start(TABLE)
        self.relay.edit = keep_only_the_last
        changes = [
            ("value of the key 'k0700'", {b"k0700": b"new"}, []),
            ("value of the key 'a'", {b"a": b""}, []),
            ("keys where etcd has", {}, [b"k1199"]),
            ("value of the key 'k0001x'", {b"k0001x": b"old"}, [b"k0001"]),
        ]
        for count, (cause, puts, deletes) in enumerate(changes, 1):
            lost = [{"request_delete_range": {"key": encode(self.prefix + k)}} for k in deletes]
            lost += [
                {"request_put": {"key": encode(self.prefix + key), "value": encode(value)}}
                for key, value in puts.items()
            ]
            self.cluster.call("kv/txn", {"success": lost})
            self.put({b"z": b"last"})
            self.expect_reload(count, cause)

        self.relay.edit = lambda line: line.replace(b'"bmV3"', b'"YmFk"')  # new, bad
        self.put({b"k0002": b"new"})
        self.expect_reload(len(changes) + 1, "value of the key 'k0002'")

    def test_local_writes(self):
        self.start(TABLE)
        self.await_passes(2)
        self.host.fsctl("put", "other", "k", "v")
        for count, (cause, *command) in enumerate(
            [
                ("another program has written", "put", "copy", "k0600", "odd"),
                ("another program has written|keys where etcd has", "put", "copy", "new", "1"),
                ("another program has written|keys where etcd has", "del", "copy", "k0000"),
            ],
            1,
        ):
            self.host.fsctl(*command)
            self.expect_reload(count, cause)

    def test_the_cost_is_bounded_and_nothing_is_found_in_a_right_map(self):
        # Skipped keys count too, and one that is too long for a bound starts the second slice.
        unfit = {b"": b"", b"k0498" + b"x" * 2000: b"", b"z": b"v" * 1100000}
        self.start(TABLE | unfit, "--heartbeat=20ms", "--reload-delay=1ms")
        self.relay.ranges.clear()
        self.await_passes(2)
        self.assertFalse([request for request, _ in self.relay.ranges if "limit" in request])
        self.cluster.put({b"/elsewhere": b""})
        self.await_passes(3)
        replies = [reply for request, reply in self.relay.ranges if "limit" in request]
        self.assertEqual(max(int(reply["count"]) for reply in replies), SLICE_KEYS)
        self.assertFalse([reply for reply in replies if "kvs" in reply])

        # After a break, every pair is read, at the pace of reload-delay.
        self.relay.ranges.clear()
        self.cluster.kill()
        self.cluster.start()
        for number in range(100):
            self.put({b"k%04d" % (number * 12): b"new"})
            self.delete(b"k%04d" % (number * 12 + 1))
        keys = {encode(self.prefix + key) for key in self.pairs()}

        def pages():
            whole = [reply for ask, reply in self.relay.ranges if "min_mod_revision" not in ask]
            return [reply.get("kvs", []) for reply in whole]

        eventually(lambda: keys <= {pair["key"] for page in pages() for pair in page})
        self.assertEqual(len(max(pages(), key=len)), 20)
        self.await_passes(1)
        status = self.host.status()
        self.assertEqual((status["divergences"], status["loads"], status["skipped"]), (0, 1, 3))

    def test_the_lag_shows_while_the_stream_is_held(self):
        self.start({b"k": b"0"})
        permits = self.hold_stream()
        first = self.put({b"k": b"1"})
        first_ms = now_ms()
        self.host.await_status(contact_ms=lambda ms: ms > first_ms + 1000)
        self.put({b"k": b"2"})
        after_ms = now_ms()

        status = self.host.await_status(contact_ms=lambda ms: ms > after_ms)
        self.assertLessEqual(status["synced_ms"], first_ms)
        self.assertGreaterEqual(status["lag_ms"], 1000)
        self.assertRegex(self.host.fsctl("metrics"), r'\nfsd_mirror_lag_seconds{map="copy"} [1-9]')
        self.assertRegex(self.host.fsctl("status"), r"lag of at most [1-9].*; 0 divergences found")

        permits.release()
        status = self.host.await_status(revision=first)
        self.assertTrue(first_ms + 1000 < status["synced_ms"] <= after_ms, status)
        permits.release()
        self.host.await_status(synced_ms=lambda ms: ms > after_ms, loads=1, divergences=0)

    def test_a_stalled_stream_is_replaced(self):
        self.start({b"k": b"0"}, "--timeout=1")
        self.hold_stream()
        self.put({b"k": b"1"})
        eventually(lambda: "the stream of changes has stalled" in self.host.log.read_text())
        self.relay.edit = lambda line: line
        self.host.await_pairs({b"k": b"1"})
        self.host.await_status(state="following", loads=1, divergences=0)

    def has_slow_stream(self):
        """Whether etcd has changes that it could not queue for a stream."""
        with closing(self.cluster.members[0].connect()) as connection:
            connection.request("GET", "/metrics")
            return b"_slow_watcher_total 0\n" not in connection.getresponse().read()

    def test_etcd_compacts_while_the_stream_lags(self):
        """etcd 3.4.23 drops those changes without a word, if the stream's queue is still full."""

        def fill_the_queue():
            for _ in range(30):
                self.put({b"small": b""})
            return self.has_slow_stream()

        def make_a_little_room():
            """The watches fill it before etcd looks for their changes, as it does every 100 ms."""
            time.sleep(0.15)
            permits.release()
            return not self.has_slow_stream()

        self.relay.watches = 4
        self.start({b"gone": b"", b"kept": b"old"})
        eventually(lambda: not self.has_slow_stream())
        permits = self.hold_stream()
        # Long messages fill the buffers on the way, and short ones the rest of the queue.
        for _ in range(5):
            self.put({b"big": b"x" * (1 << 20)})
        eventually(fill_the_queue)
        fill_the_queue()
        self.delete(b"gone")
        revision = self.put({b"kept": b"new"})
        written_ms = now_ms()
        status = self.host.await_status(contact_ms=lambda ms: ms > written_ms)
        self.assertLess(status["synced_ms"], written_ms)

        with self.relay.calls:
            self.compact(revision)
            eventually(make_a_little_room)
            self.relay.watches = 1
            permits.release(1 << 16)
        self.host.await_pairs(self.pairs())
        self.host.await_status(loads=lambda count: count > 1, synced_ms=lambda ms: ms > written_ms)

    def test_the_revision_keeps_up_with_other_prefixes(self):
        self.start(TABLE)
        revision = self.cluster.put({b"/elsewhere": b""})
        written_ms = now_ms()
        self.host.await_status(revision=revision, synced_ms=lambda ms: ms > written_ms, loads=1)

    @unittest.skipUnless(Path(os.environ["top_builddir"], "python/built").exists(), "no wheel")
    def test_the_recipe_for_reading_ones_own_write(self):
        manual = Path(os.environ["top_srcdir"], "docs/mirror.md").read_text()
        recipe = re.search("```python\n(.*?)```", manual, re.DOTALL)[1]

        def await_write(key, value, revision, timeout=PATIENCE_S):
            call = f"await_write(store, 'copy', {key}, {value}, {revision}, {timeout})"
            source = f"import fsclient\n{recipe}\nstore = fsclient.connect()\n{call}"
            site = f"{os.environ['top_builddir']}/python/site"
            env = os.environ | {"PYTHONPATH": site, "FSD_SOCKET": str(self.host.socket)}
            return subprocess.run([sys.executable, "-c", source], env=env, capture_output=True)

        # With no heartbeat, only the stream moves the revision.
        self.start({b"k": b"0"}, "--heartbeat=1h")
        permits = self.hold_stream()
        revision = self.put({b"k": b"1"})
        self.assertIn(b"TimeoutError", await_write(b"k", b"1", revision, 0.1).stderr)
        self.put({b"k": b"overwritten"})
        threading.Timer(0.3, permits.release, [2]).start()
        await_write(b"k", b"1", revision).check_returncode()
        self.assertNotEqual(self.host.pairs(), {b"k": b"0"})

        self.cluster.put({b"/elsewhere": b""})
        await_write(b"missing", None, self.delete(b"missing")).check_returncode()

    def test_a_gateway_that_cuts_replies(self):
        self.put({b"a%02d" % number: b"" for number in range(16)})
        for number in range(6):
            self.put({b"b%d" % number: b"x" * 900000})
        self.relay.is_old = True
        self.host.mirror("--endpoints", self.relay.url)
        self.host.await_pairs(self.pairs())

        self.relay.edit = lambda line: line.replace(b"{", b"{" + b" " * (6 << 20), 1)
        self.put({b"a00": b"in a long message"})
        self.host.await_pairs(self.pairs())
        self.host.await_status(state="following", loads=2)
        self.assertIn("only from etcd 3.4.17 on", self.host.log.read_text())

    def test_the_status_of_an_older_mirror(self):
        host = self.host
        for ending, value in {"loads": "1", "state": "following", "contact_ms": "5"}.items():
            host.fsctl("put", "fsd-mirror", f"copy/{ending}", value)
        self.assertEqual([host.status()[name] for name in ("lag_ms", "divergences")], [None, None])
        self.assertNotIn("lag of", host.fsctl("status"))
        self.assertNotIn("fsd_mirror_lag_seconds{", host.fsctl("metrics"))
