"""What the benchmarks in Python share."""

import argparse
import socket
import struct
from pathlib import Path

import fsclient


def cpu_seconds(pid: int | None) -> float:
    tasks = Path(f"/proc/{pid}/task").glob("*/schedstat") if pid else ()
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


def daemon_of(store: fsclient.Store) -> int:
    with socket.socket(socket.AF_UNIX) as peer:
        peer.connect(store.socket)
        return int(
            struct.unpack("3i", peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]
        )


def count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)
