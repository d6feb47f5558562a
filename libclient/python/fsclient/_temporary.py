"""A private daemon that ends with its owner."""

import atexit
import errno
import os
import secrets
import select
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

from . import _link
from ._errors import NoDaemonError
from ._store import Store

# The shell runs the daemon until its own input ends, as it does however the owner dies. It leads a
# process group that holds only the two. The daemon alone keeps the output open.
_GUARD = """
directory=$1
shift
mkdir -m 700 "$directory" || exit
trap : HUP INT TERM
"$@" --socket "$directory/fsd.sock" --segment "$directory/segment" 2>"$directory/log" </dev/null &
exec >/dev/null
read -r line
trap '' TERM
kill -TERM 0
kill -CONT 0
wait
rm -rf "$directory"
"""
_POLL_MS = 5

_guards: set[subprocess.Popen[bytes]] = set()


def _end(guard: subprocess.Popen[bytes]) -> None:
    with suppress(KeyError):
        _guards.remove(guard)
        # Closing the pipe is not enough, as a child that was forked from C still has it.
        guard.communicate(b"\n")


@atexit.register
def _end_all() -> None:
    for guard in _guards.copy():
        _end(guard)


def _disown_all() -> None:
    """A forked child must neither keep its parent's daemon alive nor end it."""
    while _guards:
        guard = _guards.pop()
        assert guard.stdin and guard.stdout
        guard.stdin.close()
        guard.stdout.close()
        guard.returncode = 0


os.register_at_fork(after_in_child=_disown_all)


class _TemporaryStore(Store):
    def __init__(self, link: _link.Link, guard: subprocess.Popen[bytes]) -> None:
        super().__init__(link)
        self._guard = guard

    def close(self) -> None:
        """Disconnect, end the daemon and delete its data."""
        super().close()
        _link.close_shared(self.socket)
        _end(self._guard)


def _await_daemon(store: Store, guard: subprocess.Popen[bytes], directory: Path) -> None:
    assert guard.stdout
    ended = select.poll()
    ended.register(guard.stdout, select.POLLHUP)
    while not ended.poll(_POLL_MS):
        with suppress(NoDaemonError):
            store.maps()
            return
    log = directory / "log"
    cause = log.read_text(errors="replace").strip() if log.exists() else f"cannot make {directory}"
    raise NoDaemonError(errno.ECONNREFUSED, f"the daemon did not start: {cause}")


def temporary(max_size: int | str | None = None) -> Store:
    """Start a private daemon, and return a Store of it.

    The daemon and its data go when the Store is closed, as at the end of a with block, or when the
    process ends in any way. max_size is in bytes or as "256M"; None leaves it to the daemon. Other
    processes of the same user can connect to the Store's socket.
    """
    program = shutil.which("fsd")
    if not program:
        raise NoDaemonError(
            errno.ENOENT,
            "the program fsd is not on $PATH: install the Debian package fsd, "
            "or run `make install` in its source",
        )
    directory = Path("/dev/shm", f"fsd-temporary-{secrets.token_hex(8)}")
    options = [] if max_size is None else ["--max-size", str(max_size)]
    guard = subprocess.Popen(
        ["/bin/sh", "-c", _GUARD, "fsd-guard", str(directory), os.path.abspath(program), *options],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd="/",
        # The daemon must not take the owner's systemd variables for its own.
        env={"PATH": os.defpath},
        # Ctrl-C in a terminal or a notebook must not reach it.
        start_new_session=True,
    )
    _guards.add(guard)
    store = _TemporaryStore(_link.Link(directory / "fsd.sock", readonly=False), guard)
    try:
        _await_daemon(store, guard, directory)
    except BaseException:
        store.close()
        raise
    return store
