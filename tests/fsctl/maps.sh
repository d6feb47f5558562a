#!/bin/bash
# Caches, waiting, and replacing a map.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

need jq
daemon_start --max-size 16M

# member MAP NAME
member() {
    fsctl maps --json | jq -r --arg map "$1" ".[] | select(.name == \$map) | .$2"
}

# has_maps NAME...
has_maps() {
    [[ $(fsctl maps --json | jq -r 'map(.name[:12]) | join(" ")') == "$*" ]]
}

fsctl create cache --evict --limit 256K --engine nhs
seq 10000 | sed 's/.*/&\t&/' >rows.tsv
fsctl import cache rows.tsv --no-header >/dev/null
(($(member cache bytes) <= 256 << 10)) || fail "the cache is over its limit"
evictions=$(member cache evictions)
expect_output $((10000 - evictions)) fsctl scan cache --count
expect_status 0 fsctl metrics
printed "fsd_map_evictions_total{map=\"cache\",engine=\"nhs\",foresight=\"$(member cache foresight)\"} $evictions"
printed "fsd_keys_evicted_total $evictions"
expect_status 0 fsctl status
printed "256.0 KiB"
fsctl limit cache 64K
expect_error 2 "larger than the cache's limit" fsctl put cache k "$(printf %70000s v)"

fsctl put jobs b 2
fsctl put jobs a $'1\n'
fsctl put jobs c 3
expect_error 2 "is not a cache" fsctl limit jobs 1M
expect_error 1 "no such map" fsctl pop missing
expect_output "a	\$'1\\n'" fsctl pop jobs
expect_output $'63\t33' fsctl pop jobs --reverse --hex
expect_output 2 fsctl wait jobs b
expect_output '' fsctl wait jobs a 1
expect_error 1 "did not change in time" fsctl wait jobs b 2 --timeout 10ms
fsctl wait jobs b 2 >changed &
fsctl put jobs b new
wait $!
expect_equal new "$(<changed)"
fsctl del jobs b
expect_error 1 "is empty" fsctl pop jobs
expect_error 1 "is empty" fsctl pop jobs --timeout 10ms
fsctl pop jobs --timeout 0 >popped &
fsctl put jobs d 4
wait $!
expect_equal $'d\t4' "$(<popped)"

fsctl put jobs old 1
expect_error 1 "no such map: 'missing'" fsctl replace jobs missing
expect_error 2 "cannot replace itself" fsctl replace jobs jobs
expect_error 2 "cannot name a map" fsctl replace $'a\nb' jobs
fsctl replace table jobs
expect_map table 'old=1;'

# A replacing import that fails in any way leaves the table, and nothing else.
printf 'key,value\na,1\n,2\nc,3\n' >bad.csv
expect_error 2 "the map was not replaced" fsctl import table bad.csv --replace
expect_equal '' "$(<"$work/out")"
expect_error 2 "needs at least one row" fsctl import table /dev/null --replace
expect_error 2 "cannot name a map" fsctl import $'a\nb' rows.tsv --no-header --replace
seq 40 | sed "s/.*/&\t$(printf %100000s v)/; p; s/^/1/p; s/^/2/p; s/^/3/p; s/^/4/" >large.tsv
expect_error 2 "the store is full" fsctl import table large.tsv --no-header --verbatim --replace
expect_status 0 fsctl import table rows.tsv --no-header --replace --dry-run
has_maps cache table || fail "a scratch map is left"
mkfifo pipe
for signal in TERM KILL; do
    "$program" import table pipe --format tsv --no-header --replace &
    exec 3>pipe
    cat rows.tsv rows.tsv rows.tsv >&3
    eventually has_maps cache fsctl-import table
    kill -"$signal" $!
    wait $! 2>/dev/null || true
    exec 3>&-
    eventually has_maps cache table
done
expect_map table 'old=1;'

expect_status 0 fsctl import table bad.csv --replace --skip-bad
printed "in place of all that it held"
expect_map table 'a=1;c=3;'
fsctl import cache bad.csv --replace --skip-bad &>/dev/null
expect_equal 'nhs true 65536' "$(member cache '| "\(.engine) \(.evict) \(.max_bytes)"')"
fsctl import fresh rows.tsv --no-header --replace >/dev/null
has_maps cache fresh table || fail "the maps are not those imported"
expect_status 0 fsctl check
daemon_stop
