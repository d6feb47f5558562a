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

/* The reference may lead anywhere. */
static bool is_cached_node(const struct fsd_context *context, fsi_ref ref)
{
    return fsd_block_covers(context->segment, fsi_ref_offset(ref), sizeof(struct fsi_node)) &&
           fsd_entry_of(context->queues, ref);
}

/*
 * A node of a cache that an allocated block may belong to, or null. The block is read as a node, a
 * blob and a leaf in turn. A wrong guess only has some other row looked at in vain.
 */
static fsi_ref owner_of(const struct fsd_context *context, fsi_ref block)
{
    const void *const bytes = fsi_resolve(context->segment->heap, block);
    const fsi_ref guesses[] = {block, ((const struct fsi_blob *)bytes)->owner,
                               atomic_load(&((const struct fsi_leaf *)bytes)->nodes[0])};

    for (size_t i = 0; i < sizeof guesses / sizeof *guesses; i++) {
        if (is_cached_node(context, guesses[i]))
            return guesses[i];
    }
    return FSI_NULL;
}

/* A guess, since a row that is on its way in or out has no entry in the queues. */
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

bool fsd_evacuator_start(struct fsd_evacuator *evacuator, uint32_t size_class)
{
    const struct fsi_segment *const segment = evacuator->context->segment;

    if (!fsd_evacuator_is_idle(evacuator))
        return true;
    /* The records of maps belong at the top. */
    if (!find_window(evacuator, segment->shapes[size_class].pages,
                     size_class == FSI_CLASS_MAP ? 0 : evacuator->window.first))
        return false;
    for (uint32_t index = evacuator->window.first; index < evacuator->window.end; index++) {
        if (fsi_page_load(segment, index).state == FSI_PAGE_OPEN) {
            fsd_span_withdraw(segment, index, FSI_PAGE_DRAINING);
            FSD_PUSH(evacuator->spans) = index;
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

/* Moves the blocks of the index that lead to the node. */
static void move_index(const struct fsd_context *context, const struct fsi_handle *handle,
                       fsi_ref node)
{
    const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, node));
    struct fsd_slice slice = {.number = 1};

    fsi_bound_set(&slice.first, key.bytes, key.len);
    fsd_slice_end(&slice, &key);
    if (fsd_index_of(handle->engine)->move)
        fsd_index_of(handle->engine)->move(context->allocator, handle, &slice);
}

static void clear_block(struct fsd_evacuator *evacuator, fsi_ref block)
{
    const struct fsd_context *const context = evacuator->context;
    fsi_ref node = fsi_is_null(block) ? FSI_NULL : owner_of(context, block);
    struct fsi_handle handle;

    if (fsi_is_null(node))
        return;
    const struct fsd_cache *const cache = fsd_cache_of_node(context->queues, node);
    if (!fsd_bookmark_holds(context->segment, cache->bookmark))
        return;
    fsd_context_open_map(context, cache->bookmark.map, &handle);
    if (!fsi_same(node, block) &&
        fsd_block_bytes(context->segment, block) == sizeof(struct fsi_leaf))
        move_index(context, &handle, node);
    if (is_in_window(context, node) && fsd_queues_would_keep(context->queues, node))
        node = move_row(evacuator, &handle, node);
    if (is_in_window(context, node))
        fsd_evictor_evict(evacuator->evictor, &handle, node);
}

/* False: the pass is over. */
static bool clear_some(struct fsd_evacuator *evacuator)
{
    const struct fsi_segment *const segment = evacuator->context->segment;

    for (uint32_t left = FSD_OWN_CHANGES; evacuator->span < evacuator->spans.count;) {
        const uint32_t span = evacuator->spans.items[evacuator->span];
        const struct fsi_page page = fsi_page_load(segment, span);

        if (page.state != FSI_PAGE_DRAINING ||
            evacuator->block >= segment->shapes[page.size_class].blocks) {
            evacuator->span++;
            evacuator->block = 0;
        } else if (left-- > 0) {
            clear_block(evacuator, fsd_span_block(segment, span, evacuator->block++));
        } else {
            return true;
        }
    }
    return false;
}

fsd_when fsd_evacuator_step(struct fsd_evacuator *evacuator)
{
    const struct fsd_context *const context = evacuator->context;
    bool has_more = true;

    if (fsd_evacuator_is_idle(evacuator) || context->reclaim->passed < evacuator->grace)
        return FSD_NEVER;
    if (evacuator->passes == 0) {
        fsd_spans_reopen(context->segment, evacuator->spans.items, evacuator->spans.count);
        evacuator->spans.count = 0;
        return FSD_NOW;
    }
    for (size_t rows = 0; has_more && rows < fsd_context_step_rows(context);
         rows += FSD_OWN_CHANGES) {
        has_more = clear_some(evacuator);
        fsd_context_apply_own_changes(context);
    }
    if (!has_more) {
        evacuator->span = 0;
        evacuator->passes--;
        evacuator->grace = fsd_reclaim_request(context->reclaim);
    }
    return FSD_NOW;
}
