#!/bin/bash
# Plain fsbench: each workload, shape and peer runs, reports and verifies; bad input is refused.
# shellcheck source=tests/bench/common.sh
. "${top_srcdir:?}/tests/bench/common.sh"

ordered=none
peers=none
has_peer lmdb && ordered=lmdb peers=lmdb
has_peer all && peers=all
[[ $peers == all ]] || echo "SKIP: fsbench lacks LMDB or Redis here"

for workload in get get-many update overwrite; do
    expect_status 0 run --json --workload $workload --threads 2 --peers $peers --value-size 20
    expect_json ".verified and all(.results[] | select(.row == \"$workload\");
        .median > 0 and .p50_ns > 0 and .p50_ns <= .p99_ns and .p99_ns <= .p999_ns)"
done
expect_json '.entries == 1000 and .results[0].server_cpu >= 0'
expect_status 0 run --json --workload counter --threads 2 --peers $peers --size 3 --zipf 0.5
expect_json '.verified and .entries == 3 and .results[0].row == "counter" and .settings.zipf == 0.5'
expect_status 0 run --json --workload get-busy --peers $ordered --key-shape url
expect_json '[.results[] | select(.store == "fsd" and .median > 0) | .row][:2] == ["get", "update"]'
expect_json '.settings | .key_shape == "url" and .mean_key_size > 50 and .hits == 50'
expect_status 0 run --json --hits 100% --workload get-many
expect_json '.hit_share == 1'
expect_status 0 run --json --hits 20 --zipf 0.99
expect_json '.hit_share > 0.1 and .hit_share < 0.3'
for workload in scan append queue; do
    expect_status 0 run --json --workload $workload --threads 2 --peers $ordered --key-shape user \
        --repetitions 2
    expect_json '.verified and .results[0].median > 0'
done
expect_json '[.results[] | select(.store == "fsd") | .row][:2] == ["push", "pop"]'

expect_status 0 run --json --engine nhs --foresight off --vector plain --range 4000 --updates 0 \
    --order ascending --key-shape path --repetitions 2
expect_json '.settings | [.engine, .foresight, .vector, .range, .repetitions] == ["nhs", "off", "plain", 4000, 2]'
expect_json '.hit_share > 0.1 and .hit_share < 0.4'
for size in 0 3 1M; do
    expect_status 0 run --engine fraser --updates 50% --size 8 --value-size $size
    expect_in_file 'Verified' "$work/out"
done
expect_in_file 'p99.9' "$work/out"

printf '\xef\xbb\xbfpear\r\n\r\napple\r\npear\r\nfig' >"$work/keys"
expect_status 0 "$program" --keys - --duration 10ms --json <"$work/keys"
expect_json '.entries == 3 and .hit_share == 1 and .settings.mean_key_size == 4'
expect_in_file 'loading 3 keys' "$work/err"
expect_status 0 run --format csv --output "$work/csv"
expect_equal '1000,get,fsd,ops/s' "$(sed -n 2p "$work/csv" | cut -d, -f1-4)"

expect_error 2 'cannot load 1000 keys out of a range of 3' run --keys "$work/keys"
printf 'a\r\n\r\n%01025d\n' 0 >"$work/keys"
expect_error 2 'keys:3: the line has 1025 bytes' run --keys "$work/keys"
printf 'apple\npe\0ar\n' >"$work/keys"
expect_error 2 'keys:2: a NUL byte' run --keys "$work/keys"
printf '\xff\xfea\0b' >"$work/keys"
expect_error 2 'not valid UTF-16LE' run --keys "$work/keys"
expect_error 2 'holds no keys' run --keys /dev/null
expect_error 2 'No such file' run --keys "$work/missing"
expect_error 2 "--size: '-1' is not a whole number" run --size -1
expect_error 2 '--size: 2^64 is not between' run --size 2^64
for time in nan 0.9ms 1d1ms; do
    expect_error 2 "--duration: '$time' is not a time" run --duration $time
done
expect_error 2 '--value-size: 1.5MiB is not between' run --value-size 1.5MiB
expect_error 2 "'btree' is not one of wide, nhs, fraser" run --engine btree
expect_error 2 'the wide engine has one form' run --foresight off
expect_error 2 'not with scan' run --workload scan --updates 5
expect_error 2 'at least 2 processes or threads' run --workload queue --processes 1
expect_error 2 '--hits: 101 is not between 0 and 100' run --hits 101
expect_error 2 'not with update' run --hits 90 --updates 5
expect_error 2 'no lookup can miss' run --hits 90 --range 1000
for theta in 1 -0.1 nan 0.5x ''; do
    expect_error 2 "--zipf: '$theta' is not a number from 0 to below 1" run --zipf "$theta"
done
expect_error 2 'takes no --zipf' run --workload append --zipf 0.5
expect_error 2 'takes no --value-size' run --workload counter --value-size 8
expect_error 2 'needs a private daemon' run --no-huge-pages --socket "$work/nobody"
expect_error 2 '--size needs a value' run --size
expect_error 2 "option '--frobnicate'" run --frobnicate
expect_error 2 "unknown command 'frobnicate'" "$program" frobnicate
expect_error 2 "$work/nobody" run --socket "$work/nobody"
expect_error 2 'No space left' run --output /dev/full
FSBENCH_FSD=/bin/false expect_error 2 '/bin/false has exited' run
expect_nothing_left

# shellcheck source=bench/completion/fsbench
. "$top_srcdir/bench/completion/fsbench"
completions() {
    COMP_WORDS=("$program" "$@") COMP_CWORD=$#
    _fsbench "$program"
    echo "${COMPREPLY[*]}"
}
expect_output 'compare' completions com
expect_output '--key-shape --keys' completions --key
expect_output 'get,scan' completions compare --rows get,sc
expect_output 'fraser' completions --engine = f

for command in '' compare claims; do
    for option in $(completions $command --); do
        expect_in_file "${option//-/\\-}" "$top_srcdir/bench/fsbench.1"
    done
done
