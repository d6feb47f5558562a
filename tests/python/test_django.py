"""Django's cache interface, to its edges."""

import asyncio
import decimal
import random
import warnings

from django.conf import settings
from django.core.cache import CacheKeyWarning
from django.core.cache.backends.locmem import LocMemCache
from django.core.exceptions import ImproperlyConfigured

import fsclient
from fsclient.django import FsdCache
from support import StoreCase, eventually, fork, join, new_name

settings.configure()


class Django(StoreCase):
    def cache_at(self, name, options={}, **params):
        return FsdCache(name, {"OPTIONS": {"socket": self.store.socket, **options}, **params})

    def setUp(self):
        self.name = new_name()
        self.cache = self.cache_at(self.name, KEY_PREFIX="site", TIMEOUT=1000)

    def ttl(self, key):
        return self.store.map(self.name).ttl(f"site:1:{key}")

    def test_it_answers_as_djangos_own_cache_does(self):
        def outcome(cache, name, args, version):
            try:
                return repr(getattr(cache, name)(*args, version=version))
            except (ValueError, TypeError) as error:
                return type(error)

        model = LocMemCache(self.name, {"KEY_PREFIX": "site", "TIMEOUT": 1000})
        values = [None, 0, True, 2**70, 1.5, decimal.Decimal(1), "7", b"", {"a": [1]}]
        random.seed(1)
        for _ in range(5000):
            key, keys = random.choice(["a", "é", 7, ""]), random.sample(["a", "é", 7], 2)
            value, timeout = random.choice(values), random.choice(
                [(), (None,), (0,), (-1,), (1000.5,)]
            )
            name, *args = random.choice(
                [
                    ("set", key, value, *timeout),
                    ("add", key, value, *timeout),
                    ("get_or_set", key, value, *timeout),
                    ("set_many", dict.fromkeys(keys, value), *timeout),
                    ("touch", key, *timeout),
                    ("get", key, "absent"),
                    ("get_many", keys),
                    ("delete_many", keys),
                    ("has_key", key),
                    ("delete", key),
                    ("incr", key, 3),
                    ("decr", key),
                    ("incr_version", key),
                ]
            )
            version = random.choice([None, 1, 2])
            # LocMemCache says that it has deleted a key that has expired, unless it is read first.
            model.get(key, version=version)
            self.assertEqual(
                outcome(self.cache, name, args, version),
                outcome(model, name, args, version),
                (name, args),
            )

    def test_timeouts(self):
        self.cache.set("default", 1)
        self.cache.set("never", 1, None)
        self.cache.set("brief", 1, 0.01)
        self.assertEqual(asyncio.run(self.cache.aincr("default")), 2)
        self.assertAlmostEqual(self.ttl("default"), 950, delta=50)
        self.assertIsNone(self.ttl("never"))
        eventually(lambda: "brief" not in self.cache)
        self.cache.touch("never")
        self.cache.touch("default", None)
        self.assertAlmostEqual(self.ttl("never"), 950, delta=50)
        self.assertIsNone(self.ttl("default"))

    def test_add_and_incr_are_atomic(self):
        def race():
            for i in range(500):
                self.cache.incr("won", self.cache.add(i, 0))
                self.cache.incr("all")

        self.cache.set_many({"won": 0, "all": 0})
        join(*(fork(race) for _ in range(6)))
        self.assertEqual(self.cache.get_many(["won", "all"]), {"won": 500, "all": 3000})

    def test_clear_touches_only_its_own_map(self):
        other = self.cache_at("")
        other.set("k", 1)
        self.cache.set("k", 2)
        self.cache.clear()
        self.assertEqual((self.cache.get("k"), other.get("k")), (None, 1))
        self.assertTrue(self.store.map("django").is_cache)

    def test_any_key_works_with_the_usual_warning(self):
        keys = ["a b", "a\n", "\x7f", "k" * 251, "k" * 5000, "k" * 5000 + "2"]
        for number, key in enumerate(keys):
            self.assertWarns(CacheKeyWarning, self.cache.set, key, number)
        with warnings.catch_warnings(action="ignore"):
            self.assertEqual([self.cache.get(key) for key in keys], list(range(len(keys))))
        with warnings.catch_warnings(action="error"):
            self.assertTrue(self.cache.add("\udc80\u00a0", 1))

    def test_a_value_that_is_too_large_is_logged_and_leaves_no_old_one(self):
        large = bytes(fsclient.VALUE_MAX)
        self.cache.set("k", "old")
        with self.assertLogs("fsclient") as logged:
            self.assertEqual(self.cache.set_many({"k": large, "small": 1}), ["k"])
            self.assertFalse(self.cache.add("k", large))
        self.assertIn("1 MiB", logged.output[1])
        self.assertNotIn(":1:k", "".join(logged.output))
        self.assertEqual(self.cache.get_many(["k", "small"]), {"small": 1})

    def test_a_plain_map_forgets_nothing(self):
        self.store.map(self.name, create=True)
        self.cache.set("k", "old")
        for write in (self.cache.set, self.cache.add):
            self.assertRaises(fsclient.SizeError, write, "k", bytes(fsclient.VALUE_MAX))
        self.assertEqual(self.cache.get("k"), "old")

    def test_the_limit_holds_and_outlasts_a_drop(self):
        cache = self.cache_at(self.name, {"limit": 1 << 18, "MAX_ENTRIES": 5})
        cache.set("k", 1)
        self.store.drop(self.name)
        self.assertEqual(cache.set_many({i: bytes(1000) for i in range(1000)}), [])
        eventually(lambda: self.store.map(self.name).stat().evictions > 500)

    def test_bad_settings_name_their_cause(self):
        self.assertRaisesRegex(ImproperlyConfigured, "SOCKET", self.cache_at, "m", {"SOCKET": "x"})
        self.assertRaisesRegex(ImproperlyConfigured, "64M", self.cache_at, "m", {"limit": "64M"})
        absent = self.cache_at("m", {"socket": self.store.socket + ".absent"})
        self.assertRaisesRegex(OSError, "systemctl start fsd", absent.get, "k")
