#!/bin/bash
# Simulated misses cover the measured operations alone, and show what Foresight saves.

# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
need jq valgrind

export FSBENCH_DIR=$work FSBENCH_FSD=$fsd

if ! "${top_builddir:?}/bench/fsbench" cache --simulate --quiet --json --lists pugh,fraser \
    --forms off,on,validate --sizes 2^13 --updates 0 --caches 64K --operations 1000 \
    >"$work/out" 2>"$work/err"; then
    expect_in_file -gdwarf-4 "$work/err"
    skip "this Valgrind cannot read the compiler's debug information"
fi
if grep -q "without Valgrind's headers" "$work/out"; then
    skip "$(jq -r '.results[0].note' "$work/out")"
fi

# Loading would add eight operations' worth to each, and warming up would double it.
jq -e '.results | length == 16 and all(.benchmark == "simulated" and .note == "simulated")
    and (map(select(.metric == "L1-misses")) | all(.median > 2 and .median < 20))
    and any(.list == "pugh" and .metric == "L1-misses" and .change != null and .change < -10)' \
    "$work/out" >/dev/null || fail "$(cat "$work/err" "$work/out")"
