#!/bin/bash
# SPIN searches every state of the models, and must find each bug that they can plant.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
# shellcheck source=/dev/null
. "${top_builddir:?}/tests/crash/build.env"

[[ ${sanitized:?} == false ]] || skip "the model is the same under sanitizers"
need spin gcc
cd "$work"

# build MODEL [OPTION...]
build() {
    model=$top_srcdir/tests/crash/$1.pml
    spin -a "$model"
    gcc -O1 -w -DSAFETY -DMEMLIM=4096 "${@:2}" -o pan pan.c
    hash_bits=21
}

# search SETTING...: each is like DEATHS=1. It leaves the verifier's report in $work/out.
search() {
    env "${@/#/MODEL_}" ./pan -n -m10000 "-w$hash_bits" >out
}

planted_bugs() {
    sed -n '/^#define NO_BUG/,/^$/p' "$model" | sed '1d;$d;s/^#define //'
}

# catch SETTING...: for the bug in $name and $bug.
catch() {
    search "BUG=$bug" "$@"
    grep -q "assertion violated" out || fail "the model does not catch $name"
    echo "${model##*/} catches $name: $(sed -n 's/^pan:1: assertion violated *//p' out)"
}

# prove SETTING...
prove() {
    search BUG=0 "$@"
    expect_in_file "errors: 0" out
    if grep -E "not completed|too small|MEMLIM" out; then
        fail "the search was cut short"
    fi
    echo "${model##*/} with $*: $(awk '/states, stored/ { print $1 }' out) states, no error"
}

# Partial order reduction is not sound with "unless" here, and every step is global anyway.
build reclaim -DNOREDUCE
while read -r name bug; do
    case $name in
    MISSED_* | *DRAFT* | *_SPARED | NO_SECOND_COLLECTION) catch WRITES=1 DEATHS=1 MOVES=0 EJECTS=1 ;;
    MOVE_*) catch WRITES=1 DEATHS=0 MOVES=1 EJECTS=0 ;;
    *) catch WRITES=2 DEATHS=1 MOVES=0 EJECTS=0 ;;
    esac
done < <(planted_bugs)
prove WRITES=2 DEATHS=1 MOVES=0 EJECTS=0
prove WRITES=1 DEATHS=1 MOVES=0 EJECTS=1
prove WRITES=1 DEATHS=0 MOVES=1 EJECTS=1
if [[ -v FSD_TORTURE ]]; then
    hash_bits=25
    prove WRITES=1 DEATHS=1 MOVES=1 EJECTS=1
    prove WRITES=2 DEATHS=1 MOVES=0 EJECTS=1
    prove WRITES=2 DEATHS=2 MOVES=0 EJECTS=0
fi

build pending_mark
while read -r name bug; do
    case $name in
    NEW_TABLE_*) catch GRACES=3 DEATHS=0 WITH=table ;;
    MOVE_*) catch GRACES=3 DEATHS=0 WITH=move ;;
    *_READ_ONCE) catch GRACES=3 DEATHS=0 WITH=writer ;;
    *_DEATH | *_RESTART) catch GRACES=3 DEATHS=1 WITH= ;;
    *) catch GRACES=3 DEATHS=0 WITH= ;;
    esac
done < <(planted_bugs)
prove GRACES=3 DEATHS=1 WITH=
prove GRACES=3 DEATHS=0 WITH=writer
prove GRACES=3 DEATHS=0 WITH=table,move
if [[ -v FSD_TORTURE ]]; then
    hash_bits=25
    prove GRACES=4 DEATHS=2 WITH=
    prove GRACES=3 DEATHS=1 WITH=table,move
    prove GRACES=3 DEATHS=0 WITH=writer,table,move
fi

build watch -DNOREDUCE
while read -r name bug; do
    case $name in
    OTHERS_*) catch WITH=key ;;
    WAKE_UP_*) catch WITH=signal ;;
    DEAD_*) catch WITH=death ;;
    *) catch WITH=pair ;;
    esac
done < <(planted_bugs)
for company in pair key signal death; do
    prove WITH=$company
done
