#include "daemon/compaction/arranger.h"

#include "daemon/index/catalog.h"
#include "daemon/index/hash/upkeep.h"
#include "daemon/index/wide/shape.h"
#include "shm/base/clock.h"
#include "shm/index/wide/wide.h"

#define LULL_NS (20 * FSI_MS)
#define RUNS_PER_STEP 8U
#define MOST_PENDING_BYTES (4U << 20)
/* This part of the store is left to clients. */
#define SPARED_SHARE 8U
/* Nodes count as side by side if they share so many bytes, which processors prefetch within. */
#define NEAR_BYTES 4096U
#define SEEN_PLACES 1024U

/* Whether most of the run's nodes are near none before them. */
static bool is_scattered(const struct fsi_wide_run *run)
{
    uint32_t seen[SEEN_PLACES] = {0};
    size_t far = 0;

    for (size_t i = 0; i < run->count; i++) {
        const uint32_t place = (uint32_t)(fsi_ref_offset(run->nodes[i]) / NEAR_BYTES);

        far += seen[place % SEEN_PLACES] != place;
        seen[place % SEEN_PLACES] = place;
    }
    return 2 * far > run->count;
}

/* The run starts with the last node of the one before, or one before that, which stays. */
static void move_run(struct fsd_arranger *arranger, const struct fsi_wide_run *run)
{
    const struct fsi_handle *const handle = &arranger->handle;
    const struct fsi_key first = fsi_node_key(fsi_node_at(handle->heap, run->nodes[0]));
    const struct fsi_key last = fsi_node_key(fsi_node_at(handle->heap, run->nodes[run->count - 1]));
    fsi_ref before = run->nodes[0];
    struct fsi_place place;

    fsi_wide_fetch_run(handle, run, run->count);
    for (size_t i = 1; i < run->count; i++)
        fsd_hash_index_prefetch(handle, fsd_node_hash(handle, run->nodes[i]));
    for (size_t i = 1; i < run->count; i++) {
        const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, run->nodes[i]));

        fsi_list_find_from(handle, NULL, &key, before, &place);
        if (fsi_same(place.at, run->nodes[i]))
            before = fsd_mover_move_node(arranger->mover, handle, &place, arranger->spans);
    }
    fsd_wide_arrange_leaves(arranger->mover->context->allocator, handle, &first, &last,
                            arranger->spans);
    arranger->has_moved = true;
}

/* False: the map has no more nodes. */
static bool arrange_run(struct fsd_arranger *arranger)
{
    const struct fsi_key from = fsi_bound_key(&arranger->from);
    struct fsi_wide_run run;

    fsi_wide_read_run(&arranger->handle, &from, FSI_RUN_NODES, false, &run);
    if (run.count < FSI_RUN_NODES)
        return false;
    const struct fsi_node *const last =
        fsi_node_at(arranger->handle.heap, run.nodes[run.count - 1]);
    fsi_bound_set_above(&arranger->from, last->bytes, last->key_len);
    if (is_scattered(&run))
        move_run(arranger, &run);
    return true;
}

/* A map for which there is no room waits for as many inserts again. */
static bool start_next_map(struct fsd_arranger *arranger)
{
    const struct fsd_context *const context = arranger->mover->context;
    const struct fsi_segment *const segment = context->segment;

    for (fsi_ref ref = FSI_NULL; ref = fsd_map_next(segment, ref), !fsi_is_null(ref);) {
        struct fsi_map *const map = fsi_map_at(segment, ref);

        if (atomic_load(&map->order) != FSI_ORDER_WANTED)
            continue;
        map->scatter = 0;
        atomic_store(&map->order, FSI_ORDER_FAIR);
        if (map->data_bytes + map->index_bytes < (int64_t)fsd_spare_bytes(segment, SPARED_SHARE)) {
            fsd_context_open_map(context, ref, &arranger->handle);
            arranger->bookmark = fsd_bookmark_of(segment, ref);
            arranger->from.len = 0;
            return true;
        }
    }
    return false;
}

/* The old nodes leave gaps between other blocks, which the shrinker closes. */
static void finish(struct fsd_arranger *arranger)
{
    const struct fsd_context *const context = arranger->mover->context;

    if (arranger->has_moved) {
        fsd_reclaim_review_all(context->reclaim);
        fsd_shrinker_hurry(arranger->shrinker);
    }
    arranger->has_moved = false;
    memset(arranger->spans, 0, sizeof arranger->spans);
    /* A client that has asked since the search for a map asks again with its next scan. */
    atomic_store(&context->segment->header->order_wanted, 0);
}

bool fsd_arranger_is_moving(const struct fsd_arranger *arranger)
{
    return arranger->started && fsd_lull_ns(arranger->mover->context) >= LULL_NS;
}

bool fsd_arranger_step(struct fsd_arranger *arranger)
{
    const struct fsd_context *const context = arranger->mover->context;

    if (fsd_arranger_is_idle(arranger) || fsd_lull_ns(context) < LULL_NS ||
        context->reclaim->pending_bytes - context->reclaim->pinned_bytes > MOST_PENDING_BYTES)
        return false;
    arranger->started = arranger->started &&
                        fsd_bookmark_holds(context->segment, arranger->bookmark) &&
                        fsd_spare_bytes(context->segment, SPARED_SHARE);
    /* One map's old nodes are freed before it looks for the next. */
    if (!arranger->started && arranger->has_moved && !fsd_reclaim_is_idle(context->reclaim))
        return false;
    arranger->started = arranger->started || start_next_map(arranger);
    if (!arranger->started) {
        finish(arranger);
        return false;
    }
    for (uint32_t runs = 0; runs < RUNS_PER_STEP && arranger->started; runs++)
        arranger->started = arrange_run(arranger);
    return true;
}
