"""No order of closing or collecting can crash the interpreter, and nothing is left behind."""

import contextlib
import gc
import itertools
import os
import random
import sys
import threading

import fsclient
from support import StoreCase, eventually, is_in_futex, python


class Lifetimes(StoreCase):
    def setUp(self):
        super().setUp()
        self.map.update({f"{i:03}": "v" * 100 for i in range(300)})

    def mappings(self):
        with open("/proc/self/maps") as file:
            return file.read().count(os.path.dirname(self.store.socket))

    def test_every_order_of_closing_and_forgetting(self):
        before = self.mappings()
        for order in itertools.permutations(range(3)):
            for closes in itertools.product((False, True), repeat=3):
                held = [fsclient.connect(self.store.socket)]
                held.append(held[0].map(self.map.name))
                held.append(held[1].scan())
                uses = [fsclient.Store.maps, lambda opened: opened["000"], next]
                closed = set()
                for index in order:
                    if closes[index]:
                        held[index].close()
                        closed |= set(range(index, 3))
                    else:
                        held[index] = None
                    for used in (used for used in range(3) if held[used] is not None):
                        if used in closed:
                            self.assertRaisesRegex(ValueError, "closed", uses[used], held[used])
                        else:
                            self.assertTrue(uses[used](held[used]))
                held.clear()
                self.assertEqual(self.mappings(), before)

    def test_a_cycle_through_a_cursor_is_collected(self):
        before = self.mappings()
        opened = fsclient.connect(self.store.socket).map(self.map.name)
        opened.cursor = opened.scan()
        del opened
        gc.collect()
        self.assertEqual(self.mappings(), before)

    def test_a_view_outlives_the_closing_of_its_store(self):
        store = fsclient.connect(self.store.socket)
        opened = store.map(self.map.name)
        kept = []
        self.assertRaises(ZeroDivisionError, opened.view, "000", lambda value: 1 / 0)
        self.assertRaises(TypeError, opened.view, "000", lambda value: value.__setitem__(0, 1))
        self.assertRaises(BufferError, opened.view, "000", lambda value: kept.append(value[:2]))
        self.assertRaises(BufferError, memoryview, opened.view("000", lambda value: value.obj))
        self.assertRaises(ValueError, bytes, opened.view("000", lambda value: value))
        self.assertEqual(
            opened.view("000", lambda value: store.close() or bytes(value)), b"v" * 100
        )
        self.assertEqual(bytes(kept[0]), b"vv")

    def test_a_slice_of_a_nested_view_can_be_read_afterwards(self):
        self.map["long"] = long = b"v" * fsclient.VALUE_MAX
        kept = []

        def visit(value):
            kept.append(value[:])
            if len(kept) < 5:
                self.map.view("long", visit)

        self.assertRaises(BufferError, self.map.view, "long", visit)
        self.assertEqual([bytes(part) == long for part in kept], [True] * 5)

    def test_closing_ends_another_threads_wait(self):
        store = fsclient.connect(self.store.socket)
        opened = store.map(self.map.name)
        errors = []

        def wait():
            try:
                opened.wait("absent")
            except ValueError as error:
                errors.append(str(error))

        thread = threading.Thread(target=wait)
        thread.start()
        eventually(lambda: is_in_futex(f"self/task/{thread.native_id}"))
        store.close()
        thread.join()
        self.assertEqual(errors, ["the map is closed"])

    def test_threads_use_and_close_the_same_objects(self):
        self.addCleanup(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(1e-5)
        held, results = {}, []

        def renew():
            held["store"] = store = fsclient.connect(self.store.socket)
            held["map"] = opened = store.map(self.map.name)
            held["cursor"] = opened.scan()

        def work():
            for _ in range(500):
                with contextlib.suppress(ValueError, StopIteration):
                    if random.random() < 0.05:
                        random.choice([renew, renew, held[random.choice(list(held))].close])()
                    held["map"]["000"] = "v" * 100
                    results.append(held["map"].view("001", bytes))
                    results.append(next(held["cursor"])[1])

        renew()
        threads = [threading.Thread(target=work) for _ in range(8)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        self.assertEqual(set(results), {b"v" * 100})

    def test_the_interpreter_exits_under_busy_threads(self):
        source = """
            import threading
            opened = fsclient.connect(sys.argv[1]).map(sys.argv[2])
            cursor = opened.scan()
            def write():
                while True:
                    opened.incr("n")
            for target in (write, lambda: opened.wait("absent")):
                threading.Thread(target=target, daemon=True).start()
            opened.wait("n")
        """
        with python(source, self.store.socket, self.map.name) as child:
            self.assertEqual(child.wait(), 0)

    def test_calls_leak_no_objects(self):
        key, long = bytearray(b"k"), bytearray(5000)

        def calls():
            self.map.put(key, long, 5.5)
            self.map.get_many([key, "absent"])
            self.map.view(key, len)
            self.map.cas(key, long, long)
            self.map.wait(key, key)
            self.map.setdefault(key, long)
            self.map.pop(key)
            with self.map.scan(key[:0], key) as cursor:
                cursor.seek(key[:0])
                next(cursor), cursor.ttl(), self.map.stat(), self.store.maps()
            for failing in (
                lambda: self.map[key],
                lambda: self.map.put(long, long),
                lambda: self.map.put(key, 1),
            ):
                with contextlib.suppress(KeyError, OSError, TypeError):
                    failing()

        def blocks_after(count):
            for _ in range(count):
                calls()
            gc.collect()
            return sys.getallocatedblocks()

        before = blocks_after(200)
        self.assertLess(blocks_after(1000) - before, 300)
