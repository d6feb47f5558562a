"""Real sites under gunicorn, whose four workers are killed meanwhile."""

import collections
import contextlib
import http.client
import os
import pathlib
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from support import StoreCase, eventually

Answer = collections.namedtuple("Answer", "status words cookie")


class Gunicorn(StoreCase):
    def serve(self, site, *options, **variables):
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self.port = listener.getsockname()[1]
            self.master = subprocess.Popen(
                [
                    "setpriv",
                    "--pdeathsig",
                    "KILL",
                    sys.executable,
                    "-m",
                    "gunicorn",
                    "--workers",
                    "4",
                ]
                + ["--bind", f"fd://{listener.fileno()}", "--log-level", "error", *options]
                + ["--pythonpath", str(pathlib.Path(__file__).with_name("sites")), site],
                env={**os.environ, "FSD_SOCKET": self.store.socket, **variables},
                pass_fds=[listener.fileno()],
            )
        self.addCleanup(self.master.wait)
        self.addCleanup(self.master.terminate)

    def request(self, path, cookie=""):
        """None: the worker was killed."""
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        ) as connection:
            try:
                connection.request("GET", path, headers={"Cookie": cookie})
                reply = connection.getresponse()
                words = reply.read().decode().split()
            except (ConnectionResetError, BrokenPipeError, http.client.HTTPException):
                return None
        return (
            Answer(reply.status, words, reply.getheader("Set-Cookie", "").split(";")[0])
            if words
            else None
        )

    def from_all_workers(self, cookie=""):
        answers = {}

        def has_all():
            for answer in pool.map(self.request, ["/"] * 8, [cookie] * 8):
                if answer:
                    self.assertEqual(answer.status, 200)
                    answers[int(answer.words[0])] = answer.words[1:]
            return len(answers) >= 4

        with ThreadPoolExecutor(8) as pool:
            eventually(has_all)
        return answers

    def under_kills(self, path, count):
        """Returns the answers to so many requests, during which each of the workers is killed."""
        watches = [os.pidfd_open(pid) for pid in self.from_all_workers()]
        kills = dict(zip(range(15, count, 25), watches))

        def request(number):
            if number in kills:
                signal.pidfd_send_signal(kills[number], signal.SIGKILL)
                os.close(kills[number])
            return self.request(path)

        with ThreadPoolExecutor(8) as pool:
            answers = [answer for answer in pool.map(request, range(count)) if answer]
        self.assertGreaterEqual(len(answers), count - 4)
        return answers

    def test_django_shares_its_cache_and_its_sessions(self):
        self.serve("django_site", "--preload")
        cookie = self.request("/store/first").cookie
        first = self.from_all_workers(cookie)
        counts = [int(answer.words[1]) for answer in self.under_kills("/count", 300)]
        self.assertEqual(len(set(counts)), len(counts))
        self.assertLessEqual(max(counts), 300)
        later = self.from_all_workers(cookie)
        self.assertFalse(set(first) & set(later))
        self.assertEqual({tuple(words) for words in (first | later).values()}, {("first", "first")})
        self.request("/store/second")
        self.assertEqual(
            {tuple(words) for words in self.from_all_workers(cookie).values()},
            {("second", "first")},
        )

    def expect_100_through(self, strategy, *options):
        self.serve("flask_site", *options, STRATEGY=strategy)
        statuses = collections.Counter(
            answer.status for answer in self.under_kills("/limited", 300)
        )
        self.assertEqual(set(statuses), {200, 429})
        # A worker that is killed may have counted a hit and not served it.
        self.assertIn(statuses[200], range(96, 101))
        self.assertIn(int(self.store.map("passed")[strategy]), range(statuses[200], 101))

    def test_a_fixed_window_lets_100_through(self):
        self.expect_100_through("fixed-window")

    def test_a_moving_window_lets_100_through(self):
        self.expect_100_through("moving-window", "--preload")
