#!/bin/bash
# This daemon takes over from the last release's, under a program that was compiled against that release.
# With an argument, it writes the segment that the release left to that file instead, as a fixture.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
# shellcheck source=tests/upgrade/release.sh
. "$top_srcdir/tests/upgrade/release.sh"
# shellcheck source=tests/upgrade/veteran.sh
. "$top_srcdir/tests/upgrade/veteran.sh"
need git jq
release_install -O0

# leave_old_store SIGNAL OPTION...: the old program stays attached.
leave_old_store() {
    rm -rf "$work"/segment* "$work/state" "$work/log"
    fsd=$release/bin/fsd daemon_start "${@:2}"
    veteran_start env LD_LIBRARY_PATH="$release/lib" "$release/bin/veteran"
    ask first ok
    kill "-$1" "$daemon_pid"
    wait "$daemon_pid" 2>/dev/null || true
    ask second ok
}

if (($# == 1)); then
    leave_old_store KILL --max-size 4M --slots 4
    gzip -9n <"$work/segment" >"$1"
    exit
fi

for signal in TERM KILL; do
    for options in "" "--state-dir $work/state"; do
        echo "the old daemon ended on SIG$signal, with the options '$options'"
        read -ra options <<<"$options"
        leave_old_store "$signal" "${options[@]}"
        tell count
        daemon_start "${options[@]}"

        echo "  every write that it was told of is there, and no other"
        listen
        expect_output "$answer" fsctl incr counters n 0
        expect_status 0 fsctl check

        echo "  it is named, by later daemons too, and after it has tried to connect again"
        expect_in_file "client $VETERAN_PID (veteran) runs an earlier release's libfsclient" "$work/log"
        expect_status 0 fsctl status
        expect_in_file "veteran (pid $VETERAN_PID) runs an earlier" "$work/out"
        daemon_stop
        daemon_start "${options[@]}"
        lists_outdated "$VETERAN_PID" fsctl || fail "the next daemon does not name it"
        ask reconnect "the library and the daemon do not match"
        eventually test ! -e "$work/segment.old-1"
        lists_outdated "$VETERAN_PID" fsctl || fail "it is no longer named"
        veteran_stop
        eventually lists_outdated "" fsctl

        echo "  restarted with the new library, it finds all that it wrote"
        veteran_start env LD_LIBRARY_PATH="$top_builddir/libclient/.libs" "$release/bin/veteran"
        ask verify ok
        veteran_stop
        expect_output "" find "$work" -name '*.kept-*'
        daemon_stop
    done
done
