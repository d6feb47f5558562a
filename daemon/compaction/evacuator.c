#include "daemon/compaction/evacuator.h"

#include "daemon/index/index.h"
#include "shm/data/value.h"
#include "shm/index/wide/wide.h"

/*
 * Each pass is followed by a grace period. The second pass finds what writers had just allocated,
 * and the later grace periods free the blocks and dissolve the spans.
 */
#define PASSES 4U

void fsd_evacuator_release(struct fsd_evacuator *evacuator)
{
    free(evacuator->spans.items);
}

/* Whether an arbitrary reference leads to a node that has an entry in the cache queues. */
static bool is_cached_node(const struct fsd_context *context, fsi_ref ref)
{
    return fsd_block_covers(context->segment, fsi_ref_offset(ref), sizeof(struct fsi_node)) &&
           fsd_entry_of(context->queues, ref);
}

static bool is_leaf_sized(const struct fsd_context *context, fsi_ref block)
{
    return fsd_block_bytes(context->segment, block) == sizeof(struct fsi_leaf);
}

/*
 * Guesses which node of a cache an allocated block belongs to, or returns null. It reads the block
 * as a node, a blob and a leaf in turn. A hash table needs no case of its own, since it has a node
 * at the offset of a blob's `owner`. A wrong guess only makes the evacuator look at some other row
 * in vain.
 */
static fsi_ref owner_of(const struct fsd_context *context, fsi_ref block)
{
    const void *const bytes = fsi_resolve(context->segment->heap, block);
    const fsi_ref owner = ((const struct fsi_blob *)bytes)->owner;

    if (fsd_entry_of(context->queues, block))
        return block;
    if (is_cached_node(context, owner))
        return owner;
    if (!is_leaf_sized(context, block))
        return FSI_NULL;
    const fsi_ref first = atomic_load(&((const struct fsi_leaf *)bytes)->nodes[0]);
    return is_cached_node(context, first) ? first : FSI_NULL;
}

/* Whether a block that leads to that node is neither the node nor its value. */
static bool is_of_index(const struct fsd_context *context, fsi_ref block, fsi_ref node)
{
    const uint64_t word = fsi_node_word(fsi_node_at(context->segment->heap, node));

    return !fsi_same(block, node) && fsi_word_code(word) != block.units;
}

/*
 * Guesses from a sample whether a span holds rows of caches. It allows a few other blocks, since a
 * row that is being inserted or deleted has no entry in the queues.
 */
static bool holds_cached_rows(const struct fsd_context *context, uint32_t span)
{
    const struct fsi_segment *const segment = context->segment;
    const uint32_t blocks = segment->shapes[fsi_page_load(segment, span).size_class].blocks;
    uint32_t cached = 0;
    uint32_t others = 0;

    for (uint32_t index = 0; index < blocks; index += 1 + blocks / FSD_WINDOW_SAMPLES) {
        const fsi_ref block = fsd_span_block(segment, span, index);

        if (!fsi_is_null(block))
            ++*(fsi_is_null(owner_of(context, block)) ? &others : &cached);
    }
    return others <= cached / 4;
}

static bool can_be_freed(const struct fsd_context *context, uint32_t index)
{
    const struct fsi_page page = fsi_page_load(context->segment, index);

    return page.state <= FSI_PAGE_WARM || page.state == FSI_PAGE_EMPTIED ||
           (fsd_span_can_drain(context->reclaim, index) && holds_cached_rows(context, index));
}

/* Searches downwards from `end`, and goes on from the top if it reaches the bottom. */
static bool find_window(struct fsd_evacuator *evacuator, uint32_t pages, uint32_t end)
{
    const struct fsi_segment *const segment = evacuator->context->segment;
    struct fsd_window *const window = &evacuator->window;

    *window = (struct fsd_window){end, end};
    for (uint32_t spans = 0; spans < FSD_WINDOW_SEARCH_SPANS; spans++) {
        if (window->first == 0)
            *window = (struct fsd_window){fsi_client_pages(segment), fsi_client_pages(segment)};
        window->first--;
        window->first -=
            (uint32_t)fsi_min(fsi_page_load(segment, window->first).position, window->first);
        if (!can_be_freed(evacuator->context, window->first))
            window->end = window->first;
        else if (window->end - window->first >= pages)
            return true;
    }
    return false;
}

/* A row that finds no room can be evicted, but a block of an index must have somewhere to go. */
static void make_room_for_index(const struct fsd_evacuator *evacuator, uint32_t span)
{
    const struct fsd_context *const context = evacuator->context;
    const struct fsi_segment *const segment = context->segment;
    const uint32_t size_class = fsi_page_load(segment, span).size_class;

    for (uint32_t index = 0; index < segment->shapes[size_class].blocks; index++) {
        const fsi_ref block = fsd_span_block(segment, span, index);
        const fsi_ref node = fsi_is_null(block) ? block : owner_of(context, block);

        if (fsi_is_null(node))
            continue;
        if (is_of_index(context, block, node) &&
            !fsi_span_make(context->thread, size_class, 0, evacuator->window.first))
            fsi_span_make(context->thread, size_class, evacuator->window.end, segment->page_count);
        return;
    }
}

bool fsd_evacuator_start(struct fsd_evacuator *evacuator, uint32_t size_class)
{
    const struct fsi_segment *const segment = evacuator->context->segment;

    if (!fsd_evacuator_is_idle(evacuator))
        return true;
    /* Map records belong at the top of the heap, so the search for their window starts there. */
    if (!find_window(evacuator, segment->shapes[size_class].pages,
                     size_class == FSI_CLASS_MAP ? 0 : evacuator->window.first))
        return false;
    for (uint32_t index = evacuator->window.first; index < evacuator->window.end; index++) {
        if (fsi_page_load(segment, index).state == FSI_PAGE_OPEN) {
            fsd_span_withdraw(segment, index, FSI_PAGE_DRAINING);
            FSD_PUSH(evacuator->spans) = index;
            make_room_for_index(evacuator, index);
        }
    }
    evacuator->span = evacuator->block = 0;
    evacuator->passes = PASSES;
    return true;
}

static bool is_in_window(const struct fsd_context *context, fsi_ref node)
{
    const uint64_t word = fsi_node_word(fsi_node_at(context->segment->heap, node));

    return !fsi_word_is_dead(word) &&
           (fsd_block_is_draining(context->segment, node) ||
            fsd_block_is_draining(context->segment, fsi_code_blob(fsi_word_code(word))));
}

/* Returns the node that then has the key. */
static fsi_ref move_row(struct fsd_evacuator *evacuator, const struct fsi_handle *handle,
                        fsi_ref node)
{
    const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, node));
    struct fsi_place place;

    fsi_list_find_to_write(handle, fsi_fingers_for(evacuator->context->thread, handle), &key,
                           &place, NULL);
    return fsi_same(place.at, node) ? fsd_mover_move_row(evacuator->mover, handle, &place) : node;
}

/*
 * Moves the blocks of the tree that lead to the node. `with_tables` moves the hash tables too, by
 * posing as the map's first slice.
 */
static void move_index(const struct fsd_context *context, const struct fsi_handle *handle,
                       fsi_ref node, bool with_tables)
{
    const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, node));
    struct fsd_slice slice = {.number = with_tables ? 0 : 1};

    fsi_bound_set(&slice.first, key.bytes, key.len);
    fsd_slice_end(&slice, &key);
    if (fsd_index_of(handle->engine)->move)
        fsd_index_of(handle->engine)->move(context->allocator, handle, &slice);
}

/* Rows of one cache that are to be evicted together, so that their cache misses overlap. */
struct victims {
    struct fsi_handle handle;
    fsi_ref nodes[FSD_INDEX_GROUP];
    size_t count;
};

static void evict(struct fsd_evacuator *evacuator, struct victims *victims)
{
    if (victims->count)
        fsd_evictor_evict(evacuator->evictor, &victims->handle, victims->nodes, victims->count);
    victims->count = 0;
}

static void clear_block(struct fsd_evacuator *evacuator, fsi_ref block, struct victims *victims)
{
    const struct fsd_context *const context = evacuator->context;
    fsi_ref node = fsi_is_null(block) ? FSI_NULL : owner_of(context, block);

    if (fsi_is_null(node))
        return;
    const struct fsd_bookmark cache = fsd_cache_of_node(context->queues, node)->bookmark;
    if (!fsd_bookmark_holds(context->segment, cache))
        return;
    if (!fsi_same(cache.map, victims->handle.ref)) {
        evict(evacuator, victims);
        fsd_context_open_map(context, cache.map, &victims->handle);
    }
    if (is_of_index(context, block, node))
        move_index(context, &victims->handle, node, !is_leaf_sized(context, block));
    if (is_in_window(context, node) && fsd_queues_would_keep(context->queues, node))
        node = move_row(evacuator, &victims->handle, node);
    if (is_in_window(context, node))
        victims->nodes[victims->count++] = node;
    if (victims->count == FSD_INDEX_GROUP)
        evict(evacuator, victims);
}

/* Looks at as many blocks as a step may. False: the pass is over. */
static bool clear_some(struct fsd_evacuator *evacuator)
{
    const struct fsi_segment *const segment = evacuator->context->segment;
    struct victims victims = {.count = 0};

    for (size_t left = fsd_context_step_rows(evacuator->context);
         left > 0 && evacuator->span < evacuator->spans.count;) {
        const uint32_t span = evacuator->spans.items[evacuator->span];
        const struct fsi_page page = fsi_page_load(segment, span);

        if (page.state == FSI_PAGE_DRAINING &&
            evacuator->block < segment->shapes[page.size_class].blocks) {
            clear_block(evacuator, fsd_span_block(segment, span, evacuator->block++), &victims);
            left--;
        } else {
            evacuator->span++;
            evacuator->block = 0;
        }
    }
    evict(evacuator, &victims);
    return evacuator->span < evacuator->spans.count;
}

/* Whether all its spans are dissolved. Their pages may have been taken again since. */
static bool is_done(const struct fsd_evacuator *evacuator)
{
    for (size_t i = 0; i < evacuator->spans.count; i++) {
        if (fsi_page_load(evacuator->context->segment, evacuator->spans.items[i]).state >
            FSI_PAGE_OPEN)
            return false;
    }
    return true;
}

fsd_when fsd_evacuator_step(struct fsd_evacuator *evacuator)
{
    const struct fsd_context *const context = evacuator->context;
    const bool may_pass = context->reclaim->passed >= evacuator->grace;

    if (fsd_evacuator_is_idle(evacuator))
        return FSD_NEVER;
    if (is_done(evacuator) || (may_pass && evacuator->passes == 0)) {
        fsd_spans_reopen(context->segment, evacuator->spans.items, evacuator->spans.count);
        evacuator->spans.count = 0;
    } else if (!may_pass) {
        return FSD_NEVER;
    } else if (!clear_some(evacuator)) {
        evacuator->span = 0;
        evacuator->passes--;
        evacuator->grace = fsd_reclaim_request(context->reclaim);
    }
    return FSD_NOW;
}
