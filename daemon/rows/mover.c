#include "daemon/rows/mover.h"

#include "daemon/index/index.h"
#include "daemon/task/counts.h"
#include "shm/data/value.h"

/* Outside its node, a value takes a blob's header and some rounding more. */
#define WASTED_BYTES 64U
/*
 * The promise that rows can fill 75% of max-size counts each as its key, its value and this many
 * bytes. So a row may really take a third more than it is counted as.
 */
#define COUNTED_BYTES 64U
#define INDEX_BYTES 24U

void fsd_mover_move_blob(struct fsd_mover *mover, fsi_ref ref)
{
    const struct fsi_segment *const segment = mover->context->segment;
    struct fsi_node *const node = fsi_node_at(segment->heap, ref);
    const uint64_t word = fsi_node_word(node);
    const fsi_ref blob = fsi_code_blob(fsi_word_code(word));

    if (fsi_is_null(blob))
        return;
    const fsi_ref copy = fsi_heap_take(mover->context->thread, fsi_block_class(segment, blob),
                                       FSI_HAZARD_DRAFT_BLOB);
    if (fsi_is_null(copy))
        return;
    const struct fsi_value value = fsi_value_decode(segment, node, fsi_word_code(word));
    fsi_blob_init(fsi_resolve(segment->heap, copy), &value, ref);
    mover->moved_bytes += fsd_retire(mover->context->reclaim,
                                     fsi_node_swap_code(node, word, copy.units) ? blob : copy);
}

size_t fsd_node_fitting_bytes(const struct fsi_segment *segment, const struct fsi_node *node,
                              bool is_tight)
{
    const size_t capacity = fsi_node_inline_capacity(node);
    const uint32_t code = fsi_word_code(fsi_node_word(node));

    if (code <= FSI_CODE_MOVED || (!is_tight && (capacity < WASTED_BYTES || code < FSI_CODE_BLOB)))
        return fsi_node_bytes(node);
    const struct fsi_value value = fsi_value_decode(segment, node, code);
    const size_t needed = fsi_value_inline_bytes(&value);
    const bool gives_up = capacity >= WASTED_BYTES && code >= FSI_CODE_BLOB &&
                          (needed > capacity || capacity - needed >= WASTED_BYTES);
    const size_t bytes = gives_up ? fsi_node_size_for(node->key_len, 0) : fsi_node_bytes(node);
    const size_t row_bytes =
        bytes + INDEX_BYTES +
        (gives_up || needed > capacity ? fsd_block_bytes(segment, fsi_code_blob(code)) : 0);

    /*
     * A row may take a fifth more. The rest of the third is for the reserve and partly used spans.
     */
    if (is_tight && needed != SIZE_MAX &&
        5 * row_bytes > 6 * (node->key_len + value.len + COUNTED_BYTES))
        return fsi_node_size_for(node->key_len, needed);
    return bytes;
}

/*
 * The swap covers the whole word, so it fails if a client has changed the value or inserted a node
 * behind this one. Returns false if the node is dead. Otherwise *spare is the blob that the copy no
 * longer needs, or null.
 */
static bool swap_for_copy(const struct fsi_segment *segment, struct fsi_node *node, fsi_ref ref,
                          fsi_ref *spare)
{
    struct fsi_node *const copy = fsi_node_at(segment->heap, ref);
    uint64_t word = fsi_node_word(node);

    do {
        if (fsi_word_is_dead(word))
            return false;
        const uint32_t code = fsi_word_code(word);
        const struct fsi_value value = fsi_value_decode(segment, node, code);
        const bool fits = fsi_value_inline_bytes(&value) <= fsi_node_inline_capacity(copy);

        FSI_ASSERT(fits || code >= FSI_CODE_BLOB);
        *spare = fits ? fsi_code_blob(code) : FSI_NULL;
        atomic_init(&copy->word, fsi_word_of(fsi_ref_in(word),
                                             fits ? fsi_value_write_inline(copy, &value) : code));
        if (FSI_FAULT(MOVE_LOSES_INSERT))
            word = fsi_node_word(node);
    } while (!atomic_compare_exchange_strong(&node->word, &word, fsi_word_of(ref, FSI_CODE_MOVED)));
    return true;
}

/*
 * Puts the copy in the node's place in the index, the timers and the cache queues, and unlinks the
 * node. If the daemon dies in here, the next one finds what looks like a deleted node and an
 * inserted one.
 */
static void succeed(struct fsd_mover *mover, const struct fsi_handle *handle,
                    const struct fsi_place *place, fsi_ref copy)
{
    const struct fsd_context *const context = mover->context;
    const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, copy));
    const struct fsd_index_change changes[] = {{copy, false, FSI_NULL},
                                               {place->at, true, FSI_NULL}};

    const fsi_ref blob =
        fsi_code_blob(fsi_word_code(fsi_node_word(fsi_node_at(handle->heap, copy))));

    if (!fsi_is_null(blob))
        ((struct fsi_blob *)fsi_resolve(handle->heap, blob))->owner = copy;
    fsd_index_of(handle->engine)
        ->apply(context->allocator, handle, changes, (struct fsi_key[]){key, key}, 2);
    if (!fsi_list_unlink(handle, place))
        fsi_list_purge(handle, fsi_fingers_for(context->thread, handle), place->at);
    fsd_expiry_forget(mover->expiry, place->at);
    if (handle->is_cache)
        fsd_queues_transfer(context->queues, handle->ref, place->at, copy);
    fsd_expiry_watch(mover->expiry, handle->ref, copy);
}

/* `copy` is a new block for a node of that size, or null. */
static fsi_ref move_into(struct fsd_mover *mover, const struct fsi_handle *handle,
                         const struct fsi_place *place, fsi_ref copy, size_t size)
{
    const struct fsi_segment *const segment = handle->segment;
    struct fsd_reclaim *const reclaim = mover->context->reclaim;
    struct fsi_node *const node = fsi_node_at(handle->heap, place->at);
    fsi_ref spare;

    FSI_ASSERT(fsd_index_of(handle->engine)->move);
    if (fsi_is_null(copy))
        return place->at;
    fsi_node_init(fsi_node_at(handle->heap, copy), size, node->bytes, node->key_len);
    fsi_tower_init(fsi_node_at(handle->heap, copy), 0, handle->form);
    fsd_reclaim_note_copy(reclaim, place->at, copy);
    if (!swap_for_copy(segment, node, copy, &spare)) {
        fsd_retire(reclaim, copy);
        return place->at;
    }
    succeed(mover, handle, place, copy);

    struct fsd_counts change = {.data_bytes = fsd_block_bytes(segment, copy)};
    mover->moved_bytes += (uint64_t)change.data_bytes;
    change.data_bytes -= fsd_retire(reclaim, place->at);
    change.data_bytes -= fsd_retire(reclaim, spare);
    if (change.data_bytes)
        fsd_counts_add(handle->map, change);
    return copy;
}

static size_t fitting_bytes(const struct fsd_mover *mover, const struct fsi_handle *handle,
                            fsi_ref ref)
{
    return fsd_node_fitting_bytes(handle->segment, fsi_node_at(handle->heap, ref),
                                  mover->context->is_tight && !handle->is_cache);
}

/*
 * A compaction plan makes room for a draining span's blocks only in their present size class, so
 * such a node keeps its size if the fitting class has no room.
 */
fsi_ref fsd_mover_move_node(struct fsd_mover *mover, const struct fsi_handle *handle,
                            const struct fsi_place *place)
{
    struct fsi_thread *const thread = mover->context->thread;
    const size_t size = fitting_bytes(mover, handle, place->at);

    if (!fsd_block_is_draining(handle->segment, place->at))
        return move_into(mover, handle, place,
                         fsi_heap_alloc(thread, fsi_class_for(size), FSI_HAZARD_DRAFT_NODE), size);
    const fsi_ref copy = fsi_heap_take(thread, fsi_class_for(size), FSI_HAZARD_DRAFT_NODE);
    if (!fsi_is_null(copy))
        return move_into(mover, handle, place, copy, size);
    return move_into(
        mover, handle, place,
        fsi_heap_take(thread, fsi_block_class(handle->segment, place->at), FSI_HAZARD_DRAFT_NODE),
        fsi_node_bytes(fsi_node_at(handle->heap, place->at)));
}

fsi_ref fsd_mover_move_next(struct fsd_mover *mover, const struct fsi_handle *handle,
                            const struct fsi_place *place, uint32_t *spans)
{
    const size_t size = fitting_bytes(mover, handle, place->at);
    const uint32_t size_class = fsi_class_for(size);

    return move_into(mover, handle, place,
                     fsi_heap_alloc_next(mover->context->thread, size_class, &spans[size_class]),
                     size);
}
