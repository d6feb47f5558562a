# shellcheck shell=bash
# What every shell test needs: a private daemon, assertions, and a way to skip.
#
#     # shellcheck source=tests/harness.sh
#     . "${top_srcdir:?}/tests/harness.sh"
#
# $work is a private directory on tmpfs. It and the test's background jobs go when the test ends,
# so a test sets no EXIT trap of its own; it may define a function named test_cleanup.

set -euo pipefail

fsd=${FSD_TEST_DAEMON:-${top_builddir:?}/daemon/fsd}
work=$(mktemp -d /dev/shm/fsd-test.XXXXXX)
daemon_pid=
export FSD_SOCKET=$work/fsd.sock

harness_cleanup() {
    local job
    if declare -F test_cleanup >/dev/null; then
        test_cleanup || true
    fi
    for job in $(jobs -p); do
        kill -KILL "$job" || true
        wait "$job" || true
    done 2>/dev/null
    rm -rf "$work"
}
trap harness_cleanup EXIT
trap 'exit 1' HUP INT TERM

fail() {
    echo "FAIL: ${BASH_SOURCE[-1]##*/}:${BASH_LINENO[-2]}: $*" >&2
    if [[ -s $work/log ]]; then
        sed 's/^/fsd log: /' "$work/log" >&2
    fi
    exit 1
}

skip() {
    echo "SKIP: $*" >&2
    exit 77
}

# need PROGRAM...: skips the test unless all are installed.
need() {
    local program
    for program; do
        command -v "$program" >/dev/null || skip "$program is not installed"
    done
}

fsctl() {
    "${top_builddir:?}/libclient/fsctl/fsctl" "$@"
}

# eventually COMMAND...: repeats it until it succeeds, for at most a minute.
eventually() {
    local deadline=$((SECONDS + 60))
    until "$@"; do
        ((SECONDS < deadline)) || fail "never succeeded: $*"
        sleep 0.02
    done
}

daemon_answers() {
    kill -0 "$daemon_pid" 2>/dev/null || fail "the daemon did not start"
    fsctl status >/dev/null 2>&1
}

# daemon_start [OPTION...]: serves $FSD_SOCKET, reads $work/fsd.conf and logs to $work/log.
daemon_start() {
    touch "$work/fsd.conf"
    setpriv --pdeathsig KILL "$fsd" --config "$work/fsd.conf" --socket "$FSD_SOCKET" \
        --segment "$work/segment" --max-size 256M "$@" 2>>"$work/log" &
    daemon_pid=$!
    eventually daemon_answers
}

# daemon_stop: ends it with SIGTERM, and fails unless it exits with 0.
daemon_stop() {
    kill -TERM "$daemon_pid" 2>/dev/null || true
    wait "$daemon_pid" || fail "the daemon ended with status $?"
    daemon_pid=
}

# expect_status STATUS COMMAND...: leaves what it printed in $work/out and $work/err.
expect_status() {
    local wanted=$1 status=0
    shift
    "$@" >"$work/out" 2>"$work/err" || status=$?
    ((status == wanted)) || fail "$* exited with $status, not $wanted: $(cat "$work/err")"
}

# expect_output TEXT COMMAND...: it succeeds and prints that, trailing newlines aside.
expect_output() {
    local wanted=$1
    shift
    expect_status 0 "$@"
    expect_equal "$wanted" "$(cat "$work/out")"
}

# expect_error STATUS TEXT COMMAND...: it exits so, with the text in its standard error.
expect_error() {
    local status=$1 text=$2
    shift 2
    expect_status "$status" "$@"
    expect_in_file "$text" "$work/err"
}

# expect_equal WANTED ACTUAL
expect_equal() {
    [[ $2 == "$1" ]] || fail "got '$2', not '$1'"
}

# expect_in_file TEXT FILE
expect_in_file() {
    grep -qF -- "$1" "$2" || fail "no '$1' in: $(head -c 2000 "$2")"
}
