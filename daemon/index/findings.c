#include "daemon/index/findings.h"

#include "daemon/memory/blocks.h"
#include "shm/ops/list.h"

#include <inttypes.h>

bool fsd_fault(struct fsd_findings *findings, const struct fsi_handle *handle, fsi_ref where,
               const char *what)
{
    findings->count++;
    fprintf(findings->report, "map %.*s, offset 0x%" PRIx64 ": %s\n", (int)FSI_NAME_MAX,
            handle->map->name, fsi_ref_offset(where), what);
    return false;
}

bool fsd_verify_node(const struct fsi_handle *handle, fsi_ref ref, struct fsd_findings *findings)
{
    if (!fsd_block_holds(handle->segment, fsi_ref_offset(ref), FSI_MIN_BLOCK - 8))
        return fsd_fault(findings, handle, ref, "a link leads to memory that is not allocated");

    const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
    const size_t tower_bytes = fsi_tower_bytes(fsi_tower_levels(node), handle->form);
    if (node->key_len < 1 || node->key_len > FSI_KEY_MAX ||
        !fsd_block_holds(handle->segment, fsi_ref_offset(ref) - tower_bytes,
                         tower_bytes + fsi_node_bytes(node)))
        return fsd_fault(findings, handle, ref, "a node does not fit its block");
    for (size_t i = node->key_len; i < fsi_node_pocket_at(node->key_len); i++) {
        if (node->bytes[i])
            return fsd_fault(findings, handle, ref, "a key's padding is not zero");
    }
    return true;
}

bool fsd_verify_entry(const struct fsi_handle *handle, fsi_ref ref, struct fsd_findings *findings)
{
    struct fsi_place place;

    if (!fsd_verify_node(handle, ref, findings))
        return false;
    const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
    const struct fsi_key key = fsi_node_key(node);
    if (fsi_node_is_dead(node))
        return true;
    fsi_list_find(handle, NULL, &key, &place);
    return fsi_same(place.at, ref) || fsi_node_is_dead(node) ||
           fsd_fault(findings, handle, ref, "the index lists a node that the data layer lacks");
}
