#!/bin/bash
# fsbench hits reads each form of trace, and gives the hit ratios that can be worked out by hand.
# shellcheck source=tests/bench/common.sh
. "${top_srcdir:?}/tests/bench/common.sh"
need xz
cd "$work"

hits() {
    "$program" hits --json --quiet --repetitions 1 "$@"
}

# expect_hits STORE FILTER
expect_hits() {
    expect_json "[.results[] | select(.row == \"hits\" and .store == \"$1\") | .median] | $2"
}

# Four requests for two keys.
printf 'a\nbb\r\n\na\nbb' >lines
printf '\0\0\0\1\0\0\1\0\0\0\0\1\0\0\1\0' >numbers
iconv -t UTF-16 lines >wide
xz -k numbers
for trace in lines numbers wide numbers.xz -; do
    expect_status 0 hits --trace "$trace" --peers none <numbers
    expect_hits fsd '. == [50]'
    expect_hits lru '. == [50]'
done
expect_status 0 hits --trace lines --peers none --requests 2
expect_hits fsd '. == [0]'

: >empty
head -c 15 numbers >short
head -c 30 numbers.xz >short.xz
expect_error 2 'needs --trace' hits
expect_error 2 'has no requests' hits --trace empty
expect_error 2 'whole number of 32-bit keys' hits --trace short
expect_error 2 'cannot unpack' hits --trace short.xz
expect_error 2 'is compressed' hits --trace - <numbers.xz
expect_error 2 'No such file' hits --trace missing

# Fifty hot keys, twice each, and then a run of new ones that is longer than the cache.
for round in {1..10}; do
    seq 50
    seq 50
    seq "${round}000" "${round}899"
done >scans
chart=()
! command -v gnuplot >/dev/null || chart=(--chart "$work/chart.png")
expect_status 0 hits --trace scans --sizes 64K,4M "${chart[@]}"
expect_hits lru '. == [5, 9.5]'
expect_hits fsd '.[0] > 9 and .[1] == 9.5'
if has_peer redis; then
    expect_hits redis-lfu '.[0] < 9.5001 and .[1] == 9.5'
fi
((${#chart[@]} == 0)) || [[ -s chart.png ]] || fail "there is no chart"
expect_nothing_left
