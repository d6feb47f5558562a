"""Each call, in one thread."""

import array
import ast
import errno
import math
import pathlib
import random
from collections.abc import MutableMapping
from datetime import timedelta
from test import mapping_tests

import fsclient
from fsclient import _native
from support import StoreCase, eventually, new_name


class CPythonSuite(StoreCase, mapping_tests.BasicTestMappingProtocol):
    def type2test(self):
        return self.store.map(new_name(), exclusive=True)

    def _reference(self):
        return {b"1": b"2", b"key1": b"value1", b"key2": b"\0\xff"}


class Calls(StoreCase):
    def test_text_is_utf8_and_any_buffer_is_a_value(self):
        self.assertIsInstance(self.map, MutableMapping)
        numbers = array.array("i", [1, 2])
        for value, stored in [
            ("é", b"\xc3\xa9"),
            (b"", b""),
            (bytearray(b"ab"), b"ab"),
            (memoryview(b"abcd")[::2], b"ac"),
            (numbers, numbers.tobytes()),
        ]:
            self.map["ü"] = value
            self.assertEqual(self.map[bytearray("ü".encode())], stored)

    def test_values_of_every_length_come_back_by_every_call(self):
        for length in (0, 512, 513, 4096, 4097, fsclient.VALUE_MAX):
            value = random.randbytes(length)
            self.map.update(a=value, b=value)
            self.assertIn("a", self.map)
            self.assertEqual(self.map.get("a"), value)
            self.assertEqual(self.map.get_many(["a", "x", "b"]), [value, None, value])
            self.assertEqual(self.map.view("a", bytes), value)
            self.assertEqual(list(self.map.values()), [value, value])
            self.assertEqual(self.map.pop("a"), value)
            self.assertEqual(self.map.popitem(), (b"b", value))

    def test_bad_arguments_name_their_cause_and_change_nothing(self):
        for error, text, call in [
            (TypeError, "int", lambda: self.map.put("k", 5)),
            (TypeError, "list", lambda: self.map.put("k", [1])),
            (TypeError, "NoneType", lambda: self.map.get(None)),
            (TypeError, "default", lambda: self.map.get("k", fallback=1)),
            (TypeError, "one key", lambda: self.map.get_many("key")),
            (TypeError, "int", lambda: self.map.get_many([bytearray(b"k")] * 40 + [1])),
            (TypeError, "timedelta", lambda: self.map.put("k", "v", "5")),
            (UnicodeError, "surrogate", lambda: self.map.put("\udc80", "v")),
            (ValueError, "None for no expiry", lambda: self.map.put("k", "v", 0)),
            (ValueError, "nan", lambda: self.map.put("k", "v", math.nan)),
            (ValueError, "for ever", lambda: self.map.popitem(timeout=-1)),
            (OverflowError, "", lambda: self.map.incr("k", 1 << 63)),
            (fsclient.SizeError, "1 to 1024", lambda: self.map.put("", "v")),
            (fsclient.SizeError, "1 to 1024", lambda: self.map.incr("k" * 1025)),
            (fsclient.Error, "control characters", lambda: self.store.map("\n", create=True)),
            (fsclient.SizeError, "1 to 1024", lambda: self.map.scan().seek("k" * 1025)),
            (
                fsclient.SizeError,
                "1 MiB",
                lambda: self.map.put("k", bytearray(fsclient.VALUE_MAX + 1)),
            ),
            (FileNotFoundError, "absent", lambda: self.store.map("absent")),
            (FileNotFoundError, "absent", lambda: self.store.drop("absent")),
            (FileExistsError, self.map.name, lambda: self.store.map(self.map.name, exclusive=True)),
            (ValueError, "wide, nhs", lambda: self.store.map("m", create=True, engine="tree")),
            (ValueError, "evict=True", lambda: self.store.map("m", create=True, limit=1 << 20)),
            (TypeError, "bytes", lambda: self.store.map("m", create=True, evict=True, limit="1M")),
            (fsclient.Error, "only a cache", lambda: self.map.set_limit(1 << 20)),
        ]:
            with self.subTest(text), self.assertRaisesRegex(error, text):
                call()
        self.assertEqual(self.map, {})
        self.assertNotIn("m", self.store.maps())

    def test_a_missing_key_is_a_key_error_even_if_it_could_not_be_there(self):
        for key in ("absent", "", "k" * 1025):
            for call in (self.map.__getitem__, self.map.__delitem__, self.map.pop, self.map.ttl):
                with self.assertRaises(KeyError) as caught:
                    call(key)
                self.assertEqual(caught.exception.args, (key,))
            self.assertEqual(self.map.get(key, default=5), 5)
            self.assertEqual(self.map.get_many([key]), [None])
            self.assertNotIn(key, self.map)

    def test_views_reverse_and_take_text(self):
        self.map.update(a="1", b="2")
        for view, member in (
            (self.map.keys(), "a"),
            (self.map.values(), "2"),
            (self.map.items(), ("a", "1")),
        ):
            self.assertEqual(list(reversed(view)), list(view)[::-1])
            self.assertIn(member, view)

    def test_conditional_writes(self):
        self.assertIs(self.map.cas("k", "", "v"), False)
        self.assertIs(self.map.add("k", "1"), True)
        self.assertIs(self.map.add("k", "2"), False)
        self.assertIs(self.map.cas("k", "2", "3"), False)
        self.assertIs(self.map.cas("k", expected="1", value="4"), True)
        self.assertIs(self.map.delete_if("k", "1"), False)
        self.assertIs(self.map.delete_if("k", "4"), True)
        self.assertIs(self.map.delete("k"), False)

    def test_counters(self):
        self.assertEqual([self.map.incr("n"), self.map.incr("n", -5, ttl=9)], [1, -4])
        self.assertEqual((self.map["n"], self.map.ttl("n")), (b"-4", None))
        for value, number in (("x", errno.EDOM), (str(2**63 - 1), errno.EOVERFLOW)):
            self.map["n"] = value
            with self.assertRaises(fsclient.CounterError) as caught:
                self.map.incr("n")
            self.assertEqual(caught.exception.errno, number)

    def test_expiry_in_seconds_or_as_a_timedelta(self):
        self.map.put("a", "v", 1000)
        self.map.add("b", "v", ttl=timedelta(seconds=1000))
        self.map.incr("c", ttl=1000.0)
        cursor = self.map.scan()
        for key, _ in cursor:
            self.assertAlmostEqual(self.map.ttl(key), 950, delta=50)
            self.assertAlmostEqual(cursor.ttl(), 950, delta=50)
        self.assertTrue(self.map.expire("a", None))
        self.assertIsNone(self.map.ttl("a"))
        self.assertTrue(self.map.expire("b", math.inf))
        self.assertTrue(self.map.expire("c", 1e-9))
        eventually(lambda: list(self.map) == [b"a", b"b"])
        self.assertFalse(self.map.expire("c", 1))

    def test_ranges_match_a_sorted_list(self):
        def word():
            return bytes(random.choices(b"\0a\xfe\xff", k=random.randrange(4)))

        random.seed(1)
        for _ in range(300):
            self.map.update({key: key for key in (word() for _ in range(20)) if key})
            start, stop, prefix = (
                random.choice([word(), None]),
                random.choice([word(), None]),
                word()[:2],
            )
            keys = sorted(self.map)
            inside = [k for k in keys if k.startswith(prefix) and (start or b"") <= k]
            pairs = [(k, k) for k in inside if stop is None or k < stop]
            self.assertEqual(list(reversed(self.map)), keys[::-1])
            self.assertEqual(list(self.map.scan(start, stop, prefix=prefix)), pairs)
            self.assertEqual(
                list(self.map.scan(start, stop, prefix=prefix, reverse=True)), pairs[::-1]
            )
            self.assertEqual(self.map.delete_range(start, stop, prefix=prefix), len(pairs))
            self.assertEqual(list(self.map), [k for k in keys if (k, k) not in pairs])

    def test_a_cursor_seeks_within_its_range(self):
        self.map.update(dict.fromkeys("abdf", "v"))
        with self.map.scan("b", "f") as cursor:
            for key, rest in (("c", b"d"), ("", b"bd"), ("d", b"d"), ("e", b"")):
                cursor.seek(key)
                self.assertEqual(b"".join(key for key, _ in cursor), rest)
        self.assertRaisesRegex(ValueError, "closed", next, cursor)

    def test_the_map_may_change_during_a_loop(self):
        self.map.update({f"{i:04}": "v" for i in range(1000)})
        for key, _ in self.map.items():
            del self.map[key]
        self.assertFalse(self.map)

    def test_pops_take_either_end(self):
        self.map.update(dict.fromkeys("abc", "v"))
        self.assertEqual(
            [self.map.popitem(last=True), self.map.popitem()], [(b"c", b"v"), (b"a", b"v")]
        )
        self.assertTrue(self.map.wait("b", timeout=0))
        self.assertFalse(self.map.wait("b", "v", timedelta(milliseconds=5)))
        self.map["b"] = ""
        self.assertFalse(self.map.wait("b", b"", 0))
        self.map.clear()
        self.assertRaises(KeyError, self.map.popitem, timeout=0.005)

    def test_engines_and_caches(self):
        made = self.store.map(new_name(), create=True, engine="fraser", foresight="off")
        self.assertEqual((made.engine, made.foresight, made.is_cache), ("fraser", "off", False))
        self.assertIn(self.store.vector, ("avx512", "avx2", "plain"))
        cache = self.store.map(new_name(), create=True, evict=True, limit=1 << 18)
        cache.update({str(i): bytes(1000) for i in range(2000)})
        eventually(lambda: cache.stat().evictions > 1000 and cache.stat().bytes <= 1 << 18)
        cache.set_limit(1 << 19)
        self.assertEqual((cache.stat().limit, cache.is_cache), (1 << 19, True))

    def test_a_replacement_is_followed_and_a_drop_shows(self):
        source = self.store.map(new_name(), create=True)
        source["k"] = "new"
        self.store.replace(self.map.name, source.name)
        self.assertEqual(self.map["k"], b"new")
        self.assertRaises(fsclient.NoMapError, source.get, "k")
        self.store.drop(self.map.name)
        self.assertRaisesRegex(fsclient.NoMapError, self.map.name, self.map.put, "k", "v")
        self.store.map(self.map.name, create=True)["k"] = "again"
        self.assertEqual(self.map["k"], b"again")

    def test_a_read_only_store(self):
        self.map["k"] = "v"
        with fsclient.connect(pathlib.Path(self.store.socket), readonly=True) as store:
            self.assertEqual(store.map(self.map.name), {b"k": b"v"})
            self.assertRaisesRegex(PermissionError, "read-only", store.map(self.map.name).clear)

    def test_a_full_store(self):
        with fsclient.temporary("4M") as store, self.assertRaisesRegex(fsclient.FullError, "full"):
            store.map("m", create=True).update({str(i): bytes(100000) for i in range(100)})

    def test_numbers_as_keys(self):
        self.assertEqual(fsclient.key_from_i64(-1).hex(), "7fffffffffffffff")
        self.assertEqual(fsclient.key_from_double(-1.0).hex(), "400fffffffffffff")
        for kind, numbers in [
            ("u64", [0, 255, 256, 2**64 - 1]),
            ("i64", [-(2**63), -1, 0, 2**63 - 1]),
            ("double", [-math.inf, -1.5, -0.0, 0.0, 1e-300, math.inf]),
        ]:
            keys = [getattr(fsclient, f"key_from_{kind}")(number) for number in numbers]
            self.assertEqual(keys, sorted(set(keys)))
            self.assertEqual([getattr(fsclient, f"key_to_{kind}")(key) for key in keys], numbers)

    def test_the_stubs_and_the_docstrings_cover_everything(self):
        stubs = ast.parse(pathlib.Path(_native.__file__).with_name("_native.pyi").read_text())
        for stub in (node for node in stubs.body if isinstance(node, ast.ClassDef)):
            declared = {node.name for node in stub.body if isinstance(node, ast.FunctionDef)}
            built = set(vars(getattr(_native, stub.name)))
            self.assertEqual(
                {name for name in declared ^ built if not name.startswith("__")}, set()
            )
        for owner in (fsclient, fsclient.Store, fsclient.Map, fsclient.Cursor):
            for name in (name for name in dir(owner) if not name.startswith("_")):
                self.assertTrue(getattr(owner, name).__doc__, name)
