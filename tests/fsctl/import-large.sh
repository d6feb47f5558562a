#!/bin/bash
# An import's own memory does not grow with its input, and its counts stay true.

# shellcheck source=tests/fsctl/common.sh
. "${top_srcdir:?}/tests/fsctl/common.sh"

# in_little_memory ARGUMENT...: fsctl with 48 MiB of private memory. ASan needs far more for itself.
in_little_memory() (
    grep -q __asan_init "$program" || ulimit -d $((48 << 10))
    fsctl "$@"
)

seq 3200000 | sed 's/$/,v/' | expect_status 0 in_little_memory import m - --no-header --dry-run
printed "would store 3200000 rows as at most 3200000 keys"

# 55 MB on one line.
list() {
    printf %s "$1["
    seq -f "{\"key\":%g,\"value\":\"$(printf %01000d 1)\"}," 54000 | tr -d '\n'
    printf %s "{\"key\":0,\"value\":0}]$2"
}
list '' '' | expect_status 0 in_little_memory import m - --dry-run
printed "would store 54001 rows as 54001 keys"
list '{"links":[{"to":1}],"rows":' ',"n":1}' | expect_status 0 in_little_memory import m - --dry-run
printed "would store 54001 rows as 54001 keys"

echo "more keys than are remembered, with a repeat of an early key and of a late one"
daemon_start --max-size 256M
{ seq -w 1050000 && echo 0000007 && echo 1049999; } | sed 's/$/,v/' >rows.csv
expect_status 0 fsctl import m rows.csv --no-header
printed "Stored 1050002 rows as 1050000 keys in map 'm'; 2 repeated keys"
expect_status 0 fsctl import m rows.csv --no-header
printed "Stored 1050002 rows as at most 1050001 keys in map 'm'; 1 repeated key"
daemon_stop
