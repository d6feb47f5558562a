#include "daemon/collection/teardown.h"

#include "daemon/index/catalog.h"
#include "daemon/index/index.h"
#include "daemon/memory/heartbeat.h"
#include "shm/ops/catalog.h"

/*
 * Unlinks and returns the first record from **link on that has been seen dropped, or null. Clients
 * only push on the front of a chain, so only a swap there can fail.
 */
static fsi_ref unlink_next(const struct fsi_segment *segment, uint32_t chain,
                           _Atomic fsi_ref **link)
{
    for (fsi_ref ref; ref = atomic_load(*link), !fsi_is_null(ref);) {
        struct fsi_map *const record = fsi_map_at(segment, ref);

        if (record->disposal == FSI_DISPOSAL_NONE) {
            *link = fsd_chain_link(segment, chain, ref);
            continue;
        }
        record->disposal = FSI_DISPOSAL_ABANDONED;
        if (atomic_compare_exchange_strong(*link, &(fsi_ref){ref.units},
                                           atomic_load(fsd_chain_link(segment, chain, ref))))
            return ref;
    }
    return FSI_NULL;
}

/* An alias that is still a draft once the generation has been raised can never become valid. */
static bool is_given_up(const struct fsi_segment *segment, const struct fsi_map *record)
{
    if (atomic_load(&record->naming) != FSI_NAME_DRAFT)
        return false;
    fsi_generation_raise(segment->header);
    fsi_catalog_settle(segment);
    return atomic_load(&record->naming) == FSI_NAME_DRAFT;
}

static void note_dropped(const struct fsi_segment *segment, uint32_t chain, bool with_drafts)
{
    if (chain < fsi_chain_count(segment->max_bytes))
        fsd_chain_move_unnamed(segment, chain);
    for (fsi_ref ref = atomic_load(&segment->chains[chain]); !fsi_is_null(ref);) {
        struct fsi_map *const record = fsi_map_at(segment, ref);

        if (record->disposal == FSI_DISPOSAL_NONE &&
            (atomic_load(&record->dropped) ||
             (with_drafts && !FSI_FAULT(LEAK_DRAFT_ALIAS) && is_given_up(segment, record))))
            record->disposal = FSI_DISPOSAL_SEEN;
        ref = atomic_load(fsd_chain_link(segment, chain, ref));
    }
}

bool fsd_unlink_all_dropped(const struct fsi_segment *segment)
{
    bool any = false;

    for (uint32_t chain = 0; chain < fsd_chain_count(segment); chain++) {
        _Atomic fsi_ref *link = &segment->chains[chain];

        note_dropped(segment, chain, true);
        while (!fsi_is_null(unlink_next(segment, chain, &link)))
            any = true;
    }
    return any;
}

void fsd_teardown_begin(struct fsd_teardown *teardown)
{
    const struct fsi_segment *const segment = teardown->context->segment;

    teardown->blocks = teardown->bytes = 0;
    for (uint32_t word = 0; word < fsd_chain_count(segment) / 64; word++) {
        teardown->chains[word] =
            atomic_load(&segment->untidy[word]) ? atomic_exchange(&segment->untidy[word], 0) : 0;
        for (uint64_t bits = teardown->chains[word]; bits; bits &= bits - 1)
            note_dropped(segment, word * 64 + (uint32_t)__builtin_ctzll(bits), false);
    }
}

void fsd_teardown_unlink(struct fsd_teardown *teardown)
{
    const struct fsi_segment *const segment = teardown->context->segment;

    teardown->has_left_any = false;
    for (uint32_t word = 0; word < fsd_chain_count(segment) / 64; word++) {
        for (uint64_t bits = teardown->chains[word]; bits; bits &= bits - 1) {
            const uint32_t chain = word * 64 + (uint32_t)__builtin_ctzll(bits);
            _Atomic fsi_ref *link = &segment->chains[chain];

            for (fsi_ref ref; ref = unlink_next(segment, chain, &link), !fsi_is_null(ref);) {
                if (fsd_hazards_hold_block(&teardown->context->reclaim->hazards, ref,
                                           FSD_HAZARDS_OF_WRITERS))
                    teardown->has_left_any = true;
                else
                    FSD_PUSH(teardown->records) = ref;
            }
        }
    }
}

static void retire(void *arg, fsi_ref block)
{
    struct fsd_teardown *const teardown = arg;

    fsd_heartbeat(teardown->context->segment);
    teardown->bytes += fsd_retire(teardown->context->reclaim, block);
    teardown->blocks += !fsi_is_null(block);
}

/* A node that is still linked has not been retired, dead or not. */
static void retire_row(struct fsd_teardown *teardown)
{
    const fsi_ref ref = teardown->node;
    const uint64_t word = fsi_node_word(fsi_node_at(teardown->context->segment->heap, ref));

    teardown->node = fsi_ref_in(word);
    fsd_forget_node(teardown->expiry, ref);
    retire(teardown, fsi_code_blob(fsi_word_code(word)));
    retire(teardown, ref);
}

/*
 * Retires more of a map's index and rows. Returns false once only its record and sentinel are left.
 */
static bool tear_down_some(struct fsd_teardown *teardown, fsi_ref ref, uint64_t until)
{
    const struct fsd_block_visitor visitor = {retire, teardown};
    struct fsi_handle handle;

    fsd_context_open_map(teardown->context, ref, &handle);
    const struct fsd_index *const index = fsd_index_of(handle.engine);
    if (!teardown->is_in_rows) {
        if (index->dismantle && index->dismantle(&handle, &visitor, until - teardown->blocks))
            return true;
        teardown->is_in_rows = true;
        teardown->node = fsi_ref_in(fsi_node_word(fsi_node_at(handle.heap, handle.sentinel)));
    }
    while (!fsi_is_null(teardown->node) && teardown->blocks < until)
        retire_row(teardown);
    teardown->is_in_rows = !fsi_is_null(teardown->node);
    return teardown->is_in_rows;
}

bool fsd_teardown_step(struct fsd_teardown *teardown, size_t most)
{
    const uint64_t until = teardown->blocks + most;

    while (teardown->records.count && teardown->blocks < until) {
        const fsi_ref ref = teardown->records.items[teardown->records.count - 1];
        const struct fsi_map *const record = fsi_map_at(teardown->context->segment, ref);

        if (!fsi_map_is_alias(record) && tear_down_some(teardown, ref, until))
            continue;
        retire(teardown, record->sentinel);
        retire(teardown, ref);
        teardown->records.count--;
    }
    return teardown->records.count > 0;
}
