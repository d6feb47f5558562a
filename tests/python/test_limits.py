"""Fixed and moving windows."""

import time
from unittest import mock

import limits
from limits.storage import storage_from_string
from limits.strategies import FixedWindowRateLimiter, MovingWindowRateLimiter

import fsclient.limits
from support import StoreCase, eventually, fork, join, new_name

STRATEGIES = (FixedWindowRateLimiter, MovingWindowRateLimiter)


class Limits(StoreCase):
    def setUp(self):
        super().setUp()
        self.name = new_name()
        self.storage = storage_from_string(f"fsd://{self.name}{self.store.socket}")

    def test_hits_costs_and_figures(self):
        limit = limits.parse("5/hour")
        for limiter in (strategy(self.storage) for strategy in STRATEGIES):
            for who in ("a", "a" * 2000):
                self.assertEqual(limiter.get_window_stats(limit, who)[1], 5)
                self.assertTrue(limiter.hit(limit, who, cost=4) and limiter.test(limit, who))
                reset, left = limiter.get_window_stats(limit, who)
                self.assertAlmostEqual(reset - time.time(), 3550, delta=50)
                self.assertEqual(left, 1)
                self.assertEqual([limiter.hit(limit, who) for _ in range(2)], [True, False])
                self.assertFalse(limiter.test(limit, who))
            limiter.clear(limit, "a")
            self.assertTrue(limiter.test(limit, "a"))
            self.assertFalse(limiter.hit(limit, "b", cost=6))
        self.store.map(self.name)["another's"] = "v"
        self.assertEqual(self.storage.reset(), 3)
        self.assertEqual(list(self.store.map(self.name)), [b"another's"])

    def test_processes_get_exactly_the_limit_between_them(self):
        limit = limits.parse("1500/hour")
        for limiter in (strategy(self.storage) for strategy in STRATEGIES):
            self.map.clear()

            def hit():
                self.map.incr("passed", sum(limiter.hit(limit, "a") for _ in range(400)))

            join(*(fork(hit) for _ in range(6)))
            self.assertEqual(self.map["passed"], b"1500")

    def test_a_fixed_window_ends_on_time_unless_it_is_elastic(self):
        self.storage.incr("k", 1000)
        self.assertEqual(
            [self.storage.incr("k", 5000, amount=2), self.storage.incr("k", 5000, 4)], [3, 7]
        )
        self.assertAlmostEqual(self.storage.get_expiry("k") - time.time(), 950, delta=50)
        self.storage.incr("k", 0.01, elastic_expiry=True)
        eventually(lambda: self.storage.get("k") == 0)

    def acquire_at(self, moment, limit):
        with mock.patch("time.time", lambda: 1e9 + moment):
            return self.storage.acquire_entry("k", limit, 100)

    def test_a_moving_window_moves(self):
        moments = [0, 60, 99, 101, 102, 20, 161, 162]
        self.assertEqual(
            [moment for moment in moments if self.acquire_at(moment, 2)], [0, 60, 101, 161]
        )

    def test_a_large_moving_window_stays_small_and_lets_no_extra_hit_through(self):
        passed = [moment / 50 for moment in range(7500) if self.acquire_at(moment / 50, 4000)]
        self.assertTrue(all(later - first >= 100 for first, later in zip(passed, passed[4000:])))
        self.assertGreater(len(passed), 6490)
        self.assertLess(len(self.store.map(self.name)["moving:k"]), 34000)

    def test_uris_and_health(self):
        with mock.patch.dict("os.environ", FSD_SOCKET=self.store.socket):
            plain = storage_from_string("fsd://")
        self.assertIsInstance(plain, fsclient.limits.FsdStorage)
        plain.incr("k", 1000)
        self.assertEqual(storage_from_string("fsd://", socket=self.store.socket).get("k"), 1)
        self.assertFalse(self.store.map("limits").is_cache)
        self.assertTrue(plain.check())
        self.assertFalse(storage_from_string(f"fsd://{self.store.socket}.absent").check())
        self.assertRaises(limits.errors.ConfigurationError, storage_from_string, "fsd://?db=1")
