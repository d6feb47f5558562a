"""Stores, maps and cursors go on after the store has ended."""

import pickle
import shutil
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import fsclient
from support import Daemon, eventually, fork, join


class Reconnecting(unittest.TestCase):
    def setUp(self):
        self.daemon = Daemon(self)
        self.daemon.start()
        self.store = self.enterContext(fsclient.connect(self.daemon.socket))
        self.map = self.store.map("m", exclusive=True)
        self.map.update(dict.fromkeys("abcd", "v"))

    def test_a_restore(self):
        self.daemon.fsctl("save")
        (snapshot,) = Path(self.daemon.directory, "state").glob("*snap*")
        shutil.copy(snapshot, f"{self.daemon.directory}/backup")
        self.map["e"] = "later"
        cache = self.store.map("cache", create=True, evict=True, limit=1 << 20)
        found = self.store.map("cache")
        self.daemon.fsctl("restore", f"{self.daemon.directory}/backup")
        self.assertEqual(list(self.map), [b"a", b"b", b"c", b"d"])
        self.assertRaises(fsclient.NoMapError, found.stat)
        self.assertEqual(cache.stat().limit, 1 << 20)

    def test_cursors_go_on_from_where_they_were(self):
        forwards, backwards = self.map.scan(), self.map.scan(reverse=True)
        next(forwards), next(backwards)
        self.daemon.stop()
        self.daemon.start("64M")
        self.assertEqual(b"".join(key for key, _ in forwards), b"bcd")
        self.assertEqual(b"".join(key for key, _ in backwards), b"cba")

    def test_no_increment_is_lost_or_doubled_by_resizes_and_shutdowns(self):
        def count():
            counted = 0
            while "stop" not in self.map:
                self.map.incr("n")
                counted += 1
            return counted

        # A machine under load may take long to start a daemon.
        with mock.patch("fsclient._link._PATIENCE", 60), ThreadPoolExecutor(4) as pool:
            waiter = pool.submit(self.map.wait, "stop")
            counts = [pool.submit(count) for _ in range(3)]
            try:
                for end, size in [(self.daemon.stop, "64M"), (self.daemon.shut_down, "32M")] * 2:
                    self.map.wait("n", self.map.get("n"))
                    end()
                    self.daemon.start(size)
            finally:
                self.map["stop"] = ""
        self.assertTrue(waiter.result())
        self.assertEqual(int(self.map["n"]), sum(future.result() for future in counts))

    def test_calls_fail_while_there_is_no_store_and_then_work_again(self):
        pickled = pickle.dumps(self.store.map("pickled", create=True))
        self.daemon.shut_down()
        with mock.patch("fsclient._link._PATIENCE", 0.05):
            self.assertRaisesRegex(ConnectionRefusedError, "systemctl start fsd", self.map.get, "a")
        with mock.patch("time.sleep", side_effect=AssertionError("it waits a second time")):
            self.assertRaises(fsclient.NoDaemonError, self.store.maps)
        self.daemon.start(has_state=False)
        self.assertEqual((self.map, pickle.loads(pickled)), ({}, {}))

    def test_a_child_of_a_stale_parent(self):
        self.daemon.shut_down()
        self.daemon.start()
        join(fork(self.map.put, "child", "v"))
        self.assertEqual(self.map["child"], b"v")

    def test_idle_maps_do_not_keep_the_old_segment(self):
        def has_old_segment():
            with open("/proc/self/maps") as file:
                return any(self.daemon.directory in line and "(deleted)" in line for line in file)

        idle = self.store.map("idle", create=True)
        self.daemon.shut_down()
        eventually(has_old_segment)
        self.daemon.start()
        self.assertEqual(self.map["a"], b"v")
        self.assertFalse(has_old_segment())
        self.assertEqual(idle, {})
