"""cachelib's interface, and Flask-Caching on top of it."""

from datetime import timedelta

import flask
import flask_caching

import fsclient
from fsclient.cachelib import FsdCache
from support import StoreCase, fork, join, new_name


class Cachelib(StoreCase):
    def setUp(self):
        self.name = new_name()
        self.cache = FsdCache(self.name, default_timeout=1000, socket=self.store.socket)

    def ttl(self, key):
        return self.store.map(self.name).ttl(key)

    def test_results(self):
        self.assertIs(self.cache.set("", None), True)
        self.assertEqual(
            (self.cache.has(""), self.cache.has("a"), self.cache.get("a")), (True, False, None)
        )
        self.assertEqual([self.cache.add("a", [1]), self.cache.add("a", [2])], [True, False])
        self.assertEqual(self.cache.set_many({"b": 0, "k" * 2000: 3}), ["b", "k" * 2000])
        self.assertEqual(self.cache.get_many("a", "x", "b", "k" * 2000), [[1], None, 0, 3])
        self.assertEqual(self.cache.get_dict("a", "x"), {"a": [1], "x": None})
        self.assertEqual(self.cache.delete_many("a", "x", "b"), ["a", "b"])
        self.assertEqual([self.cache.delete(""), self.cache.delete("")], [True, False])

    def test_0_is_for_ever_and_none_is_the_default(self):
        self.cache.set("never", 1, 0)
        self.cache.add("default", 1, None)
        self.cache.set("delta", 1, timedelta(seconds=1000))
        self.cache.inc("made")
        self.cache.inc("never")
        self.assertIsNone(self.ttl("never"))
        for key in ("default", "delta", "made"):
            self.assertAlmostEqual(self.ttl(key), 950, delta=50)
        self.assertTrue(self.cache.set("never", 1, -1))
        self.assertFalse(self.cache.has("never"))

    def test_counters_start_at_the_delta_and_are_atomic(self):
        self.assertEqual(
            [self.cache.inc("up", 5), self.cache.dec("down", 5), self.cache.dec("up")], [5, -5, 4]
        )
        join(*(fork(lambda: [self.cache.inc(str(i // 50)) for i in range(1000)]) for _ in range(6)))
        self.assertEqual(self.cache.get_many(*map(str, range(20))), [300] * 20)

    def test_what_cannot_be_stored_or_read(self):
        with self.assertLogs("fsclient"):
            self.assertIs(self.cache.set("k", bytes(fsclient.VALUE_MAX)), False)
        self.assertRaisesRegex(Exception, "pickle", self.cache.set, "k", lambda: None)
        self.store.map(self.name)["k"] = b"\0 is no pickle"
        self.assertIsNone(self.cache.get("k"))

    def test_clear_keeps_to_its_prefix(self):
        prefixed = FsdCache(self.name, key_prefix="p:", socket=self.store.socket)
        prefixed.set_many({"k": 1, "k" * 2000: 1})
        self.cache.set("k", 2)
        self.assertIs(prefixed.clear(), True)
        self.assertEqual(list(self.store.map(self.name)), [b"k"])

    def test_flask_caching(self):
        app, calls = flask.Flask(__name__), []
        options = {"name": self.name, "socket": self.store.socket, "limit": 1 << 20}
        config = {"CACHE_TYPE": "fsclient.cachelib.FsdCache", "CACHE_OPTIONS": options}
        cache = flask_caching.Cache(app, config={**config, "CACHE_DEFAULT_TIMEOUT": 1000})

        @cache.memoize()
        def double(number):
            calls.append(number)
            return 2 * number

        @app.route("/")
        @cache.cached()
        def page():
            calls.append("page")
            return str(double(2) + double(2))

        self.assertEqual([app.test_client().get("/").text for _ in range(2)], ["8", "8"])
        self.assertAlmostEqual(self.ttl("flask_cache_view//"), 950, delta=50)
        with app.app_context():
            cache.delete_memoized(double)
            double(2)
        self.assertEqual(calls, ["page", 2, 2])
        self.assertEqual(self.store.map(self.name).stat().limit, 1 << 20)
