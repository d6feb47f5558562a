#!/bin/bash
# status, metrics, check, save and shutdown against a real daemon, and a refused user.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

need jq
mkdir state
daemon_start --state-dir "$work/state"
fsctl put 'odd "name" \ é' k v
fsctl put plain k v

has_two_maps() {
    [[ $(fsctl maps --json | jq -c 'map([.name, .entries]) | sort') == \
        '[["odd \"name\" \\ é",1],["plain",1]]' ]]
}
eventually has_two_maps
expect_equal true "$(fsctl status --json | jq ".pid == $daemon_pid and .used_bytes > 0 and
    .max_bytes == 268435456 and (.clients | type) == \"array\" and .maps[0].engine == \"wide\"")"
expect_status 0 fsctl status
printed "of 256.0 MiB"
printed 'odd "name" \ é'

expect_status 0 fsctl check
expect_status 0 fsctl save
expect_status 0 fsctl status
printed ", saved 2"

snapshot=$(fsctl status --json | jq -r .snapshot.path)
cp "$snapshot" backup
fsctl put plain k later
expect_error 2 "cannot read 'none': No such file" fsctl restore none
expect_error 2 "Is a directory" fsctl restore .
expect_error 2 "nothing has changed: the snapshot is damaged" fsctl restore <(head -c -1 backup)
expect_output later fsctl get plain k
expect_status 0 fsctl restore backup
printed "restored 2 entries"
expect_output v fsctl get plain k
fsctl put plain k later
gzip <backup | gzip -d | expect_status 0 fsctl restore -
expect_output v fsctl get plain k

expect_status 0 fsctl metrics
printed 'fsd_max_bytes 268435456'
printed 'fsd_map_entries{map="odd \"name\" \\ é",engine="wide",foresight="validate"} 1'
printed 'fsd_snapshot_failing 0'
if command -v promtool >/dev/null; then
    promtool check metrics <out
else
    echo "SKIP: promtool is not installed"
fi

if ((EUID == 0)); then
    # The build tree may be closed to other users.
    cp "$program" "$top_builddir"/libclient/.libs/libfsclient.so* .
    chmod 755 "$work"
    chgrp daemon "$FSD_SOCKET"
    chmod 660 "$FSD_SOCKET"
    as_nobody() {
        LD_LIBRARY_PATH=$work setpriv --reuid nobody --regid nogroup --clear-groups ./fsctl "$@"
    }
    expect_error 2 "sudo usermod -aG daemon nobody" as_nobody status
    expect_error 2 "sudo usermod -aG daemon nobody" as_nobody get plain k
    chgrp bin "$work"
    chmod 750 "$work"
    mkdir -m 755 open
    mv fsctl libfsclient.so* open
    cd open
    expect_error 2 "sudo usermod -aG bin nobody" \
        env LD_LIBRARY_PATH=. setpriv --reuid nobody --regid nogroup --clear-groups ./fsctl status
else
    echo "SKIP: only root can act as a refused user"
fi

kill -STOP "$daemon_pid"
expect_error 2 "did not answer in time" fsctl status --timeout 50ms
kill -CONT "$daemon_pid"

fsctl put plain last word
expect_status 0 fsctl shutdown
wait "$daemon_pid"
daemon_start --state-dir "$work/state"
expect_output word fsctl get plain last
daemon_stop
