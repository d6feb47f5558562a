#!/bin/bash
# Plants bugs in copies of the product's source, and requires the crash suite to catch each.
# shellcheck source=tests/harness.sh
. "${top_srcdir:?}/tests/harness.sh"
# shellcheck source=/dev/null
. "${top_builddir:?}/tests/crash/build.env"

[[ ${sanitized:?} == false ]] || skip "planted bugs need stepping, which sanitizers rule out"
cd "$top_builddir"

# mutate FILE OLD NEW: the copy goes where the compiler looks first.
mutate() {
    local text rest
    text=$(<"$top_srcdir/$1")
    rest=${text#*"$2"}
    [[ $rest != "$text" && $rest != *"$2"* ]] ||
        fail "the mutation '$name' no longer applies: $1 must hold this exactly once: $2"
    rm -rf "$work/source"
    mkdir -p "$work/source/${1%/*}"
    printf '%s\n' "${text%%"$2"*}$3$rest" >"$work/source/$1"
}

# relink SOURCE: its object comes before the archives, so the linker leaves the true one there.
relink() {
    local source=$work/source/$1
    [[ -e $source ]] || source=$top_srcdir/$1
    eval "${compile:?} -iquote '$work/source' -w -c -o '$work/mutant.o' '$source'"
    suite=tests/crash/test_crash
    export FSD_TEST_DAEMON=$top_builddir/tests/crash/poisoning_fsd
    if [[ $1 == daemon/* ]]; then
        FSD_TEST_DAEMON=$work/fsd
        eval "${link:?} -o '$FSD_TEST_DAEMON' '$work/mutant.o' ${daemon_parts:?}"
    else
        suite=$work/test_crash
        eval "${link:?} -o '$suite' '$work/mutant.o' ${suite_parts:?}"
    fi
}

# plant always|torture NAME FILE[:SOURCE] OLD NEW "CASE KIND [CALL]" COMPLAINT
# SOURCE is the file to recompile when FILE is a header. COMPLAINT is a regular expression.
plant() {
    local name=$2 depth=FSD_TORTURE=1 case kind call seed
    mutate "${3%:*}" "$4" "$5"
    [[ $1 == always || -v FSD_TORTURE ]] || return 0
    [[ ${FSD_CRASH_MUTANT:-$name} == "$name" ]] || return 0
    relink "${3#*:}"
    read -r case kind call <<<"$6"
    # The full run ends at its first failure; a storm looks for leaks only once it is over.
    [[ $case != storm ]] || depth=-uFSD_TORTURE
    for seed in {1..5}; do
        env "$depth" FSD_CRASH_LANES=12 FSD_TEST_SEED="$seed" CK_RUN_CASE="$case" \
            FSD_CRASH_KIND="$kind" ${call:+"FSD_CRASH_CALL=$call"} "$suite" >"$work/out" 2>&1 ||
            break
    done
    grep -E ":[FE]:$case:" "$work/out" | cut -d: -f7- | grep -E "$7" >"$work/complaint" ||
        fail "'$6' did not catch '$name' with '$7': $(tail -n 5 "$work/out")"
    echo "$6 catches $name:$(cut -c1-100 "$work/complaint")"
}

# What a client does once it has read freed memory is anyone's guess.
havoc='not linearizable|lost write|broken scan|wait status|crashed|daemon answered|did not answer'
havoc+='|Cannot allocate memory|buffer is too small' # a poisoned block gave a value's length

plant always "a skipped grace period" daemon/memory/reclaim.c \
    'if (section != 0 && section < epoch &&' 'if (false &&' \
    "steps wide get" "$havoc"

plant always "a lost retire of a node" daemon/rows/adapter.c \
    'change.data_bytes -= fsd_retire(reclaim, hint->node);' '' \
    "steps nhs delete" 'leak'

plant always "a dropped validation of the wide index's answer" shm/index/wide/search.c \
    'if (fsi_node_compare(node, key) < 0 &&' 'if (' \
    "scans wide" "$havoc"

plant always "an increment that is not redone after a lost race" shm/ops/write.c \
    'if (__builtin_add_overflow(' 'if (!attempt->sum && __builtin_add_overflow(' \
    "histories fraser" 'not linearizable'

plant torture "a lost retire of a value" daemon/rows/adapter.c \
    'change.data_bytes -= fsd_retire(reclaim, hint->blob);' ';' \
    "storm wide" 'leak'

plant torture "a collector that overlooks values" daemon/collection/sweeper.c \
    'fsd_roll_strike(sweeper->suspects, fsi_code_blob(code));' ';' \
    "storm fraser" "$havoc"

plant torture "no collection after a client's death" daemon/memory/reaper.c \
    'reaper->dead_writers++;' '' \
    "steps wide insert" 'leak'

plant torture "an overwrite that deletes and then inserts" shm/ops/write.c \
    'return place->found ? overwrite(attempt) : insert(attempt);' \
    'fsi_list_find_to_write(attempt->handle, attempt->fingers, &attempt->write->key, place, &attempt->path);
    return !place->found ? insert(attempt) : fsi_word_is_dead(place->word) ? RETRY : (erase(attempt), RETRY);' \
    "steps wide overwrite" 'not linearizable'

plant torture "a Reckless Advance" shm/index/link.h:shm/index/fraser/search.c \
    'if (form == FSI_FORM_SIMD && link.next_key < key->head)' \
    'if (form != FSI_FORM_OFF && link.next_key < key->head)' \
    "steps fraser-validate get" 'not linearizable'

plant torture "an expired value that is not validated" shm/data/value.c \
    'if (fsi_word_code(*word) == code)' 'if (true)' \
    "steps wide get-expiring" 'not linearizable'

plant torture "an extension that revives an expired key" shm/ops/write.c \
    'attempt->extends = old->deadline &&' 'attempt->extends = false &&' \
    "steps wide extend" 'not linearizable'

plant torture "a half-edited leaf kept after a restart" daemon/index/wide/upkeep.c \
    'fsd_leaf_truncate(leaf, 0);' '' \
    "adapter wide" "wrong answer|$havoc"

plant torture "no collection after the daemon's death" daemon/maintenance/maintenance.c \
    'fsd_collector_request(&keeper->collector, FSD_CAUSE_LOSS);' '' \
    "adapter nhs" 'leak|daemon answered'

plant torture "a scan that ends at a deleted key" shm/ops/scan.c \
    'finished = fsi_is_null(walk.at) ||' \
    'finished = fsi_is_null(walk.at) || fsi_node_is_dead(fsi_node_at(handle->heap, walk.at)) ||' \
    "scans nhs" 'broken scan'

plant torture "a reverse scan that ends at a deleted key" shm/ops/scan.c \
    'finished = fsi_same(' 'finished = fsi_node_is_dead(node) || fsi_same(' \
    "scans fraser" 'broken scan'

plant always "a missed pin" shm/data/value.c \
    'if (!fsi_pin(slot, FSI_PIN_BLOB, fsi_code_blob(code)))' 'if (fsi_is_ejected(slot))' \
    "steps wide get" "$havoc"

plant torture "a missed check of the flag by a reader" libclient/get.c \
    ': fsi_unless_ejected(-ENOENT);' ': -ENOENT;' \
    "steps wide get-unlisted" 'not linearizable'

plant torture "a missed check of the flag by a writer" shm/ops/write.c \
    'if (fsi_is_ejected(attempt->thread->slot))' 'if (false)' \
    "steps wide delete" 'not linearizable'

plant torture "a pinned pocket that is rewritten" daemon/rows/inliner.c \
    'may_rewrite =' 'may_rewrite = true ||' \
    "steps wide get-inline" 'not linearizable'

plant torture "a collector that overlooks an ejected writer" daemon/collection/collector.c \
    'pins->all.items[i].by_writer &&' 'false &&' \
    "steps wide insert" "$havoc|leak"

plant torture "a move that loses a racing insert" daemon/rows/mover.c \
    '!atomic_compare_exchange_strong(&node->word, &word,' '!atomic_exchange(&node->word,' \
    "adapter wide move" "wrong answer|$havoc"

plant torture "a reader that takes a moved node for a deleted one" shm/data/value.c \
    'while (fsi_word_code(*word) != FSI_CODE_DEAD) {' 'while (!fsi_word_is_dead(*word)) {' \
    "adapter wide move" 'wrong answer'

plant torture "a reverse scan that returns a node and its copy" shm/ops/scan.c \
    'if (!fsi_word_is_moved(word))' 'if (true)' \
    "adapter wide move" "wrong answer|$havoc"

plant always "a link without a notice" shm/ops/write.c \
    'fsi_shortcut_give_notice(handle, attempt->hash);' ';' \
    "losses wide" 'wrong answer'

plant torture "an append without a notice" shm/ops/write.c \
    'fsi_map_give_notice(handle);' ';' \
    "losses wide" 'wrong answer'

plant torture "a horizon that overlooks a death" daemon/collection/watermark.c \
    'FSD_CAUSE_DEATH | FSD_CAUSE_LOSS' 'FSD_CAUSE_LOSS' \
    "losses wide" 'wrong answer'

plant torture "a horizon that overlooks a lost hint" daemon/collection/watermark.c \
    'FSD_CAUSE_DEATH | FSD_CAUSE_LOSS' 'FSD_CAUSE_DEATH' \
    "losses wide" 'wrong answer'

plant torture "an ejected writer's notice that is not renewed" daemon/collection/watermark.c \
    'if (!linking)' 'if (true)' \
    "steps wide insert-unlisted" 'not linearizable'

plant torture "a reader that loads the horizon once" shm/index/wide/hash_index.h:libclient/get.c \
    ' && atomic_load(&header->horizon) == horizon' '' \
    "steps wide get-unlisted" 'not linearizable'

plant torture "a new table without notices" daemon/index/hash/table.c \
    'fsi_notice_at(atomic_load(&header->epoch)) | FSI_NOTICE_KEYS' '0' \
    "adapter wide" 'wrong answer'

plant torture "a moved node that is unlisted without a notice" daemon/index/hash/upkeep.c \
    'if (fsi_word_is_moved(' 'if (false && fsi_word_is_moved(' \
    "adapter wide move" 'wrong answer'

plant torture "a reader that believes a tag" shm/index/wide/hash_index.h:libclient/get.c \
    'fsi_node_has_key(node, key) && ' '' \
    "histories wide-plain" "$havoc"

plant torture "a sweep that leaves dead nodes in the shortcut" daemon/index/wide/upkeep.c \
    'fsd_node_hash(handle, fsi_leaf_ref(leaf, position)));' '0);' \
    "storm wide" "$havoc|leak"

plant torture "a hint that is trusted with an unsound leaf" daemon/index/wide/upkeep.c \
    ' && fsd_leaf_is_sound(leaf))' ')' \
    "scans wide" "$havoc|leak"

plant torture "a change of names that readers do not finish" shm/ops/catalog.c \
    '*generation = fsi_catalog_settle(segment);' '*generation = fsi_generation(segment->header);' \
    "names wide" "$havoc|timeout"

plant torture "a creator that overlooks a draft alias" shm/ops/catalog.c \
    'if (has_draft(segment, newest, &query))' 'if (false)' \
    "drafts wide" "$havoc|leak"

plant torture "a draft alias that is never given up" daemon/collection/teardown.c \
    'with_drafts && is_given_up(' 'false && is_given_up(' \
    "drafts wide" 'leak'

plant torture "a take whose value is not pinned" shm/ops/write.c \
    '    const bool is_unlinked =' '    fsi_pin_store(attempt->thread->slot, FSI_PIN_BLOB, FSI_NULL);
    const bool is_unlinked =' \
    "steps wide take" "$havoc|leak"

plant torture "a sweep that does not queue a cache's keys" daemon/collection/sweeper.c \
    'fsd_queues_note(sweeper->tools->queues, count->map, ref);' ';' \
    "caches wide" 'leak|LIMIT'
