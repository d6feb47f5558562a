#include "daemon/collection/sweeper.h"

#include "daemon/index/index.h"
#include "daemon/memory/heartbeat.h"

void fsd_sweeper_init(struct fsd_sweeper *sweeper, const struct fsd_context *context,
                      struct fsd_expiry *expiry, struct fsd_inliner *inliner,
                      struct fsd_mark_bitmap *suspects)
{
    *sweeper = (struct fsd_sweeper){
        .context = context, .expiry = expiry, .inliner = inliner, .suspects = suspects};
}

void fsd_sweeper_release(struct fsd_sweeper *sweeper)
{
    fsd_walk_end(&sweeper->walk);
    free(sweeper->counts.items);
}

/* A dropped map that is still on its chain is swept like any other, and freed later. */
void fsd_sweeper_begin(struct fsd_sweeper *sweeper)
{
    const struct fsi_segment *const segment = sweeper->context->segment;

    for (fsi_ref ref = FSI_NULL; ref = fsd_record_after(segment, ref), !fsi_is_null(ref);) {
        fsd_mark_bitmap_clear(sweeper->suspects, ref);
        if (!fsi_map_is_alias(fsi_map_at(segment, ref)))
            fsd_mark_bitmap_clear(sweeper->suspects, fsi_map_at(segment, ref)->sentinel);
    }
    fsd_walk_begin(&sweeper->walk, sweeper->context, true);
    sweeper->counts.count = 0;
    for (size_t i = 0; i < sweeper->walk.maps.count; i++) {
        const fsi_ref map = sweeper->walk.maps.items[i].map;

        FSD_PUSH(sweeper->counts) =
            (struct fsd_count){.map = map, .changes = fsi_map_at(segment, map)->changes};
    }
}

void fsd_sweeper_abandon(struct fsd_sweeper *sweeper)
{
    fsd_walk_end(&sweeper->walk);
}

bool fsd_sweeper_is_running(const struct fsd_sweeper *sweeper)
{
    return fsd_walk_is_under_way(&sweeper->walk);
}

/*
 * Of a Fraser tower's builder and its deleter, whoever finishes last retires the node. A suspect
 * was allocated before the last grace period, so its builder has left its section. If the tower is
 * not flagged as built, the builder died, and this sets the flag for it so that a deleter will
 * retire the node. Returns true if the deleter has already finished, so that nobody else will
 * retire the node.
 */
static bool finish_for_dead_builder(const struct fsd_sweeper *sweeper, fsi_ref ref)
{
    struct fsi_node *const node = fsi_node_at(sweeper->context->segment->heap, ref);
    const uint32_t tower = atomic_load(&node->flags);

    return (tower & FSI_TOWER_LEVELS) && !(tower & FSI_TOWER_BUILT) &&
           fsd_mark_bitmap_has(sweeper->suspects, ref) &&
           (atomic_fetch_or(&node->flags, FSI_TOWER_BUILT) & FSI_TOWER_DELETED);
}

static fsi_ref sweep_row(void *arg, const struct fsd_walk *walk, const struct fsi_place *place)
{
    struct fsd_sweeper *const sweeper = arg;
    const struct fsi_segment *const segment = sweeper->context->segment;
    struct fsd_count *const count = &sweeper->counts.items[walk->current];
    const fsi_ref ref = place->at;
    const uint32_t code = fsi_word_code(place->word);

    if (finish_for_dead_builder(sweeper, ref))
        return FSI_NULL;
    fsd_mark_bitmap_clear(sweeper->suspects, ref);
    if (code >= FSI_CODE_BLOB && !FSI_FAULT(COLLECT_LIVE_VALUE))
        fsd_mark_bitmap_clear(sweeper->suspects, fsi_code_blob(code));
    if (sweeper->inliner)
        fsd_inliner_add_stray(sweeper->inliner, count->map, ref);
    if (code >=
        FSI_CODE_TIMED) /* a timed value in the inline area, or any blob, which may be timed */
        fsd_expiry_watch(sweeper->expiry, count->map, ref);
    if (fsi_map_at(segment, count->map)->is_cache && !FSI_FAULT(SWEEP_SKIPS_CACHE_QUEUE))
        fsd_queues_note(sweeper->context->queues, count->map, ref);
    count->counts.entries++;
    count->counts.data_bytes += fsd_block_bytes(segment, ref);
    count->counts.data_bytes += fsd_block_bytes(segment, fsi_code_blob(code));
    return ref;
}

static void reach_index_block(void *arg, fsi_ref block)
{
    const struct fsd_sweeper *const sweeper = arg;

    fsd_heartbeat(sweeper->context->segment);
    fsd_mark_bitmap_clear(sweeper->suspects, block);
}

static void sweep_slice(void *arg, const struct fsd_walk *walk)
{
    const struct fsd_index *const index = fsd_index_of(walk->handle.engine);

    index->sweep(walk->context->allocator, &walk->handle, &walk->slice);
    if (index->reach)
        index->reach(&walk->handle, &walk->slice,
                     &(struct fsd_block_visitor){reach_index_block, arg});
}

bool fsd_sweeper_step(struct fsd_sweeper *sweeper)
{
    static const struct fsd_visitor visitor = {.row = sweep_row, .slice = sweep_slice};

    return fsd_walk_step(&sweeper->walk, &visitor, sweeper);
}

/*
 * A cache's counts according to its queues. The sweep's own count would include the rows that were
 * evicted after it passed them.
 */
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
