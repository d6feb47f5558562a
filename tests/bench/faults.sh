#!/bin/bash
# fsbench catches a store that misbehaves, and leaves nothing behind however it ends.
# shellcheck source=tests/bench/common.sh
. "${top_srcdir:?}/tests/bench/common.sh"
ulimit -c 0

planted() {
    PLANT=$1 "$top_builddir/tests/bench/planted" "${@:2}" --size 1000 "${brief[@]}"
}

expect_status 0 planted nothing --updates 50
expect_error 1 'the successful calls leave' planted lost-add --updates 100
expect_error 1 'the successful calls leave' planted lost-delete --updates 100
expect_error 1 'other pairs than the successful calls leave' planted other-key --updates 100
expect_error 1 'damaged value' planted torn-value --workload overwrite --value-size 32
expect_error 1 "another key's value" planted wrong-value
expect_error 1 'missed a key that was loaded' planted blind --range 1000
expect_error 1 'its counters add up to' planted double-count --workload counter
expect_error 1 'other pairs than the successful calls leave' planted other-counter --workload counter
expect_error 2 'has died (Aborted)' planted crash
expect_status 0 planted syscall claims --only syscalls --engine wide --json
expect_json '.results[0] | .median > 0 and .met == false'
expect_status 0 planted slow-get claims --only stalls --json
expect_json '.results[] | select(.row == "load-get-worst") | .median >= 30'
expect_nothing_left

# interrupt SIGNAL OPTION...
interrupt() {
    local signal=$1 status=0
    shift
    : >"$work/err"
    "$program" --size 1000 --updates 50 --duration 5m "$@" >"$work/out" 2>"$work/err" &
    eventually grep -q running "$work/err"
    kill "-$signal" $!
    wait $! 2>/dev/null || status=$?
    expect_equal "$signal" "$(kill -l $status)"
    expect_nothing_left
}

interrupt INT
if has_peer all; then
    interrupt TERM --peers all
fi

# A sleeping run gives time to look at its daemon.
: >"$work/err"
"$program" claims --only idle --size 1000 --duration 5m --no-huge-pages >"$work/out" 2>"$work/err" &
eventually grep -q idle "$work/err"
private=$(pgrep -P $! -f -- --segment)
expect_equal 0 "$(awk '/^ShmemPmdMapped:/ { print $2 }' "/proc/$private/smaps_rollup")"
kill $!
wait $! 2>/dev/null || true
expect_nothing_left

only_the_users_map_is_left() {
    expect_status 0 fsctl status --json
    expect_json '[.maps[] | [.name, .entries]] == [["fsbench", 1]]'
    expect_output value fsctl get fsbench key
}

daemon_start --max-size 16M
fsctl put fsbench key value
expect_status 0 run --socket "$FSD_SOCKET" --updates 50
interrupt INT --socket "$FSD_SOCKET"
expect_error 2 'has died' planted crash --socket "$FSD_SOCKET"
expect_error 2 'max-size' run --socket "$FSD_SOCKET" --value-size 64K
only_the_users_map_is_left
daemon_stop
