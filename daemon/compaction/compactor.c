#include "daemon/compaction/compactor.h"

#include "daemon/index/catalog.h"
#include "daemon/index/index.h"
#include "daemon/memory/heartbeat.h"
#include "shm/base/clock.h"
#include "shm/ops/scan.h"

#define SLICES_PER_STEP 8U
/* A slice ends early once it has moved this much, and so does a step. */
#define STEP_BYTES (4U << 20)
/* One to free what it moved, one for what clients gave up meanwhile, and one to dissolve. */
#define SETTLING_GRACES 3U
/* A client that is only waiting for a CPU soon gives its pins up. */
#define HAZARD_PATIENCE_NS FSI_SECOND
#define STALLED_NS (100 * FSI_MS)

void fsd_compactor_init(struct fsd_compactor *compactor, const struct fsd_context *context,
                        struct fsd_mover *mover)
{
    *compactor = (struct fsd_compactor){.context = context, .mover = mover};
    fsd_planner_init(&compactor->planner, context);
}

void fsd_compactor_release(struct fsd_compactor *compactor)
{
    fsd_planner_release(&compactor->planner);
}

bool fsd_compactor_start(struct fsd_compactor *compactor)
{
    FSI_ASSERT(fsd_compactor_is_idle(compactor));
    if (!compactor->planner.spans.count)
        return false;
    compactor->phase = FSD_COMPACTOR_MOVING;
    compactor->grace = fsd_reclaim_request(compactor->context->reclaim);
    compactor->has_map = false;
    return true;
}

static void note_if_draining(void *arg, fsi_ref block)
{
    struct fsd_compactor *const compactor = arg;

    if (fsd_block_is_draining(compactor->context->segment, block))
        fsd_planner_note_fixed(&compactor->planner, block);
}

/* Returns the node that then has the key. */
static fsi_ref move_row(struct fsd_compactor *compactor, const struct fsi_place *place)
{
    const struct fsi_handle *const handle = &compactor->handle;
    fsi_ref ref = place->at;

    if (!fsd_index_of(handle->engine)->move)
        note_if_draining(compactor, ref);
    else if (fsd_block_is_draining(handle->segment, ref) ||
             fsd_inline_is_wasted(handle->segment, fsi_node_at(handle->heap, ref)))
        ref = fsd_mover_move_node(compactor->mover, handle, place, NULL);
    const uint32_t code = fsi_word_code(fsi_node_word(fsi_node_at(handle->heap, ref)));
    if (code >= FSI_CODE_BLOB && fsd_block_is_draining(handle->segment, fsi_code_blob(code)))
        fsd_mover_move_blob(compactor->mover, ref);
    return ref;
}

/* Finds the first living node from the key on, by the link of `before` if that leads to one. */
static void find_next(const struct fsd_compactor *compactor, fsi_ref before,
                      const struct fsi_key *key, struct fsi_place *place)
{
    const struct fsi_handle *const handle = &compactor->handle;

    place->before = before;
    if (fsi_list_can_start(handle, before, key, &place->before_word)) {
        place->at = fsi_ref_in(place->before_word);
        if (fsi_is_null(place->at) || !fsi_node_is_dead(fsi_node_at(handle->heap, place->at)))
            return;
    }
    fsi_list_find_to_write(handle, fsi_fingers_for(compactor->context->thread, handle), key, place,
                           NULL);
}

static void move_slice(struct fsd_compactor *compactor, uint64_t until_bytes)
{
    const struct fsi_handle *const handle = &compactor->handle;
    const struct fsd_index *const index = fsd_index_of(handle->engine);
    struct fsd_slice *const slice = &compactor->slice;
    struct fsi_key key = fsi_bound_key(&slice->first);
    struct fsi_bound above;
    struct fsi_place place;

    fsi_scan_prefetch(handle, &key, FSD_SLICE_NODES);
    find_next(compactor, fsd_slice_before(slice, compactor->context->reclaim->passed), &key,
              &place);
    while (!fsi_is_null(place.at) && slice->count < FSD_SLICE_NODES &&
           compactor->mover->moved_bytes < until_bytes) {
        const fsi_ref ref = move_row(compactor, &place);

        slice->nodes[slice->count++] = ref;
        key = fsi_node_key(fsi_node_at(handle->heap, ref));
        fsi_bound_set_above(&above, key.bytes, key.len);
        const struct fsi_key next = fsi_bound_key(&above);
        find_next(compactor, ref, &next, &place);
    }
    fsd_slice_end(slice, fsi_is_null(place.at) ? NULL : &key);
    if (index->move)
        index->move(compactor->context->allocator, handle, slice);
    else if (index->reach)
        index->reach(handle, slice, &(struct fsd_block_visitor){note_if_draining, compactor});
}

/* Goes on to the map after that one. False: there is none. */
static bool open_next_map(struct fsd_compactor *compactor, fsi_ref after)
{
    const fsi_ref ref = fsd_map_next(compactor->context->segment, after);

    compactor->has_map = !fsi_is_null(ref);
    if (compactor->has_map) {
        fsd_context_open_map(compactor->context, ref, &compactor->handle);
        compactor->bookmark = fsd_bookmark_of(compactor->context->segment, ref);
    }
    fsd_slice_begin(&compactor->slice);
    return compactor->has_map;
}

/* Step 2. If the map that it is in is dropped, it starts again. False: the pass is over. */
static bool move_some(struct fsd_compactor *compactor, size_t slices)
{
    struct fsi_handle *const handle = &compactor->handle;
    const uint64_t until_bytes = compactor->mover->moved_bytes + STEP_BYTES;
    bool more = (compactor->has_map && fsd_bookmark_holds(handle->segment, compactor->bookmark)) ||
                open_next_map(compactor, FSI_NULL);

    for (; more && slices > 0 && compactor->mover->moved_bytes < until_bytes; slices--) {
        fsd_heartbeat(handle->segment);
        move_slice(compactor, until_bytes);
        if (compactor->slice.is_last)
            more = open_next_map(compactor, handle->ref);
        else
            fsd_slice_next(&compactor->slice, fsd_reclaim_next(compactor->context->reclaim));
    }
    return more;
}

/* Step 3, after each of its grace periods. */
static void settle(struct fsd_compactor *compactor)
{
    const struct fsd_context *const context = compactor->context;

    if (context->now_ns - compactor->moved_ns < HAZARD_PATIENCE_NS &&
        fsd_planner_is_held_up(&compactor->planner)) {
        compactor->graces_left = SETTLING_GRACES - 1;
        compactor->grace = fsd_reclaim_schedule(context->reclaim);
    } else if (compactor->graces_left-- > 0) {
        compactor->grace = fsd_reclaim_request(context->reclaim);
    } else {
        fsd_planner_finish(&compactor->planner);
        compactor->phase = FSD_COMPACTOR_IDLE;
        compactor->compactions++;
    }
}

bool fsd_compactor_step(struct fsd_compactor *compactor, size_t extra)
{
    const struct fsd_context *const context = compactor->context;

    /* During a stall nothing is freed, so moving would only take up more memory. */
    if (fsd_compactor_is_idle(compactor) || context->reclaim->passed < compactor->grace ||
        fsd_reclaim_stalled_ns(context->reclaim, context->now_ns) >= STALLED_NS)
        return false;
    if (compactor->phase == FSD_COMPACTOR_SETTLING) {
        settle(compactor);
        return false;
    }
    if (!move_some(compactor, SLICES_PER_STEP + extra / FSD_SLICE_NODES)) {
        compactor->phase = FSD_COMPACTOR_SETTLING;
        compactor->graces_left = SETTLING_GRACES - 1;
        compactor->grace = fsd_reclaim_request(context->reclaim);
        compactor->moved_ns = context->now_ns;
    }
    return true;
}
