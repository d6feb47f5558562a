#!/bin/bash
# Seeded runs of both fuzzers, and the proof that each finds a planted bug.
# For a long run, set FSD_FUZZ_RUNS and FSD_TEST_SEED.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"

need clang
# Programs go to the build tree, since /dev/shm may be mounted noexec.
programs=$(mktemp -d "${top_builddir:?}/fuzz.XXXXXX")
test_cleanup() {
    rm -rf "$programs"
}
read -ra xxhash <<<"$(pkg-config --cflags --libs libxxhash)"

# build NAME SOURCE...
build() {
    clang -std=c11 -D_GNU_SOURCE -I"$top_srcdir" -O1 -fsanitize=fuzzer,address,undefined \
        -fno-sanitize-recover=all -o "$programs/$1" "${@:2}" "${xxhash[@]}"
}

# run NAME SEED_FILE RUNS OPTION...
run() {
    mkdir "$work/$1"
    cp "$2" "$work/$1"
    # Without address randomisation, clang 14's sanitizers start on every kernel.
    setarch -R "$programs/$1" -seed="${FSD_TEST_SEED:-1}" -runs="$3" -max_len=2048 \
        -artifact_prefix="$work/" "${@:4}" "$work/$1"
}

# fuzz NAME SEED_FILE SOURCE PLANT FINDING: PLANT is a sed script that puts a bug into SOURCE.
fuzz() {
    local name=$1 seed=$2 source=$top_srcdir/$3 plant=$4 finding=$5
    local others=("$top_srcdir/tests/daemon/fuzz_$name.c" "$top_srcdir/daemon/base/error.c")

    build "$name" "$source" "${others[@]}"
    expect_status 0 run "$name" "$seed" "${FSD_FUZZ_RUNS:-20000}"

    sed "$plant" "$source" >"$work/planted.c"
    ! cmp -s "$source" "$work/planted.c" || fail "the bug no longer fits into $3"
    build "$name-planted" "$work/planted.c" "${others[@]}"
    ! ASAN_OPTIONS=symbolize=0 run "$name-planted" "$seed" 2000000 2>"$work/err" ||
        fail "the fuzzer missed the bug planted in $3"
    grep -qE "$finding" "$work/err" || fail "not the planted bug: $(tail -n 30 "$work/err")"
}

echo 'int LLVMFuzzerTestOneInput(void) { return 0; }' >"$work/probe.c"
build probe "$work/probe.c" 2>/dev/null || skip "clang has no libFuzzer (libclang-rt-dev)"

printf 'fsd1\2\0\0\0\1\0\0\0\0\0\0\0' >"$work/status-request"
fuzz request "$work/status-request" daemon/control/request.c \
    's/ || request.command > FSI_COMMAND_LAST//' 'Assertion .result'
fuzz snapshot "$top_srcdir/tests/daemon/version-2.snapshot" daemon/snapshot/reader.c \
    's/take(reader, row.key_len + row.value_len);/take(reader, row.key_len); take(reader, row.value_len);/' \
    'heap-buffer-overflow'
