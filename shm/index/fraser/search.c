/* The searches of Fraser's skiplist that only read. */
#include "shm/index/fraser/fraser.h"

/*
 * Returns null if the node that it would descend from is being deleted. That node may have left the
 * lower level long ago, if its deleter was killed, and its link there may lead to freed memory.
 * With `avoids_dead`, the search passes dead nodes but never descends from them, so it fails only
 * if a node is deleted during the search.
 */
FSI_INLINE fsi_ref weak_search(const struct fsi_handle *handle, const struct fsi_key *key,
                               struct fsi_tower_path *path, bool avoids_dead, enum fsi_form form)
{
    uint8_t *const heap = handle->heap;
    const uint32_t levels = atomic_load(&handle->map->tower_levels);
    fsi_ref x = handle->sentinel;

    for (uint32_t level = levels; level >= 1; level--) {
        struct fsi_pair link =
            fsi_link_load(fsi_tower_link(fsi_node_at(heap, x), level, form), form);
        if (FSI_UNLIKELY(link.next & FSI_LINK_MARK))
            return FSI_NULL;
        for (;;) {
            const enum fsi_foresight seen = fsi_link_foresee(link, key, form);
            struct fsi_node *const next = fsi_node_at(heap, fsi_ref_in(link.next));

            if (seen == FSI_DESCEND ||
                (seen == FSI_ASK_THE_NODE && fsi_node_compare(next, key) >= 0))
                break;
            if (!avoids_dead || !fsi_node_is_dead(next))
                x = fsi_ref_in(link.next);
            link = fsi_link_load(fsi_tower_link(next, level, form), form);
        }
        if (path)
            path->before[level] = x;
    }
    if (path)
        path->levels = levels;
    return fsi_node_is_dead(fsi_node_at(heap, x)) ? FSI_NULL : x;
}

fsi_ref fsi_fraser_before(const struct fsi_handle *handle, const struct fsi_key *key,
                          struct fsi_tower_path *path)
{
    FSI_ASSERT(fsi_in_unejectable_section());
    const struct fsi_key sought = *key;
    fsi_ref found = path ? FSI_WITH_FORM(handle->form, weak_search, handle, &sought, path, false)
                         : FSI_WITH_FORM(handle->form, weak_search, handle, &sought, NULL, false);

    while (FSI_UNLIKELY(fsi_is_null(found)))
        found = weak_search(handle, key, path, true, handle->form);
    return found;
}

FSI_INLINE bool step(const struct fsi_handle *handle, struct fsi_lane *lane, enum fsi_form form)
{
    if (!fsi_is_null(lane->pending)) {
        if (fsi_node_compare(fsi_node_at(handle->heap, lane->pending), &lane->key) < 0)
            lane->at = lane->pending;
        else
            lane->level--;
    }
    for (; lane->level >= 1; lane->level--) {
        struct fsi_node *const node = fsi_node_at(handle->heap, lane->at);
        const struct fsi_pair link = fsi_link_load(fsi_tower_link(node, lane->level, form), form);

        if (link.next & FSI_LINK_MARK) {
            lane->at = FSI_NULL;
            break;
        }
        if (fsi_link_foresee(link, &lane->key, form) != FSI_DESCEND) {
            lane->pending = fsi_ref_in(link.next);
            struct fsi_node *const next = fsi_node_at(handle->heap, lane->pending);
            __builtin_prefetch(next->bytes);
            __builtin_prefetch(fsi_tower_link(next, lane->level, form));
            return true;
        }
    }
    return false;
}

bool fsi_fraser_step(const struct fsi_handle *handle, struct fsi_lane *lane)
{
    return FSI_WITH_FORM(handle->form, step, handle, lane);
}
