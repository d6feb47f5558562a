#include "daemon/collection/sweeper.h"

#include "daemon/index/catalog.h"
#include "daemon/index/index.h"
#include "daemon/memory/heartbeat.h"
#include "shm/ops/list.h"
#include "shm/ops/scan.h"

#define SLICES_PER_STEP 8U

void fsd_sweeper_init(struct fsd_sweeper *sweeper, const struct fsd_context *context,
                      struct fsd_expiry *expiry, struct fsd_inliner *inliner,
                      struct fsd_mark_bitmap *suspects)
{
    *sweeper = (struct fsd_sweeper){
        .context = context, .expiry = expiry, .inliner = inliner, .suspects = suspects};
}

void fsd_sweeper_release(struct fsd_sweeper *sweeper)
{
    free(sweeper->counts.items);
}

/* A dropped map that is still on its chain is swept like any other, and freed later. */
void fsd_sweeper_begin(struct fsd_sweeper *sweeper)
{
    const struct fsi_segment *const segment = sweeper->context->segment;

    sweeper->counts.count = 0;
    for (fsi_ref ref = FSI_NULL; ref = fsd_record_after(segment, ref), !fsi_is_null(ref);) {
        const struct fsi_map *const map = fsi_map_at(segment, ref);

        fsd_mark_bitmap_clear(sweeper->suspects, ref);
        if (fsi_map_is_alias(map))
            continue;
        fsd_mark_bitmap_clear(sweeper->suspects, map->sentinel);
        FSD_PUSH(sweeper->counts) = (struct fsd_count){.map = ref, .changes = map->changes};
    }
    sweeper->current = 0;
    fsd_slice_begin(&sweeper->slice);
}

void fsd_sweeper_abandon(struct fsd_sweeper *sweeper)
{
    sweeper->current = sweeper->counts.count;
}

bool fsd_sweeper_is_running(const struct fsd_sweeper *sweeper)
{
    return sweeper->current < sweeper->counts.count;
}

/*
 * Of a Fraser tower's builder and its deleter, whoever finishes last retires the node. A suspect
 * was allocated before the last grace period, so its builder has left its section. If the tower is
 * not flagged as built, the builder died, and this sets the flag for it so that a deleter will
 * retire the node. True: a deleter has already been and gone, and nobody else will retire it.
 */
static bool finish_for_dead_builder(const struct fsd_sweeper *sweeper, fsi_ref ref)
{
    struct fsi_node *const node = fsi_node_at(sweeper->context->segment->heap, ref);
    const uint32_t tower = atomic_load(&node->flags);

    return (tower & FSI_TOWER_LEVELS) && !(tower & FSI_TOWER_BUILT) &&
           fsd_mark_bitmap_has(sweeper->suspects, ref) &&
           (atomic_fetch_or(&node->flags, FSI_TOWER_BUILT) & FSI_TOWER_DELETED);
}

/* Accounts for a living node, whose value has this code. */
static void reach_node(struct fsd_sweeper *sweeper, struct fsd_count *count, fsi_ref ref,
                       uint32_t code)
{
    const struct fsi_segment *const segment = sweeper->context->segment;

    fsd_mark_bitmap_clear(sweeper->suspects, ref);
    if (code >= FSI_CODE_BLOB && !FSI_FAULT(COLLECT_LIVE_VALUE))
        fsd_mark_bitmap_clear(sweeper->suspects, fsi_code_blob(code));
    if (code >= FSI_CODE_BLOB && sweeper->inliner)
        fsd_inliner_add_stray(sweeper->inliner, count->map, ref);
    if (code >=
        FSI_CODE_TIMED) /* a timed value in the inline area, or any blob, which may be timed */
        fsd_expiry_watch(sweeper->expiry, count->map, ref);
    if (fsi_map_at(segment, count->map)->is_cache && !FSI_FAULT(SWEEP_SKIPS_CACHE_QUEUE))
        fsd_queues_note(sweeper->context->queues, count->map, ref);
    count->counts.entries++;
    count->counts.data_bytes += fsd_block_bytes(segment, ref);
    count->counts.data_bytes += fsd_block_bytes(segment, fsi_code_blob(code));
}

/* The slice's first node. An index that was refused memory may list none near it. */
static fsi_ref first_node(const struct fsd_sweeper *sweeper, const struct fsi_handle *handle,
                          const struct fsi_key *key)
{
    const fsi_ref before = fsd_slice_before(&sweeper->slice, sweeper->context->reclaim->passed);
    struct fsi_place place;
    uint64_t word;

    if (fsi_list_can_start(handle, before, key, &word))
        return fsi_ref_in(word);
    fsi_list_find_to_write(handle, fsi_fingers_for(sweeper->context->thread, handle), key, &place,
                           NULL);
    return place.at;
}

/* Fills the slice from the data layer. A writer's search unlinks each dead node that it meets. */
static void sweep_data(struct fsd_sweeper *sweeper, const struct fsi_handle *handle,
                       struct fsd_count *count)
{
    struct fsd_slice *const slice = &sweeper->slice;
    struct fsi_fingers *const fingers = fsi_fingers_for(sweeper->context->thread, handle);
    struct fsi_key key = fsi_bound_key(&slice->first);
    struct fsi_place place;

    fsi_scan_prefetch(handle, &key, FSD_SLICE_NODES);
    fsi_ref ref = first_node(sweeper, handle, &key);
    while (!fsi_is_null(ref) && slice->count < FSD_SLICE_NODES) {
        const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
        const uint64_t word = fsi_node_word(node);

        key = fsi_node_key(node);
        if (fsi_word_is_dead(word) || finish_for_dead_builder(sweeper, ref)) {
            fsi_list_find_to_write(handle, fingers, &key, &place, NULL);
            ref = place.at;
        } else {
            reach_node(sweeper, count, ref, fsi_word_code(word));
            slice->nodes[slice->count++] = ref;
            ref = fsi_ref_in(word);
        }
    }
    fsd_slice_end(slice, fsi_is_null(ref) ? NULL : &key);
}

static void reach_index_block(void *arg, fsi_ref block)
{
    const struct fsd_sweeper *const sweeper = arg;

    fsd_heartbeat(sweeper->context->segment);
    fsd_mark_bitmap_clear(sweeper->suspects, block);
}

static void sweep_slice(struct fsd_sweeper *sweeper)
{
    struct fsd_count *const count = &sweeper->counts.items[sweeper->current];
    struct fsd_slice *const slice = &sweeper->slice;
    struct fsi_handle handle;

    fsd_context_open_map(sweeper->context, count->map, &handle);
    const struct fsd_index *const index = fsd_index_of(handle.engine);
    sweep_data(sweeper, &handle, count);
    index->sweep(sweeper->context->allocator, &handle, slice);
    if (index->reach)
        index->reach(&handle, slice, &(struct fsd_block_visitor){reach_index_block, sweeper});
    if (slice->is_last) {
        sweeper->current++;
        fsd_slice_begin(slice);
    } else {
        fsd_slice_next(slice, fsd_reclaim_next(sweeper->context->reclaim));
    }
}

bool fsd_sweeper_step(struct fsd_sweeper *sweeper, size_t extra)
{
    for (size_t left = SLICES_PER_STEP + extra / FSD_SLICE_NODES;
         left > 0 && fsd_sweeper_is_running(sweeper); left--) {
        fsd_heartbeat(sweeper->context->segment);
        sweep_slice(sweeper);
    }
    return fsd_sweeper_is_running(sweeper);
}

/* A count would include all that was evicted behind the pass. */
static struct fsd_counts queued_counts(const struct fsd_sweeper *sweeper, fsi_ref map)
{
    const struct fsd_cache *const cache = fsd_cache_of(sweeper->context->queues, map);

    return (struct fsd_counts){cache->count, (int64_t)fsd_cache_row_bytes(cache)};
}

bool fsd_sweeper_correct_counts(const struct fsd_sweeper *sweeper, bool even_inexact)
{
    bool all_exact = true;

    FSI_ASSERT(!fsd_sweeper_is_running(sweeper));
    for (size_t i = 0; i < sweeper->counts.count; i++) {
        const struct fsd_count *const count = &sweeper->counts.items[i];
        struct fsi_map *const map = fsi_map_at(sweeper->context->segment, count->map);
        const bool exact = map->changes == count->changes;

        if (exact || even_inexact)
            fsd_counts_set(map, map->is_cache && !exact ? queued_counts(sweeper, count->map)
                                                        : count->counts);
        fsd_index_recount(map);
        all_exact &= exact;
    }
    return all_exact;
}
