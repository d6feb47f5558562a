#include "daemon/index/fraser/verify.h"

#include "shm/index/fraser/fraser.h"

/* The pair as it stood at one moment, even on a CPU that cannot load it at once. */
static struct fsi_pair load_whole(const struct fsi_handle *handle, fsi_ref ref, uint32_t level)
{
    struct fsi_link *const link =
        fsi_tower_link(fsi_node_at(handle->heap, ref), level, handle->form);
    struct fsi_pair pair;

    do
        pair = fsi_link_load(link, handle->form);
    while (handle->form == FSI_FORM_VALIDATE && !fsi_link_cas(link, pair, pair, handle->form));
    return pair;
}

static bool verify_level(const struct fsi_handle *handle, const struct fsd_slice *slice,
                         uint32_t level, fsi_ref ref, struct fsd_findings *findings)
{
    const struct fsi_key last_key = fsi_bound_key(&slice->last);

    for (;;) {
        const struct fsi_pair link = load_whole(handle, ref, level);
        const fsi_ref next = fsi_ref_in(link.next);
        const struct fsi_node *const node = fsi_node_at(handle->heap, ref);

        if ((link.next & FSI_LINK_MARK) && !fsi_node_is_dead(node))
            return fsd_fault(findings, handle, ref, "a living node's tower is marked");
        if (!fsi_is_null(next) && !fsd_verify_entry(handle, next, findings))
            return false;
        const struct fsi_key key =
            fsi_node_key(fsi_node_at(handle->heap, fsi_is_null(next) ? ref : next));
        if (handle->form != FSI_FORM_OFF &&
            link.next_key != (fsi_is_null(next) ? FSI_LINK_END.next_key : key.head))
            return fsd_fault(findings, handle, ref, "a foreseen key is not that of the next node");
        if (fsi_is_null(next))
            return true;
        if (fsi_tower_levels(fsi_node_at(handle->heap, next)) < level)
            return fsd_fault(findings, handle, next, "a node is linked above its tower");

        /* A new node may stand beside a dead one with its key. */
        const int order = fsi_node_compare(node, &key);
        if (order > 0 || fsi_same(ref, next) ||
            (order == 0 && !fsi_node_is_dead(node) &&
             !fsi_node_is_dead(fsi_node_at(handle->heap, next))))
            return fsd_fault(findings, handle, next, "the index is out of order");
        if (fsi_key_compare(&key, &last_key) > 0)
            return true;
        ref = next;
    }
}

void fsd_fraser_verify(const struct fsi_handle *handle, const struct fsd_slice *slice,
                       struct fsd_findings *findings)
{
    const struct fsi_key first_key = fsi_bound_key(&slice->first);
    struct fsi_tower_path path = {.levels = atomic_load(&handle->map->tower_levels)};
    const bool first = fsd_slice_is_first(slice);

    if (!first)
        fsi_fraser_before(handle, &first_key, &path);
    for (uint32_t level = 1; level <= path.levels; level++) {
        if (!verify_level(handle, slice, level, first ? handle->sentinel : path.before[level],
                          findings))
            return;
    }
}
