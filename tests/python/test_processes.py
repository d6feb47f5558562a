"""Threads, forks, multiprocessing and signals."""

import multiprocessing
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import fsclient
from support import Daemon, StoreCase, eventually, fork, is_in_futex, join, python


def count(counters):
    return [counters.incr("n") for _ in range(200)]


class Processes(StoreCase):
    def test_pools_of_each_kind_share_a_map(self):
        for method in ("fork", "spawn", "forkserver"):
            self.map.clear()
            with self.subTest(method), multiprocessing.get_context(method).Pool(3) as pool:
                self.assertEqual(
                    sorted(sum(pool.map(count, [self.map] * 6), [])), list(range(1, 1201))
                )

    def test_maps_and_stores_pickle_by_name(self):
        self.map["k"] = bytes(10000)
        with fsclient.connect(self.store.socket, readonly=True) as store:
            pickled = pickle.dumps((store, store.map(self.map.name)))
        self.assertLess(len(pickled), 500)
        store, opened = pickle.loads(pickled)
        self.assertEqual(store.map(self.map.name), self.map)
        self.assertEqual(opened, self.map)
        self.assertRaises(fsclient.AccessError, opened.clear)

    def test_forks_while_threads_write(self):
        self.map.update(a="1", b="2")
        cursor = self.map.scan()
        next(cursor)

        def child():
            assert next(cursor) == (b"b", b"2")
            count(self.map)
            self.store.close()

        with ThreadPoolExecutor(4) as pool:
            futures = [pool.submit(count, self.map) for _ in range(50)]
            join(*(fork(child) for _ in range(10)))
        self.assertEqual(len({number for future in futures for number in future.result()}), 10000)
        self.assertEqual(self.map["n"], b"12000")

    def test_sleeping_threads_let_others_run_and_share_the_rows(self):
        with ThreadPoolExecutor(5) as pool:
            change = pool.submit(self.store.map("flags", create=True).wait, "go")
            pops = [pool.submit(self.map.popitem, timeout=None) for _ in range(200)]
            self.map.update({f"{i:03}": "v" for i in range(200)})
            self.store.map("flags")["go"] = ""
        self.assertTrue(change.result())
        self.assertEqual(len({future.result() for future in pops}), 200)

    def test_a_write_that_waits_for_the_daemon_lets_others_run(self):
        daemon = Daemon(self)
        daemon.start("4M")
        opened = fsclient.connect(daemon.socket).map("m", create=True)
        daemon.process.send_signal(signal.SIGSTOP)
        is_over = threading.Event()

        def write():
            while not is_over.is_set():
                opened.incr("n")

        # A futex call without the private flag. Had the writer kept the GIL, it could not be seen.
        def awaits_the_store():
            with open(f"/proc/self/task/{thread.native_id}/syscall") as file:
                call = file.read().split()
            return call[0] == "202" and not int(call[2], 16) & 128

        thread = threading.Thread(target=write)
        thread.start()
        try:
            eventually(awaits_the_store)
        finally:
            is_over.set()
            daemon.process.send_signal(signal.SIGCONT)
            thread.join()

    def test_ctrl_c_ends_a_wait_and_other_handlers_do_not(self):
        source = """
            import os, signal
            signal.signal(signal.SIGINT, signal.default_int_handler)
            signal.signal(signal.SIGUSR1, lambda *_: os.write(1, b"handled\\n"))
            opened = fsclient.connect(sys.argv[1]).map(sys.argv[2])
            try:
                print("ready", flush=True)
                eval(sys.argv[3])
            except KeyboardInterrupt:
                print("interrupted")
        """
        for call in ("opened.popitem(timeout=None)", "opened.wait('k')"):
            with python(source, self.store.socket, self.map.name, call) as child:
                said = [child.stdout.readline()]
                for number in (signal.SIGUSR1, signal.SIGINT):
                    eventually(lambda: is_in_futex(child.pid))
                    child.send_signal(number)
                    said.append(child.stdout.readline())
            self.assertEqual(said, ["ready\n", "handled\n", "interrupted\n"])
