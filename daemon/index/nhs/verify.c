#include "daemon/index/nhs/verify.h"

#include "daemon/memory/blocks.h"
#include "shm/index/nhs/nhs.h"

static bool verify_index_node(const struct fsi_handle *handle, fsi_ref ref,
                              struct fsd_findings *findings)
{
    return fsd_block_holds(handle->segment, fsi_ref_offset(ref), sizeof(struct fsi_nhs_node)) ||
           fsd_fault(findings, handle, ref, "the index leads to memory that is not allocated");
}

static bool verify_level(const struct fsi_handle *handle, const struct fsd_slice *slice,
                         fsi_ref ref, struct fsd_findings *findings)
{
    const struct fsi_key last_key = fsi_bound_key(&slice->last);

    for (fsi_ref below = fsi_nhs_at(handle, ref)->down;;) {
        const struct fsi_pair link = fsi_link_load(fsi_nhs_link(handle, ref), handle->form);
        const fsi_ref next = fsi_ref_in(link.next);

        if (fsi_is_null(next))
            return handle->form == FSI_FORM_OFF || link.next_key == FSI_LINK_END.next_key ||
                   fsd_fault(findings, handle, ref, "a foreseen key is not that of the end");
        if (!verify_index_node(handle, next, findings) ||
            !fsd_verify_entry(handle, fsi_nhs_at(handle, next)->node, findings))
            return false;
        const struct fsi_key key = fsi_node_key(fsi_nhs_data(handle, next));
        if (handle->form != FSI_FORM_OFF && link.next_key != key.head)
            return fsd_fault(findings, handle, ref, "a foreseen key is not that of the next node");
        if (fsi_node_compare(fsi_nhs_data(handle, ref), &key) >= 0)
            return fsd_fault(findings, handle, next, "the index is out of order");
        if (fsi_key_compare(&key, &last_key) > 0)
            return true;

        const bool is_lowest = fsi_is_null(below);
        while (!fsi_is_null(below) && fsi_node_compare(fsi_nhs_data(handle, below), &key) < 0)
            below = fsi_nhs_right(handle, below);
        if (!fsi_same(below, fsi_nhs_at(handle, next)->down) || is_lowest != fsi_is_null(below))
            return fsd_fault(findings, handle, next, "a tower does not stand on the level below");
        ref = next;
    }
}

void fsd_nhs_verify(const struct fsi_handle *handle, const struct fsd_slice *slice,
                    struct fsd_findings *findings)
{
    const struct fsi_key first_key = fsi_bound_key(&slice->first);
    const uint64_t root = atomic_load(&handle->map->root);
    struct fsi_nhs_path path = {.levels = (uint32_t)fsi_min(fsi_root_levels(root), FSI_NHS_LEVELS)};
    fsi_ref first = fsi_ref_in(root);

    for (uint32_t level = path.levels; level-- > 0; first = fsi_nhs_at(handle, first)->down) {
        if (!verify_index_node(handle, first, findings))
            return;
        path.before[level] = first;
    }
    if (!fsd_slice_is_first(slice))
        fsi_nhs_before(handle, &first_key, &path);
    for (uint32_t level = 0; level < path.levels; level++) {
        if (!verify_level(handle, slice, path.before[level], findings))
            return;
    }
}
