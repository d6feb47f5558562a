#include "daemon/rows/inliner.h"

#include "daemon/index/index.h"
#include "daemon/task/counts.h"
#include "shm/data/value.h"

#include <stdlib.h>
#include <urcu/urcu-memb.h>

#define FETCH_AHEAD 8U

void fsd_inliner_init(struct fsd_inliner *inliner, const struct fsd_context *context,
                      struct fsd_mover *mover)
{
    *inliner = (struct fsd_inliner){.context = context, .mover = mover};
}

void fsd_inliner_release(struct fsd_inliner *inliner)
{
    free(inliner->waiting[0].items);
    free(inliner->waiting[1].items);
}

/*
 * A node that is alive now is retired with this grace period's batch at the earliest, so it is not
 * freed before its turn comes.
 */
FSI_INLINE void add(struct fsd_inliner *inliner, fsi_ref map, fsi_ref node, bool is_stray)
{
    if (fsi_node_is_dead(fsi_node_at(inliner->context->segment->heap, node)))
        return;
    const uint64_t grace = fsd_reclaim_schedule(inliner->context->reclaim);
    FSD_PUSH(inliner->waiting[grace % 2]) = (struct fsd_inlinable){map, node, is_stray};
}

void fsd_inliner_add(struct fsd_inliner *inliner, fsi_ref map, fsi_ref node)
{
    add(inliner, map, node, false);
}

static bool can_move(const struct fsi_map *map)
{
    return fsd_index_of((enum fsi_engine)map->engine)->move;
}

static bool is_misfit(const struct fsi_segment *segment, const struct fsi_map *map,
                      const struct fsi_node *node, bool is_tight)
{
    return can_move(map) && fsd_node_fitting_bytes(segment, node, is_tight && !map->is_cache) !=
                                fsi_node_bytes(node);
}

void fsd_inliner_add_stray(struct fsd_inliner *inliner, fsi_ref map, fsi_ref ref)
{
    const struct fsi_segment *const segment = inliner->context->segment;
    const struct fsi_node *const node = fsi_node_at(segment->heap, ref);
    const bool has_left = node->inline_words && fsi_word_code(fsi_node_word(node)) >= FSI_CODE_BLOB;

    if (has_left ? can_move(fsi_map_at(segment, map))
                 : inliner->context->is_tight &&
                       is_misfit(segment, fsi_map_at(segment, map), node, true))
        add(inliner, map, ref, true);
}

/* Moves the node to a block of the right size. Returns false if there was no room. */
static bool move_node(struct fsd_inliner *inliner, struct fsd_inlinable item)
{
    const struct fsi_key key =
        fsi_node_key(fsi_node_at(inliner->context->segment->heap, item.node));
    struct fsi_handle handle;
    struct fsi_place place;

    fsd_context_open_map(inliner->context, item.map, &handle);
    fsi_list_find_to_write(&handle, fsi_fingers_for(inliner->context->thread, &handle), &key,
                           &place, NULL);
    return !fsi_same(place.at, item.node) ||
           !fsi_same(fsd_mover_move_node(inliner->mover, &handle, &place), item.node);
}

static void move_inline(struct fsd_inliner *inliner, struct fsd_inlinable item)
{
    const struct fsi_segment *const segment = inliner->context->segment;
    struct fsi_map *const map = fsi_map_at(segment, item.map);
    struct fsi_node *const node = fsi_node_at(segment->heap, item.node);
    const uint64_t word = fsi_node_word(node);
    const fsi_ref blob = fsi_code_blob(fsi_word_code(word));

    if (fsi_word_is_dead(word) || atomic_load(&map->dropped))
        return;
    const struct fsi_value value = fsi_value_decode(segment, node, fsi_word_code(word));
    const bool fits = fsi_value_inline_bytes(&value) <= fsi_node_inline_capacity(node);
    /* Whoever has protected the node may still be reading the old value. */
    const bool may_rewrite =
        FSI_FAULT(REWRITE_PROTECTED_INLINE) ||
        (!item.is_stray &&
         !fsd_hazards_hold_block(&inliner->context->reclaim->hazards, item.node, FSD_HAZARDS_ALL));

    const bool is_tight = inliner->context->is_tight;
    const bool can_inline = fits && !fsi_is_null(blob);
    /* Most overwrites keep the value's size, and need no closer look. */
    const bool fills_node =
        fits &&
        fsi_node_size_for(node->key_len, fsi_value_inline_bytes(&value)) == fsi_node_bytes(node);

    if ((can_move(map) && can_inline && !may_rewrite) ||
        (!fills_node && is_misfit(segment, map, node, is_tight))) {
        /* The copy may have given up its inline area, or there may have been no room for one. */
        inliner->misfits += !move_node(inliner, item) || !is_tight;
        return;
    }
    inliner->misfits += !is_tight && !fills_node && is_misfit(segment, map, node, true);
    if (!can_inline || !may_rewrite)
        return;
    if (fsi_node_swap_code(node, word, fsi_value_write_inline(node, &value)))
        fsd_counts_add(
            map, (struct fsd_counts){0, -(int64_t)fsd_retire(inliner->context->reclaim, blob)});
    else
        fsd_inliner_add(inliner, item.map, item.node); /* a client has overwritten it again */
    if (map->is_cache)
        fsd_queues_note(inliner->context->queues, item.map, item.node);
}

void fsd_inliner_run(struct fsd_inliner *inliner)
{
    uint8_t *const heap = inliner->context->segment->heap;
    const uint64_t grace = inliner->context->reclaim->passed + 1;
    const struct fsd_inlinable *const items = inliner->waiting[grace % 2].items;
    const size_t count = inliner->waiting[grace % 2].count;

    if (count)
        urcu_memb_synchronize_rcu(); /* a snapshot may be reading the inline areas too */
    for (size_t i = 0; i < count; i++) {
        if (i + 2 * FETCH_AHEAD < count)
            fsi_prefetch_to_write(fsi_node_at(heap, items[i + 2 * FETCH_AHEAD].node));
        if (i + FETCH_AHEAD < count) {
            const uint64_t word = fsi_node_word(fsi_node_at(heap, items[i + FETCH_AHEAD].node));
            __builtin_prefetch(fsi_resolve(heap, fsi_code_blob(fsi_word_code(word))));
        }
        move_inline(inliner, items[i]);
    }
    FSD_CLEAR(inliner->waiting[grace % 2]);
}

size_t fsd_inliner_backlog(const struct fsd_inliner *inliner)
{
    return inliner->waiting[0].count + inliner->waiting[1].count;
}
