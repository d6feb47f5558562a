#include "daemon/compaction/reorganizer.h"

#include "daemon/index/hash/upkeep.h"
#include "daemon/index/index.h"
#include "daemon/index/wide/shape.h"
#include "daemon/task/counts.h"

/*
 * Nodes count as side by side if they lie in one aligned range of this size, within which
 * processors prefetch.
 */
#define NEAR_BYTES 4096U
#define SEEN_PLACES 1024U

/*
 * Decides what to do with a map. If there is no room to order it, it must have as many inserts
 * again before the next try.
 */
static bool enter(void *arg, const struct fsd_walk *walk)
{
    struct fsd_reorganizer *const reorganizer = arg;
    struct fsi_map *const map = walk->handle.map;

    reorganizer->packs = fsd_map_needs_packing(map);
    reorganizer->orders = atomic_load(&map->order) == FSI_ORDER_WANTED;
    reorganizer->packed_to.len = 0;
    if (reorganizer->packs)
        map->churn = 0;
    if (reorganizer->orders) {
        map->scatter = 0;
        atomic_store(&map->order, FSI_ORDER_FAIR);
        reorganizer->orders = fsi_map_bytes(map) <
                              fsd_free_bytes_beyond(walk->handle.segment, FSD_ORDER_SPARES_SHARE);
    }
    return reorganizer->packs || reorganizer->orders;
}

static void pack_slice(struct fsd_reorganizer *reorganizer, const struct fsd_walk *walk)
{
    struct fsi_bound *const from = &reorganizer->packed_to;
    const struct fsi_bound *const last = &walk->slice.last;

    while (reorganizer->packs &&
           fsi_bytes_compare(from->bytes, from->len, last->bytes, last->len) <= 0)
        reorganizer->packs = fsd_index_of(walk->handle.engine)
                                 ->pack(walk->context->allocator, &walk->handle, from, 1);
}

/* Whether most of the slice's nodes lie far from all the earlier nodes of the slice. */
static bool is_scattered(const struct fsd_slice *slice)
{
    uint32_t seen[SEEN_PLACES] = {0};
    size_t far = 0;

    for (size_t i = 0; i < slice->count; i++) {
        const uint32_t place = (uint32_t)(fsi_ref_offset(slice->nodes[i]) / NEAR_BYTES);

        far += seen[place % SEEN_PLACES] != place;
        seen[place % SEEN_PLACES] = place;
    }
    return 2 * far > slice->count;
}

static void order_slice(struct fsd_reorganizer *reorganizer, const struct fsd_walk *walk)
{
    const struct fsi_handle *const handle = &walk->handle;
    const struct fsd_slice *const slice = &walk->slice;
    const struct fsi_key first = fsi_bound_key(&slice->first);
    const struct fsi_key last = fsi_bound_key(&slice->last);
    fsi_ref before = FSI_NULL;
    struct fsi_place place;

    for (size_t i = 0; i < slice->count; i++)
        fsd_hash_index_prefetch(handle, fsd_node_hash(handle, slice->nodes[i]));
    for (size_t i = 0; i < slice->count; i++) {
        const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, slice->nodes[i]));

        fsi_list_find_from(handle, NULL, &key, before, &place);
        if (fsi_same(place.at, slice->nodes[i]))
            before = fsd_mover_move_next(reorganizer->mover, handle, &place, reorganizer->spans);
    }
    fsd_wide_arrange_leaves(walk->context->allocator, handle, &first, &last, reorganizer->spans);
    reorganizer->has_moved = true;
}

static void visit_slice(void *arg, const struct fsd_walk *walk)
{
    struct fsd_reorganizer *const reorganizer = arg;

    pack_slice(reorganizer, walk);
    if (reorganizer->orders && !walk->slice.is_last && is_scattered(&walk->slice))
        order_slice(reorganizer, walk);
}

static const struct fsd_visitor visitor = {.enter = enter, .slice = visit_slice};

/* The old nodes leave gaps between other blocks, which a compaction closes once they are freed. */
static void finish(struct fsd_reorganizer *reorganizer)
{
    fsd_reclaim_review_all(reorganizer->context->reclaim);
    fsd_compaction_trigger_hurry(reorganizer->trigger);
    reorganizer->has_moved = false;
    memset(reorganizer->spans, 0, sizeof reorganizer->spans);
}

fsd_when fsd_reorganizer_step(struct fsd_reorganizer *reorganizer)
{
    const struct fsd_context *const context = reorganizer->context;
    const struct fsi_segment *const segment = context->segment;
    const uint64_t pending = context->reclaim->pending_bytes - context->reclaim->pinned_bytes;
    const fsd_when idle = fsd_context_when_idle(context, FSD_IDLE_NS);

    if (fsd_reorganizer_is_idle(reorganizer) ||
        !fsd_compactor_is_idle(reorganizer->trigger->compactor) ||
        pending > fsi_min(FSD_REORGANIZE_PENDING_BYTES,
                          segment->max_bytes / FSD_REORGANIZE_PENDING_SHARE))
        return FSD_NEVER;
    if (idle != FSD_NOW || context->is_short)
        return fsi_max(idle, context->now_ns + FSD_IDLE_NS * context->is_short);

    if (fsd_walk_is_under_way(&reorganizer->walk)) {
        reorganizer->orders &= fsd_free_bytes_beyond(segment, FSD_ORDER_SPARES_SHARE) > 0;
        if (!fsd_walk_step(&reorganizer->walk, &visitor, reorganizer))
            fsd_walk_end(&reorganizer->walk);
    } else if (!reorganizer->has_moved) {
        atomic_store(&segment->header->order_wanted, 0);
        fsd_walk_begin(&reorganizer->walk, context, false);
    } else if (fsd_reclaim_is_idle(context->reclaim)) {
        finish(reorganizer);
    } else {
        return FSD_NEVER;
    }
    return FSD_NOW;
}
