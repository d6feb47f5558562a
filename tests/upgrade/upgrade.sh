#!/bin/bash
# This daemon takes over from each release's, under a program that was compiled against that release.
# With an argument, it writes the segment that the last release left to that file instead, as a fixture.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
# shellcheck source=tests/upgrade/release.sh
. "$top_srcdir/tests/upgrade/release.sh"
# shellcheck source=tests/upgrade/old_client.sh
. "$top_srcdir/tests/upgrade/old_client.sh"
need git jq

# Leaves what release 1.0.0 did not have: a cache, and a map that has taken another's name.
use_later_calls() {
    local old_fsctl=(env LD_LIBRARY_PATH="$release/lib" "$release/bin/fsctl")
    expect_status 0 "${old_fsctl[@]}" create cache --evict --limit 1M
    expect_status 0 "${old_fsctl[@]}" put cache key cached
    expect_status 0 "${old_fsctl[@]}" put table key outdated
    expect_status 0 "${old_fsctl[@]}" import table --replace --format jsonl - <<<'{"key": "key", "value": "current"}'
}

expect_later_calls() {
    expect_output cached fsctl get cache key
    expect_output current fsctl get table key
    expect_equal $((1 << 20)) "$(fsctl maps --json | jq '.[] | select(.name == "cache").max_bytes')"
}

# leave_old_store SIGNAL OPTION...: the old program stays attached.
leave_old_store() {
    rm -rf "$work"/segment* "$work/state" "$work/log"
    fsd=$release/bin/fsd daemon_start "${@:2}"
    old_client_start env LD_LIBRARY_PATH="$release/lib" "$release/bin/old_client"
    ask first ok
    ((layout < 2)) || use_later_calls
    kill "-$1" "$daemon_pid"
    wait "$daemon_pid" 2>/dev/null || true
    ask second ok
}

if (($# == 1)); then
    layout=${#release_of_layout[@]}
    release_install -O0
    leave_old_store KILL --max-size 4M --slots 4
    gzip -9n <"$work/segment" >"$1"
    exit
fi

# upgrade_after SIGNAL OPTION...
upgrade_after() {
    local options=("${@:2}")
    echo "the daemon of layout $layout ended on SIG$1, with the options '${options[*]}'"
    leave_old_store "$1" "${options[@]}"
    tell count
    daemon_start "${options[@]}"

    echo "  every write that it was told of is there, and no other"
    listen
    expect_output "$answer" fsctl incr counters n 0
    ((layout < 2)) || expect_later_calls
    expect_status 0 fsctl check

    echo "  it is named, by later daemons too, and after it has tried to connect again"
    expect_in_file "client $OLD_CLIENT_PID (old_client) runs an earlier release's libfsclient" "$work/log"
    expect_status 0 fsctl status
    expect_in_file "old_client (pid $OLD_CLIENT_PID) runs an earlier" "$work/out"
    daemon_stop
    daemon_start "${options[@]}"
    lists_outdated "$OLD_CLIENT_PID" fsctl || fail "the next daemon does not name it"
    ask reconnect "the library and the daemon do not match"
    eventually test ! -e "$work/segment.old-$layout"
    lists_outdated "$OLD_CLIENT_PID" fsctl || fail "it is no longer named"
    old_client_stop
    eventually lists_outdated "" fsctl

    echo "  restarted with the new library, it finds all that it wrote"
    old_client_start env LD_LIBRARY_PATH="$top_builddir/libclient/.libs" "$release/bin/old_client"
    ask verify ok
    old_client_stop
    expect_output "" find "$work" -name '*.kept-*'
    daemon_stop
}

for layout in "${!release_of_layout[@]}"; do
    release_commit=${release_of_layout[layout]}
    release_install -O0
    for signal in TERM KILL; do
        upgrade_after $signal
        upgrade_after $signal --state-dir "$work/state"
    done
done
