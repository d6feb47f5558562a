#include "shm/index/nhs/nhs.h"

FSI_INLINE fsi_ref search(const struct fsi_handle *handle, const struct fsi_key *key,
                          struct fsi_nhs_path *path, enum fsi_form form)
{
    const uint64_t root = atomic_load(&handle->map->root);
    fsi_ref x = fsi_ref_in(root);
    fsi_ref found = handle->sentinel;

    if (path)
        path->levels = fsi_root_levels(root);
    for (uint32_t level = fsi_root_levels(root); level-- > 0;) {
        for (;;) {
            const struct fsi_pair link = fsi_link_load(fsi_nhs_link(handle, x), form);
            const enum fsi_foresight seen = fsi_link_foresee(link, key, form);
            const fsi_ref next = fsi_ref_in(link.next);

            if (seen == FSI_DESCEND || (seen == FSI_ASK_THE_NODE &&
                                        fsi_node_compare(fsi_nhs_data(handle, next), key) >= 0))
                break;
            x = next;
        }
        if (path)
            path->before[level] = x;
        found = fsi_nhs_at(handle, x)->node;
        x = fsi_nhs_at(handle, x)->down;
    }
    return found;
}

fsi_ref fsi_nhs_before(const struct fsi_handle *handle, const struct fsi_key *key,
                       struct fsi_nhs_path *path)
{
    FSI_ASSERT(fsi_in_unejectable_section());
    const struct fsi_key sought = *key;

    return path ? FSI_WITH_FORM(handle->form, search, handle, &sought, path)
                : FSI_WITH_FORM(handle->form, search, handle, &sought, NULL);
}

static bool descend(const struct fsi_handle *handle, struct fsi_lane *lane)
{
    const struct fsi_nhs_node *const index = fsi_nhs_at(handle, lane->at);
    const bool more = !fsi_is_null(index->down);

    lane->at = more ? index->down : index->node;
    __builtin_prefetch(fsi_resolve(handle->heap, lane->at));
    return more;
}

/* A lane trusts a lower foreseen key in either form: its result is validated at the data layer. */
FSI_INLINE bool step(const struct fsi_handle *handle, struct fsi_lane *lane, enum fsi_form form)
{
    const fsi_ref pending = lane->pending;

    if (!fsi_is_null(pending)) {
        const struct fsi_node *const node = fsi_nhs_data(handle, pending);

        lane->pending_node = !lane->pending_node;
        if (lane->pending_node) {
            __builtin_prefetch(node->bytes);
            return true;
        }
        lane->pending = FSI_NULL;
        if (fsi_node_compare(node, &lane->key) >= 0)
            return descend(handle, lane);
        lane->at = pending;
    }
    const struct fsi_pair link = fsi_link_load(fsi_nhs_link(handle, lane->at), form);
    const fsi_ref next = fsi_ref_in(link.next);

    if (fsi_link_foresee(link, &lane->key, form) == FSI_DESCEND)
        return descend(handle, lane);
    if (form != FSI_FORM_OFF && link.next_key < lane->key.head)
        lane->at = next;
    else
        lane->pending = next;
    __builtin_prefetch(fsi_nhs_at(handle, next));
    return true;
}

bool fsi_nhs_step(const struct fsi_handle *handle, struct fsi_lane *lane)
{
    return FSI_WITH_FORM(handle->form, step, handle, lane);
}
