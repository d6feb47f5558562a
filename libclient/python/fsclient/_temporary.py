"""A private daemon that ends with its owner."""

import errno
import os
import secrets
import select
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from . import _link
from ._errors import NoDaemonError
from ._store import Store, connect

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


def _disown_guards() -> None:
    """A forked child must neither keep its parent's daemon alive nor end it."""
    while _guards:
        guard = _guards.pop()
        assert guard.stdin
        guard.stdin.close()
        guard.returncode = 0


os.register_at_fork(after_in_child=_disown_guards)


def _connect_when_ready(guard: subprocess.Popen[bytes], directory: Path) -> Store:
    assert guard.stdout
    ended = select.poll()
    ended.register(guard.stdout, select.POLLHUP)
    while not ended.poll(_POLL_MS):
        with suppress(NoDaemonError):
            return connect(directory / "fsd.sock")
    log = directory / "log"
    cause = log.read_text(errors="replace").strip() if log.exists() else f"cannot make {directory}"
    raise NoDaemonError(errno.ECONNREFUSED, f"the daemon did not start: {cause}")


@contextmanager
def temporary(max_size: int | str | None = None) -> Iterator[Store]:
    """Run a private daemon, and give a Store of it, until the block or the process ends.

    max_size is in bytes or as "256M"; None leaves it to the daemon. Other processes of the same
    user can connect to the Store's socket.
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
    with subprocess.Popen(
        ["/bin/sh", "-c", _GUARD, "fsd-guard", str(directory), os.path.abspath(program), *options],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd="/",
        # The daemon must not take the owner's systemd variables for its own.
        env={"PATH": os.defpath},
        # Ctrl-C in a terminal or a notebook must not reach it.
        start_new_session=True,
    ) as guard:
        _guards.add(guard)
        try:
            with _connect_when_ready(guard, directory) as store:
                yield store
        finally:
            _guards.discard(guard)
            _link.close_shared(str(directory / "fsd.sock"))
            # Closing the pipe is not enough, as a child that was forked from C still has it.
            if guard.stdin and not guard.stdin.closed:
                with suppress(BrokenPipeError):
                    guard.stdin.write(b"\n")
