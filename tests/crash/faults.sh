#!/bin/bash
# Turns on the faults of shm/base/fault.h one at a time, and requires the crash suite to catch each.
# It runs the rows marked "always", or all with $FSD_TORTURE, or only the one that $FSD_FAULT names.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
# shellcheck source=/dev/null
. "${top_builddir:?}/tests/crash/build.env"

faults=()
declare -A schedules cases complaints

# row always|torture FAULT "CASE KIND [CALL]" COMPLAINT
# COMPLAINT is a regular expression for the message with which the case must fail.
row() {
    faults+=("$2")
    schedules[$2]=$1 cases[$2]=$3 complaints[$2]=$4
}

# A client that has read freed memory can fail in any of these ways.
corruption='not linearizable|lost write|broken scan|wait status|crashed|daemon answered|did not answer'
corruption+='|Cannot allocate memory|buffer is too small' # a length was read from poison

row always SKIP_GRACE_PERIOD "steps wide get" "$corruption"
row always LEAK_NODE "steps nhs delete" 'leak'
row torture LEAK_VALUE "storm wide" 'leak'
row torture COLLECT_LIVE_VALUE "storm fraser" "$corruption"
row torture COLLECT_EJECTED_DRAFT "steps wide insert" "$corruption|leak"
row torture IGNORE_CLIENT_DEATH "steps wide insert" 'leak'
row torture IGNORE_DAEMON_DEATH "adapter nhs" 'leak|daemon answered'
row torture SWEEP_SKIPS_CACHE_QUEUE "caches wide" 'leak|LIMIT'

row always READ_UNPROTECTED_VALUE "steps wide get" "$corruption"
row torture TAKE_UNPROTECTED_VALUE "steps wide take" "$corruption|leak"
row torture READER_IGNORES_EJECTION "steps wide get-unlisted" 'not linearizable'
row torture WRITER_IGNORES_EJECTION "steps wide delete" 'not linearizable'
row torture REWRITE_PROTECTED_INLINE "steps wide get-inline" 'not linearizable'

row always KEEP_STALE_SUM "histories fraser" 'not linearizable'
row torture OVERWRITE_IN_TWO_STEPS "steps wide overwrite" 'not linearizable'
row torture TRUST_EXPIRED_VALUE "steps wide get-expiring" 'not linearizable'
row torture REVIVE_EXPIRED_KEY "steps wide extend" 'not linearizable'

row always TRUST_LEAF_POSITION "scans wide" "$corruption"
row torture RECKLESS_ADVANCE "steps fraser-validate get" 'not linearizable'
row torture END_SCAN_AT_DEAD_NODE "scans nhs" 'broken scan'
row torture END_REVERSE_AT_DEAD_NODE "scans fraser" 'broken scan'
row torture KEEP_HALF_EDITED_LEAF "adapter wide" "wrong answer|$corruption"
row torture TRUST_UNSOUND_LEAF "scans wide" "$corruption|leak"

row torture MOVE_LOSES_INSERT "adapter wide move" "wrong answer|$corruption"
row torture TREAT_MOVED_AS_DELETED "adapter wide move" 'wrong answer'
row torture SCAN_NODE_AND_COPY "adapter wide move" "wrong answer|$corruption"

row torture TRUST_TAG "histories wide-plain" "$corruption"
row torture SWEEP_KEEPS_DEAD_ENTRY "storm wide" "$corruption|leak"
row always INSERT_WITHOUT_MARK "losses wide" 'wrong answer'
row torture APPEND_WITHOUT_MARK "losses wide" 'wrong answer'
row torture NEW_TABLE_WITHOUT_MARKS "adapter wide" 'wrong answer'
row torture UNLIST_MOVED_WITHOUT_MARK "adapter wide move" 'wrong answer'
row torture SKIP_MARK_RENEWAL "steps wide insert-unlisted" 'not linearizable'
row torture WATERMARK_IGNORES_DEATH "losses wide" 'wrong answer'
row torture WATERMARK_IGNORES_LOSS "losses wide" 'wrong answer'
row torture LOAD_WATERMARK_ONCE "steps wide get-unlisted" 'not linearizable'

row torture LEAVE_CATALOG_UNSETTLED "names wide" "$corruption|timeout"
row torture IGNORE_DRAFT_ALIAS "drafts wide" "$corruption|leak"
row torture LEAK_DRAFT_ALIAS "drafts wide" 'leak'

# require_each_fault_in WHAT: standard input must list exactly the faults that the header declares.
require_each_fault_in() {
    sort | diff <(sed -n 's/^ *X(\([A-Z_]*\)).*/\1/p' "$top_srcdir/shm/base/fault.h" | sort) - \
        >"$work/out" || fail "the faults (<) and their $1 (>) differ: $(grep '^[<>]' "$work/out")"
}

# catch FAULT: its case must fail with its complaint, or else in one of the product's assertions.
catch() {
    local depth=FSD_TORTURE=1 start=$SECONDS case kind call seed
    read -r case kind call <<<"${cases[$1]}"
    # The full run ends at its first failure, but a storm looks for leaks only once it is over.
    [[ $case != storm ]] || depth=-uFSD_TORTURE
    for seed in {1..5}; do
        env "$depth" FSD_FAULT="$1" FSD_CRASH_LANES=12 FSD_TEST_SEED="$seed" CK_RUN_CASE="$case" \
            FSD_CRASH_KIND="$kind" ${call:+"FSD_CRASH_CALL=$call"} \
            "$top_builddir/tests/crash/test_crash" >"$work/out" 2>&1 || break
    done
    grep -E ":[FE]:$case:" "$work/out" | cut -d: -f7- >"$work/failure" ||
        fail "'${cases[$1]}' did not catch $1: $(tail -n 5 "$work/out")"
    grep -m1 -o ' Assertion `.* failed' "$work/out" >"$work/complaint" ||
        grep -m1 -E "${complaints[$1]}" "$work/failure" >"$work/complaint" ||
        fail "'${cases[$1]}' did not catch $1 with '${complaints[$1]}': $(tail -n 5 "$work/out")"
    echo "${cases[$1]} catches $1 in $((SECONDS - start)) s:$(cut -c1-100 "$work/complaint")"
}

printf '%s\n' "${faults[@]}" | require_each_fault_in rows
grep -rhoP --include='*.[ch]' --exclude=fault.h 'FSI_FAULT\(\K\w+' \
    "$top_srcdir"/{shm,libclient,daemon} | sort -u | require_each_fault_in points

[[ ${sanitized:?} == false ]] || skip "most faults need stepping, which sanitizers rule out"
unset FSD_TEST_DAEMON # only the suite's own daemon has the fault points
if [[ -v FSD_FAULT ]]; then
    [[ -v cases[$FSD_FAULT] ]] || fail "there is no fault named $FSD_FAULT"
    catch "$FSD_FAULT"
    exit
fi
for fault in "${faults[@]}"; do
    if [[ ${schedules[$fault]} == always || -v FSD_TORTURE ]]; then
        catch "$fault"
    fi
done
