"""fsclient.temporary() leaves neither a process nor a file."""

import multiprocessing
import os
import re
import select
import signal
import socket
import struct
import subprocess
import threading
import unittest
from pathlib import Path
from unittest import mock

import fsclient
from support import eventually, python


class Temporary(unittest.TestCase):
    def watch_daemon(self, path):
        with socket.socket(socket.AF_UNIX) as peer:
            peer.connect(path)
            pid = struct.unpack("3i", peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]
        watch = os.pidfd_open(pid)
        self.addCleanup(os.close, watch)
        return watch

    def is_gone(self, watch, path):
        return bool(select.select([watch], [], [], 0)[0]) and not os.path.exists(
            os.path.dirname(path)
        )

    def test_it_is_private_and_ends_with_its_block(self):
        for fate in (0, signal.SIGSTOP, signal.SIGKILL):
            with self.assertRaises(ZeroDivisionError), fsclient.temporary(8 << 20) as store:
                watch = self.watch_daemon(store.socket)
                opened = store.map("m", exclusive=True)
                self.assertEqual(os.stat(os.path.dirname(store.socket)).st_mode & 0o777, 0o700)
                signal.pidfd_send_signal(watch, fate)
                1 / 0
            self.assertTrue(self.is_gone(watch, store.socket))
            self.assertRaisesRegex(ValueError, "closed", opened.get, "k")

    def test_it_ends_with_a_killed_owner_whose_child_lives_on(self):
        source = """
            import os
            with fsclient.temporary("8M") as store:
                if os.fork():
                    print(store.socket, flush=True)
                sys.stdin.read()
        """
        with python(source, stdin=subprocess.PIPE) as owner:
            path = owner.stdout.readline().strip()
            watch = self.watch_daemon(path)
            owner.kill()
            eventually(lambda: self.is_gone(watch, path))

    def test_it_outlives_ctrl_c_and_a_child_that_leaves_the_block(self):
        source = """
            import os, signal
            signal.signal(signal.SIGINT, lambda *_: None)
            with fsclient.temporary("8M") as store:
                os.killpg(0, signal.SIGINT)
                if not os.fork():
                    sys.exit()
                print(os.wait()[1], fsclient.connect(store.socket).maps())
        """
        with python(source, start_new_session=True) as owner:
            self.assertEqual(owner.stdout.read(), "0 []\n")

    def test_without_a_block_it_lasts_as_long_as_the_process(self):
        source = """
            import gc
            opened = fsclient.temporary("8M").map("m", create=True)
            gc.collect()
            print(opened.incr("n"), repr(opened).split("'")[3])
        """
        with python(source) as owner:
            count, path = owner.stdout.read().split()
        self.assertEqual((count, os.path.exists(os.path.dirname(path))), ("1", False))

    def test_a_worker_lets_go_of_stores_that_have_ended(self):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            for _ in range(3):
                with fsclient.temporary("8M") as store:
                    pool.apply(len, [store.map("m", create=True)])
            mappings = Path(f"/proc/{pool.apply(os.getpid)}/maps").read_text()
        self.assertEqual(len(set(re.findall(r"fsd-temporary-\w+", mappings))), 1)

    def test_it_outlives_the_thread_that_began_it(self):
        stores = []
        thread = threading.Thread(
            target=lambda: stores.append(self.enterContext(fsclient.temporary()))
        )
        thread.start()
        thread.join()
        self.assertEqual(fsclient.connect(stores[0].socket).maps(), [])

    def test_a_failure_names_its_cause(self):
        with self.assertRaisesRegex(fsclient.NoDaemonError, "max-size"), fsclient.temporary(
            "plenty"
        ):
            pass
        with mock.patch.dict(os.environ, PATH="/nonexistent"):
            with self.assertRaisesRegex(
                OSError, "install the Debian package fsd"
            ), fsclient.temporary():
                pass
