"""What the tests of Python share: private daemons, and children that report how they ended."""

import itertools
import os
import signal
import subprocess
import sys
import tempfile
import textwrap
import traceback
import unittest

import fsclient
from polling import eventually

_numbers = itertools.count()


def new_name():
    return f"map-{next(_numbers)}"


def fork(function, *args):
    pid = os.fork()
    if pid == 0:
        try:
            function(*args)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    return pid


def join(*pids):
    statuses = [os.waitpid(pid, 0)[1] for pid in pids]
    assert not any(statuses), f"the children's wait statuses are {statuses}"


def python(source, *args, **options):
    command = [sys.executable, "-c", "import fsclient, sys\n" + textwrap.dedent(source), *args]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)


def is_in_futex(task):
    with open(f"/proc/{task}/wchan") as file:
        return "futex" in file.read()


class StoreCase(unittest.TestCase):
    """One daemon for the class, and a new map for each test."""

    max_size = "128M"

    @classmethod
    def setUpClass(cls):
        cls.store = cls.enterClassContext(fsclient.temporary(cls.max_size))

    def setUp(self):
        self.map = self.store.map(new_name(), exclusive=True)


class Daemon:
    """A daemon that a test can stop, and start again on the same paths."""

    def __init__(self, case):
        self.directory = case.enterContext(
            tempfile.TemporaryDirectory(dir="/dev/shm", prefix="fsd-test.")
        )
        self.socket = f"{self.directory}/fsd.sock"
        self.process = None
        case.addCleanup(self.stop, signal.SIGKILL)

    def start(self, max_size="32M", has_state=True):
        self.process = subprocess.Popen(
            [
                "setpriv",
                "--pdeathsig",
                "KILL",
                "fsd",
                "--socket",
                self.socket,
                "--max-size",
                max_size,
            ]
            + ["--segment", f"{self.directory}/segment"]
            + (["--state-dir", f"{self.directory}/state"] if has_state else []),
            stderr=subprocess.DEVNULL,
        )
        eventually(lambda: self.fsctl("status", check=False).returncode == 0)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        self.process.wait()

    def shut_down(self):
        self.fsctl("shutdown")
        self.process.wait()

    def fsctl(self, *args, check=True):
        return subprocess.run(
            ["fsctl", "--socket", self.socket, *args], check=check, capture_output=True
        )
