#!/bin/bash
# Options, the config file, and the defaults of a daemon started by hand.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"

need jq
config=$work/fsd.conf
leftovers=()
test_cleanup() {
    rm -rf "${leftovers[@]}"
    rmdir "/dev/shm/fsd.$UID" 2>/dev/null
}

# start OPTION...: unlike daemon_start, with nothing but these.
start() {
    : >"$work/log"
    setpriv --pdeathsig KILL "$fsd" "$@" 2>>"$work/log" &
    daemon_pid=$!
    eventually daemon_answers
}

status_field() {
    fsctl status --json | jq -r "$1"
}

logged_segment() {
    sed -n 's/.* segment \(.*\), max-size.*/\1/p' "$work/log"
}

expect_status 0 "$fsd" --version
expect_in_file 'fsd 1.' "$work/out"
expect_status 0 "$fsd" --help
grep -oE -- '^  --[a-z-]+' "$work/out" | while read -r option; do
    expect_in_file "${option//-/\\-}" "$top_srcdir/daemon/fsd.8"
done

expect_error 2 "unknown option '--nonsense'" "$fsd" --nonsense
expect_error 2 "unexpected argument 'start'" "$fsd" start
expect_error 2 '--socket needs a value' "$fsd" --socket
expect_error 2 '--state-dir needs a value' "$fsd" --state-dir ''
expect_error 2 'at most 107 bytes' "$fsd" --socket "$work/$(printf '%0108d' 0)"
expect_error 2 "cannot read $work/none: No such file" "$fsd" --config "$work/none"
expect_error 2 "cannot read $work: Is a directory" "$fsd" --optional-config "$work"
for size in big -4G 4X 1G512M 4..G inf; do
    expect_error 2 "--max-size: '$size' is not a size" "$fsd" --max-size "$size"
done
for size in 0 512 2^20 65G 99999999999999999999999G; do
    expect_error 2 "'$size' is outside 2M to 64G" "$fsd" --max-size "$size"
done

# bad_line LINE CAUSE: it is the third of the file, and a later one is bad too.
bad_line() {
    printf '# a comment\n\n%b\nslots = none\n' "$1" >"$config"
    expect_error 2 "$config:3: $2" "$fsd" --config "$config"
}
bad_line 'max_size = 1G' "unknown setting 'max_size'; the settings are socket,"
bad_line 'max-size 1G' "expected 'name = value'"
for line in '[fsd] max-size = 1G' '[max-size = 1G]'; do
    bad_line "$line" "expected 'name = value'; this file has no [sections]"
done
bad_line 'max-size =' 'max-size needs a value'
bad_line 'max-size = lots' "max-size: 'lots' is not a size"
bad_line 'slots = 0' "slots: '0' is not a number from 1 to"
bad_line 'slots = 4294967297' "slots: '4294967297' is not a number"
bad_line 'snapshot-interval = soon' "snapshot-interval: 'soon' is not a time"
for time in 0.5ms 1e-30 52w2d 1e30; do
    bad_line "snapshot-interval = $time" "snapshot-interval: '$time' is outside 1ms to 365d"
done
bad_line 'state-dir = state' "state-dir: 'state' is not an absolute path"
bad_line 'socket-group = no such group' "socket-group: there is no group 'no such group'"
bad_line 's\0l\0o\0' 'a NUL byte'
bad_line "segment = /$(printf '%05000d' 0)" 'the line is longer than'

# A file as editors leave them; an option wins over it, and says so.
{
    printf '\xef\xbb\xbf# %0300d\r\n' 0
    printf 'socket = %s\r\n  segment=%s ; where\r\n' "$FSD_SOCKET" "$work/a#b"
    printf '\tmax-size = 1.5 GiB # plenty\r\nsnapshot-interval = off\r\nsocket-group = %s' "$(id -g)"
} >"$config"
start --config "$config"
expect_equal $((3 << 29)) "$(status_field .max_bytes)"
expect_equal "$work/a#b" "$(logged_segment)"
daemon_stop
start --max-size 8m --config "$config" --segment "$work/small"
expect_equal $((8 << 20)) "$(status_field .max_bytes)"
expect_in_file "$config:4: max-size is overridden by --max-size 8m" "$work/log"
daemon_stop

# Whatever ends the lines, a comment ends with its line.
for end in '\r' '\r\n' '\xe2\x80\xa8'; do
    for encoding in UTF-8 UTF-16 UTF-32; do
        printf '%b' "# a comment$end${end}slots = 9$end\fmax-size = lots$end" |
            iconv -f UTF-8 -t "$encoding" >"$config"
        expect_error 2 "$config:4: max-size: 'lots' is not" timeout 60 "$fsd" --config "$config"
    done
done
printf '\xff\xfe#' >"$config"
expect_error 2 "cannot read $config as UTF-16LE" "$fsd" --config "$config"
expect_error 2 '/dev/zero is longer than 16 MiB' "$fsd" --config /dev/zero

# A setting that has no effect draws a warning.
printf '# a comment\rmax-size = 4M\rmax-size = 6M\rsnapshot-interval = 5min\r' >"$config"
start --config "$config" --segment "$work/twice"
expect_equal $((6 << 20)) "$(status_field .max_bytes)"
expect_in_file "$config:2: max-size is overridden by line 3" "$work/log"
expect_in_file 'snapshot-interval has no effect without a state-dir' "$work/log"
daemon_stop
ln -s none "$work/link"
start --optional-config "$work/link" --segment "$work/twice"
expect_in_file "$work/link is a link to a missing file" "$work/log"
daemon_stop

# The shipped file is valid with every example in it switched on.
sed 's/^#\([a-z]\)/\1/' "$top_srcdir/daemon/systemd/fsd.conf" >"$config"
start --config "$config" --segment "$work/shipped"
expect_equal $((4 << 30)) "$(status_field .max_bytes)"
daemon_stop

# With only a socket: a segment for that socket alone, however its path is spelled.
start --optional-config "$work/none" --socket "$FSD_SOCKET"
leftovers+=("$(logged_segment)")
memory=$(($(getconf _PHYS_PAGES) * $(getconf PAGESIZE)))
size=$(status_field .max_bytes)
((size == 64 << 30 || (size >= memory / 4 && size <= memory / 4 + (2 << 20)))) ||
    fail "$size is not a quarter of $memory"
fsctl put map key value
daemon_stop
FSD_SOCKET=$work/other/fsd.sock start
leftovers+=("$(logged_segment)")
expect_status 1 fsctl --socket "$work/other/fsd.sock" get map key
daemon_stop
cd "$work"
start --socket other/../fsd.sock --state-dir state
expect_output value fsctl get map key
expect_equal "$work/state/fsd.snapshot" "$(status_field .snapshot.path)"
daemon_stop

# A segment on a disk works, with a warning.
leftovers+=("$(mktemp -d /var/tmp/fsd-test.XXXXXX)")
if [[ $(stat -f -c %T "${leftovers[-1]}") == tmpfs ]]; then
    echo 'SKIP: /var/tmp is a tmpfs, so no segment was tried on a disk'
else
    start --segment "${leftovers[-1]}/segment" --max-size 8M
    expect_in_file 'is not on tmpfs' "$work/log"
    fsctl put map key value
    expect_output value fsctl get map key
    daemon_stop
fi
