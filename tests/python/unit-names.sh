#!/bin/bash
# Where no daemon answers, fsctl and Python advise starting the same systemd unit. Each works the
# name out for itself, since the public library has no call for it.
# shellcheck source=tests/python/harness.sh
. "${top_srcdir:?}/tests/python/harness.sh"
need unshare mount

# with_empty_run COMMAND...: gives it a /run of its own, so that it cannot reach a real daemon.
with_empty_run() {
    unshare --map-root-user --mount sh -c 'mount -t tmpfs none /run && exec "$@"' sh "$@"
}

# advised_unit COMMAND...
advised_unit() {
    { with_empty_run "$@" 2>&1 || true; } | sed -n 's/.*systemctl start \([^)`]*\).*/\1/p' | tail -n 1
}

with_empty_run true || skip "a mount namespace cannot be made here"
while read -r path unit; do
    expect_equal "$unit" "$(advised_unit fsctl --socket "$path" status)"
    expect_equal "$unit" "$(advised_unit "$python" -c "import fsclient; fsclient.connect('$path')")"
done <<END
/run/fsd/fsd.sock fsd
/run/fsd-cache/fsd.sock fsd@cache
/run/fsd-a.b-c/fsd.sock fsd@a.b-c
/run/fsd-/fsd.sock fsd
/run/fsd-a/b/fsd.sock fsd
/run/fsd-cache/fsd.sock2 fsd
/run/fsd-cache/fsd-sock fsd
END
