#!/bin/bash
# fsbench compare and claims give every row, and their ratios and verdicts follow from their figures.
# shellcheck source=tests/bench/common.sh
. "${top_srcdir:?}/tests/bench/common.sh"

# shellcheck disable=SC2016 # a variable of jq
expect_sound_verdicts() {
    expect_json 'all(.results[] | select(.target != null);
        (.ratio // .median) as $figure | $figure == .target or .met ==
        if .unit | test("bytes|calls|core|us|wakeups|ms") then $figure < .target else $figure > .target end)'
}

expect_status 0 "$program" compare --sizes 1000 --churn 20ms --json "${brief[@]}"
# Writes to a key that exists need not post a change record, so the adapter's rate may be 0.
expect_json '[.results[].row | select(test("adapter-(overwrite|counter)"))] | length == 2'
# shellcheck disable=SC2016 # a variable of jq
expect_json '[.results[] | select(.store == "fsd" and .median > 0) | .row] -
    ["adapter-overwrite", "adapter-counter"] == ["get", "get-2",
    "get-hit", "get-many", "scan", "memory", "overwrite", "get-busy", "update", "adapter", "churn",
    "queue", "append", "newest", "adapter-append", "counter",
    (("user", "url", "path") as $shape | ("get", "get-2", "get-hit", "get-many") + "-" + $shape)]'
expect_sound_verdicts
if has_peer lmdb; then
    expect_json '[.results[] | select(.store == "fsd" and .met == null) | .row] ==
        ["overwrite", "adapter-overwrite", "adapter-append", "counter", "adapter-counter"]'
    expect_json '[.results[] | select(.row == "get-busy") | [.store, .target]] ==
        [["fsd", 4], ["lmdb-idle", null]]'
    expect_json '.results[0].ratio / (.results[0].median / .results[1].median) | . > 0.999 and . < 1.001'
fi

expect_status 0 "$program" compare --sizes 100 --rows get-hit,scan --shapes url,user --peers none \
    --json "${brief[@]}"
expect_json '[.results[].row] == ["get-hit-user", "get-hit-url"]'
expect_error 2 'none of those --rows' "$program" compare --rows scan --shapes url
expect_error 2 "'uuid' is not one of integer, user, url, path" "$program" compare --shapes uuid

seq -f '/srv/file%g' 400 >"$work/paths"
expect_status 0 "$program" compare --sizes 100,200 --rows get-path --paths "$work/paths" \
    --peers none --vector plain --format csv "${brief[@]}"
expect_equal 'size,row,store,met 100,get-path,fsd, 200,get-path,fsd,' \
    "$(cut -d, -f1-3,15 "$work/out" | paste -sd' ')"
expect_error 2 'has 400 keys' "$program" compare --sizes 201 --rows get-path --paths "$work/paths"
if grep -qw avx2 /proc/cpuinfo && [[ -z ${FSD_VECTOR:-} ]]; then
    expect_status 0 "$program" compare --sizes 100 --rows get --vector plain,avx2 "${brief[@]}"
    expect_in_file fsd-plain "$work/out"
fi

expect_status 0 "$program" claims --size 1000 --json "${brief[@]}"
expect_json '[.results[] | select(.row == "syscalls") | [.store, .median]] ==
    [["wide", 0], ["nhs", 0], ["fraser", 0]]'
expect_json '[.results[] | select(.met != null) | .row] | unique ==
    ["ascending", "awaited-put", "big-store-worst", "cache-get", "churn-4", "drop-wakeups",
    "expiry-cache-worst", "expiry-worst", "full-put", "idle", "job-many", "large-worst", "pop-idlest",
    "replace-wakeups", "small-store-worst", "store-growth", "syscalls", "wake", "writers-worst"]'
expect_json '[.results[] | select(.row == "blocking-queue" and .median > 0) | .store] | last == "wide"'
expect_json '[.results[] | select(.row == "foresight" and .ratio > 0) | .store] |
    contains(["wide", "nhs-validate", "fraser-validate"])'
expect_json '[.results[] | select(.row | startswith("load-"))] | length == 6 and
    all(.[0, 3]; .p50_ns > 0 and .p50_ns <= .p999_ns) and
    .[1].median >= .[2].median and .[1].median * 1.1e6 >= .[0].p999_ns'
# No put sleeps for longer than it takes.
# shellcheck disable=SC2016 # variables of jq
expect_json 'INDEX(.results[]; .row) as $rows |
    all("writers", "expiry", "expiry-cache", "large", "small-store", "big-store";
    $rows[. + "-put"].min > 0 and $rows[. + "-worst"].median == $rows[. + "-sleep"].max and
    $rows[. + "-sleep"].max <= $rows[. + "-wall"].max)'
expect_sound_verdicts

expect_status 0 "$program" claims --only sleepers --size 6 --json "${brief[@]}" --repetitions 2
expect_json '[.results[].row] == ["unawaited-put", "awaited-put",
    (("drop", "replace") | . + "-wakeups", . + "-get-worst"), "pop-busiest", "pop-idlest",
    (("job", "job-add", "idle-worker") | . + "-few", . + "-many")]'
# Each consumer has 3 jobs on average, and each sleeper has to be woken.
expect_json 'INDEX(.results[]; .row) | .["pop-busiest"].min >= 3 and .["pop-idlest"].max <= 3 and
    .["drop-wakeups"].max > 0 and .["job-few"].min > 0 and
    [.["job-few", "job-many"].size] == [4, 6]'
expect_sound_verdicts
expect_nothing_left
