#!/bin/bash
# SPIN searches every state of the reclamation model, and must find each bug that it can plant.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
# shellcheck source=/dev/null
. "${top_builddir:?}/tests/crash/build.env"

[[ ${sanitized:?} == false ]] || skip "the model is the same under sanitizers"
need spin gcc
model=$top_srcdir/tests/crash/reclaim.pml
cd "$work"
spin -a "$model"
# Partial order reduction is not sound with "unless" here, and every step is global anyway.
gcc -O1 -w -DSAFETY -DNOREDUCE -DMEMLIM=4096 -o pan pan.c

# search BUG WRITES DEATHS MOVES EJECTS: leaves the verifier's report in $work/out.
search() {
    MODEL_BUG=$1 MODEL_WRITES=$2 MODEL_DEATHS=$3 MODEL_MOVES=$4 MODEL_EJECTS=$5 \
        ./pan -n -m10000 "-w$hash_bits" >out
}

# prove WRITES DEATHS MOVES EJECTS
prove() {
    search 0 "$@"
    expect_in_file "errors: 0" out
    if grep -E "not completed|too small|MEMLIM" out; then
        fail "the search was cut short"
    fi
    echo "model, writes $1, deaths $2, moves $3, ejection $4:" \
        "$(awk '/states, stored/ { print $1 }' out) states, no error"
}

hash_bits=21
while read -r _ name bug; do
    case $name in
    MISSED_* | *DRAFT* | *_SPARED | NO_SECOND_COLLECTION) search "$bug" 1 1 0 1 ;;
    MOVE_*) search "$bug" 1 0 1 0 ;;
    *) search "$bug" 2 1 0 0 ;;
    esac
    grep -q "assertion violated" out || fail "the model does not catch $name"
    echo "model catches $name: $(sed -n 's/^pan:1: assertion violated *//p' out)"
done < <(sed -n '/^#define NO_BUG/,/^$/p' "$model" | sed '1d;$d')

prove 2 1 0 0
prove 1 1 0 1
prove 1 0 1 1
if [[ -v FSD_TORTURE ]]; then
    hash_bits=25
    prove 1 1 1 1
    prove 2 1 0 1
    prove 2 2 0 0
fi
