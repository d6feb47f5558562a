"""What one member's keys become in the map, and what is said of those that cannot."""

import os
import random
import shutil
import signal
import subprocess
import time
import unittest

from cluster import encode
from rig import ClusterCase, Host, eventually, pause

KEY_MAX, VALUE_MAX = 1024, 1 << 20


class Keys(ClusterCase):
    etcd_options = ["--experimental-watch-progress-notify-interval=200ms"]

    def test_any_bytes_are_loaded_and_streamed(self):
        def odd_pairs():
            keys = [bytes([byte]) for byte in range(256)] + [b"\0\0", b"\xff\xff", b"k" * KEY_MAX]
            return {key: random.randbytes(random.randrange(6)) for key in keys}

        host = Host(self)
        host.fsctl("create", "copy", "--evict", "--engine", "fraser")
        host.fsctl("put", "copy", "stale", "gone")
        self.cluster.put({self.prefix[:-1]: b"before", self.prefix[:-1] + b"0": b"after"})
        self.put(pairs := odd_pairs())
        host.mirror()
        host.await_pairs(pairs)
        self.put(pairs := odd_pairs())
        self.put(longest := {b"\0": random.randbytes(VALUE_MAX)})
        host.await_pairs(pairs | longest)
        self.assertRegex(host.fsctl("maps"), r"copy +fraser .* - ")

        everything = {"key": encode(self.prefix), "range_end": encode(self.prefix + b"\xff" * 3)}
        self.cluster.call("kv/deleterange", everything)
        host.await_pairs({})

    def test_odd_prefixes(self):
        host = Host(self)
        self.cluster.put({b"\xff\xffa": b"1", b"\xff": b"2", b"q\xffb": b"3", b"r": b"4"})
        for name, prefix in (("top", b"\xff\xff"), ("carry", b"q\xff"), ("all", b"")):
            host.mirror("--prefix", os.fsdecode(prefix), "--map", name)
        host.await_pairs({b"a": b"1"}, "top")
        host.await_pairs({b"b": b"3"}, "carry")
        self.cluster.put({b"\0": b"5"})
        wanted = {b"\0": b"5", b"\xff\xffa": b"1", b"r": b"4"}
        eventually(lambda: wanted.items() <= host.pairs("all").items())

    def test_a_lease_ends(self):
        host = Host(self)
        host.mirror()
        lease = self.cluster.call("lease/grant", {"TTL": 60})["ID"]
        self.cluster.call("kv/put", {"key": encode(self.prefix + b"revoked"), "lease": lease})
        host.await_pairs({b"revoked": b""})
        self.cluster.call("lease/revoke", {"ID": lease})
        host.await_pairs({})

        def put_briefly():
            lease = self.cluster.call("lease/grant", {"TTL": 1})["ID"]
            request = {"key": encode(self.prefix + b"brief"), "lease": lease}
            return self.cluster.call("kv/put", request, done="lease not found")

        put = int(eventually(put_briefly)["header"]["revision"])
        host.await_status(revision=lambda now: now > put, loads=1)
        self.assertEqual(host.pairs(), {})

    def test_a_quiet_prefix_keeps_up_and_shows_in_the_metrics(self):
        host = Host(self)
        start = int(time.time())
        host.mirror()
        first = host.await_status(state="following")
        revision = self.cluster.put({b"/elsewhere": b""})
        host.await_status(revision=revision, contact_ms=lambda now: now > first["contact_ms"])
        host.await_status(checked_ms=bool)
        self.assertEqual(host.fsctl("get", "fsd-mirror", "copy/revision").strip(), str(revision))
        self.assertIn(f"copy is following, at revision {revision} with 0", host.fsctl("status"))

        metrics = host.fsctl("metrics")
        series = dict(
            line.split('{map="copy"} ') for line in metrics.split("\n") if '"copy"} ' in line
        )
        for event in ("contact", "check"):
            seconds = int(series.pop(f"fsd_mirror_last_{event}_timestamp_seconds"))
            self.assertTrue(start <= seconds <= time.time())
        self.assertLessEqual(int(series.pop("fsd_mirror_lag_seconds")), time.time() - start)
        wanted = {"revision": revision, "following": 1, "skipped_keys": 0, "loads_total": 1}
        wanted["divergences_total"] = 0
        self.assertEqual(series, {f"fsd_mirror_{name}": str(n) for name, n in wanted.items()})
        if shutil.which("promtool"):
            subprocess.run(["promtool", "check", "metrics"], input=metrics.encode(), check=True)

        host.fsctl("drop", "fsd-mirror")
        host.await_status(state="following", loads=2)

    def test_keys_beyond_the_limits_are_counted_and_named(self):
        host = Host(self)
        self.put({b"": b"1", b"\n" + b"k" * KEY_MAX: b"2", b"grows": b"3"})
        host.mirror()
        host.await_status(state="following", skipped=2, error=lambda text: "skipped" in text)
        for _ in range(2):
            revision = self.put({b"grows": b"v" * (VALUE_MAX + 1), b"fits": b"4"})
        host.await_status(revision=lambda now: now >= revision, skipped=3)
        self.assertEqual(host.pairs(), {b"fits": b"4"})
        for text in (
            "the prefix itself",
            r"'\x0akkk",
            "1025 bytes",
            "'grows' is skipped: its value",
        ):
            self.assertIn(text, host.log.read_text())

        self.delete(b"")
        self.delete(b"\n" + b"k" * KEY_MAX)
        host.await_status(skipped=1)
        self.assertIn("Warning:    the key 'grows' is skipped", host.fsctl("status"))
        self.put({b"grows": b"5"})
        host.await_status(skipped=0, error="", loads=1)
        host.await_pairs({b"fits": b"4", b"grows": b"5"})

    def test_changes_wait_in_a_full_store(self):
        host = Host(self, "4M")
        self.put({b"kept": b"old"})
        host.mirror()
        host.await_status(state="following")
        for size in (20000, 500, 10):
            rows = "".join(f"{size}-{n},{'x' * size}\n" for n in range((4 << 20) // (size + 30)))
            host.fsctl("import", "--no-header", "filler", "-", input=rows.encode(), check=False)
        refused = self.put({b"kept": b"n" * 300000, b"undone": b"u" * 300000})
        eventually(lambda: "the store is full" in host.log.read_text())
        self.assertLess(host.await_status(state="full")["revision"], refused)
        self.assertEqual(host.pairs(), {b"kept": b"old"})
        eventually(lambda: 'fsd_mirror_following{map="copy"} 0' in host.fsctl("metrics"))
        time.sleep(0.5)  # for the check to meet the changes that wait

        revision = self.delete(b"undone")
        host.fsctl("drop", "filler")
        host.await_status(
            state="following", revision=lambda now: now >= revision, skipped=0, loads=1
        )
        self.assertEqual(host.pairs(), self.pairs())

    def test_a_load_that_does_not_fit_leaves_the_old_map(self):
        host = Host(self, "4M")
        host.fsctl("put", "copy", "old", "1")
        for number in range(6):
            self.put({b"big%d" % number: b"x" * 900000})
        host.mirror()
        host.await_status(state="full", error=lambda text: "raise max-size" in text)
        self.assertEqual(host.pairs(), {b"old": b"1"})
        for number in range(1, 6):
            self.delete(b"big%d" % number)
        host.await_pairs(self.pairs())
        self.assertEqual(host.maps(), ["copy", "fsd-mirror"])

    def test_a_reload_that_does_not_fit_is_reported_and_the_mirror_goes_on(self):
        host = Host(self, "4M")
        host.mirror("--heartbeat=50ms")
        host.await_status(state="following")
        for number in range(10):
            self.put({b"%d" % number: b"x" * 200000})
        host.await_pairs(self.pairs())
        host.fsctl("put", "copy", "stray", "1")
        host.await_status(state="diverged", revision=0, error=lambda text: "no room for a" in text)
        self.put({b"new": b"1"})
        eventually(lambda: {b"new", b"stray"} <= host.pairs().keys())
        self.assertIn('fsd_mirror_following{map="copy"} 0', host.fsctl("metrics"))
        for number in range(1, 10):
            self.delete(b"%d" % number)
        host.await_status(state="following", error="", loads=lambda count: count > 1)
        host.await_pairs(self.pairs())

    @unittest.skipUnless(os.environ.get("FSD_TORTURE"), "it moves hundreds of megabytes")
    def test_pages_and_messages_above_64_mib(self):
        def put_all(fill):
            return [self.put({b"z%02d" % n: fill * VALUE_MAX}) for n in range(60)][-1]

        host = Host(self, "512M")
        self.put({b"a%03d" % number: b"" for number in range(144)})
        put_all(b"1")
        mirror = host.mirror()
        host.await_status(state="following", loads=1)
        self.assertEqual(host.pairs(), self.pairs())

        pause(mirror)
        self.cluster.kill()
        self.cluster.start()
        revision = put_all(b"2")
        mirror.send_signal(signal.SIGCONT)
        host.await_status(state="following", revision=revision, loads=2)
        self.assertIn("longer than 64 MiB", host.log.read_text())
        self.assertEqual(host.pairs(), self.pairs())

        # These deletes are one revision, which is too long however often it is sent.
        self.put({b"%05d" % number + b"k" * 1000: b"" for number in range(52000)})
        host.await_status(state="following", revision=lambda now: now >= revision + 407)
        everything = {"key": encode(self.prefix), "range_end": encode(self.prefix + b"\xff")}
        revision = int(self.cluster.call("kv/deleterange", everything)["header"]["revision"])
        first = host.await_status(state="following", revision=revision, loads=3)
        later = host.await_status(contact_ms=lambda now: now > first["contact_ms"] + 10000)
        self.assertEqual((later["loads"], host.pairs()), (3, {}))
