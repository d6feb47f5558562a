#include "daemon/task/walk.h"

#include "daemon/memory/heartbeat.h"
#include "shm/ops/scan.h"

/* Opening a map and finding a slice's first node cost about as much as visiting so many rows. */
#define SLICE_COST 16U

void fsd_walk_begin(struct fsd_walk *walk, const struct fsd_context *context, bool includes_dropped)
{
    const struct fsi_segment *const segment = context->segment;

    fsd_walk_end(walk);
    walk->context = context;
    walk->includes_dropped = includes_dropped;
    for (fsi_ref ref = FSI_NULL; ref = fsd_record_after(segment, ref), !fsi_is_null(ref);) {
        if (!fsi_map_is_alias(fsi_map_at(segment, ref)))
            FSD_PUSH(walk->maps) = fsd_bookmark_of(segment, ref);
    }
    fsd_slice_begin(&walk->slice);
}

void fsd_walk_end(struct fsd_walk *walk)
{
    FSD_CLEAR(walk->maps);
    walk->current = 0;
}

/* A writer's search, which unlinks the dead nodes that it meets. */
static void search(const struct fsd_walk *walk, const struct fsi_key *key, struct fsi_place *place)
{
    fsi_list_find_to_write(&walk->handle, fsi_fingers_for(walk->context->thread, &walk->handle),
                           key, place, NULL);
}

/* Goes to the node after `before` by its link. False: either of the two is dead. */
static bool follow(const struct fsd_walk *walk, fsi_ref before, struct fsi_place *place)
{
    place->before = before;
    place->before_word = fsi_node_word(fsi_node_at(walk->handle.heap, before));
    place->at = fsi_ref_in(place->before_word);
    if (fsi_word_is_dead(place->before_word))
        return false;
    if (fsi_is_null(place->at))
        return true;
    place->word = fsi_node_word(fsi_node_at(walk->handle.heap, place->at));
    return !fsi_word_is_dead(place->word);
}

/* Visits the rows of the next slice, until it is full or `most_pending` bytes await reclamation. */
static void fill_slice(struct fsd_walk *walk, const struct fsd_visitor *visitor, void *arg,
                       uint64_t most_pending)
{
    const struct fsd_reclaim *const reclaim = walk->context->reclaim;
    struct fsd_slice *const slice = &walk->slice;
    /* An index that was refused memory may list no node near the slice, so a link is quicker. */
    const fsi_ref before = fsd_slice_before(slice, reclaim->passed);
    struct fsi_key key = fsi_bound_key(&slice->first);
    struct fsi_place place;
    struct fsi_bound above;

    fsi_scan_prefetch(&walk->handle, &key, FSD_SLICE_NODES);
    if (fsi_is_null(before) || !follow(walk, before, &place))
        search(walk, &key, &place);
    while (!fsi_is_null(place.at)) {
        const fsi_ref ref = visitor->row ? visitor->row(arg, walk, &place) : place.at;

        key = fsi_node_key(fsi_node_at(walk->handle.heap, place.at));
        if (fsi_is_null(ref)) {
            search(walk, &key, &place);
            continue;
        }
        slice->nodes[slice->count++] = ref;
        if (!follow(walk, ref, &place)) {
            fsi_bound_set_above(&above, key.bytes, key.len);
            const struct fsi_key next = fsi_bound_key(&above);
            search(walk, &next, &place);
        }
        if (slice->count == FSD_SLICE_NODES || reclaim->pending_bytes >= most_pending)
            break;
    }
    fsd_slice_end(slice, fsi_is_null(place.at) ? NULL : &key);
}

/* False: the current map is gone, or the visitor does not want it. */
static bool open_map(struct fsd_walk *walk, const struct fsd_visitor *visitor, void *arg)
{
    const struct fsd_bookmark bookmark = walk->maps.items[walk->current];

    if (!walk->includes_dropped && !fsd_bookmark_holds(walk->context->segment, bookmark))
        return false;
    fsd_context_open_map(walk->context, bookmark.map, &walk->handle);
    return !fsd_slice_is_first(&walk->slice) || !visitor->enter || visitor->enter(arg, walk);
}

bool fsd_walk_step(struct fsd_walk *walk, const struct fsd_visitor *visitor, void *arg)
{
    if (!fsd_walk_is_under_way(walk))
        return false;
    const struct fsd_context *const context = walk->context;
    const uint64_t most_pending = context->reclaim->pending_bytes + FSD_STEP_BYTES;

    for (size_t rows = 0; fsd_walk_is_under_way(walk) && rows < fsd_context_step_rows(context) &&
                          context->reclaim->pending_bytes < most_pending;) {
        const bool is_open = open_map(walk, visitor, arg);

        fsd_heartbeat(context->segment);
        if (is_open) {
            fill_slice(walk, visitor, arg, most_pending);
            visitor->slice(arg, walk);
        }
        rows += is_open ? SLICE_COST + walk->slice.count : 1;
        if (is_open && !walk->slice.is_last) {
            fsd_slice_next(&walk->slice, fsd_reclaim_next(context->reclaim));
        } else {
            walk->current++;
            fsd_slice_begin(&walk->slice);
        }
    }
    return fsd_walk_is_under_way(walk);
}
