#include "daemon/index/nhs/verify.h"

#include "daemon/memory/blocks.h"
#include "shm/index/nhs/nhs.h"

/* Checks an index node, and the data node that it stands for. */
static bool is_readable(const struct fsi_handle *handle, fsi_ref ref, struct fsd_findings *findings)
{
    if (!fsd_block_covers(handle->segment, fsi_ref_offset(ref), sizeof(struct fsi_nhs_node)))
        return fsd_fault(findings, handle, ref, "the index leads to memory that is not allocated");
    const fsi_ref node = fsi_nhs_at(handle, ref)->node;
    return fsi_same(node, handle->sentinel) || fsd_verify_node(handle, node, findings);
}

/* Checks what follows a sound index node on its level, which may be nothing. */
static bool verify_right(const struct fsi_handle *handle, fsi_ref ref,
                         struct fsd_findings *findings)
{
    const fsi_ref next = fsi_nhs_right(handle, ref);
    const struct fsi_key key = fsi_node_key(fsi_nhs_data(handle, ref));

    return fsi_is_null(next) || (is_readable(handle, next, findings) &&
                                 (fsi_node_compare(fsi_nhs_data(handle, next), &key) > 0 ||
                                  fsd_fault(findings, handle, next, "the index is out of order")));
}

/* Moves *ref along its level to the last index node below the key. */
static bool advance(const struct fsi_handle *handle, const struct fsi_key *key, fsi_ref *ref,
                    struct fsd_findings *findings)
{
    while (verify_right(handle, *ref, findings)) {
        const fsi_ref next = fsi_nhs_right(handle, *ref);

        if (fsi_is_null(next) || fsi_node_compare(fsi_nhs_data(handle, next), key) >= 0)
            return true;
        *ref = next;
    }
    return false;
}

static bool descend(const struct fsi_handle *handle, const struct fsi_key *key,
                    struct fsi_nhs_path *path, struct fsd_findings *findings)
{
    const uint64_t root = atomic_load(&handle->map->root);
    fsi_ref node = handle->sentinel;
    fsi_ref ref = fsi_ref_in(root);

    path->levels = fsi_root_levels(root);
    if (path->levels > FSI_NHS_LEVELS || fsi_is_null(ref) != (path->levels == 0))
        return fsd_fault(findings, handle, ref, "the index has an impossible number of levels");
    for (uint32_t level = path->levels; level-- > 0; ref = fsi_nhs_at(handle, ref)->down) {
        if (!is_readable(handle, ref, findings))
            return false;
        if (!fsi_same(fsi_nhs_at(handle, ref)->node, node))
            return fsd_fault(findings, handle, ref, "a tower does not stand on the level below");
        if (!advance(handle, key, &ref, findings))
            return false;
        path->before[level] = ref;
        node = fsi_nhs_at(handle, ref)->node;
    }
    return fsi_is_null(ref) ||
           fsd_fault(findings, handle, ref, "the index goes on below its lowest level");
}

fsi_ref fsd_nhs_verify_search(const struct fsi_handle *handle, const struct fsi_key *key,
                              struct fsd_findings *findings)
{
    struct fsi_nhs_path path;

    if (!descend(handle, key, &path, findings))
        return FSI_NULL;
    return path.levels ? fsi_nhs_at(handle, path.before[0])->node : handle->sentinel;
}

/* `below` is on the level below and before the slice, or null on the lowest level. */
static bool verify_level(const struct fsi_handle *handle, const struct fsd_slice *slice,
                         fsi_ref ref, fsi_ref below, struct fsd_findings *findings)
{
    const struct fsi_key last = fsi_bound_key(&slice->last);

    while (verify_right(handle, ref, findings)) {
        const struct fsi_pair link = fsi_link_load(fsi_nhs_link(handle, ref), handle->form);
        const fsi_ref next = fsi_ref_in(link.next);

        if (fsi_is_null(next))
            return handle->form == FSI_FORM_OFF || link.next_key == FSI_LINK_END.next_key ||
                   fsd_fault(findings, handle, ref, "a foreseen key is not that of the end");
        if (!fsd_verify_entry(handle, slice, fsi_nhs_at(handle, next)->node, findings))
            return false;
        const struct fsi_key key = fsi_node_key(fsi_nhs_data(handle, next));
        if (handle->form != FSI_FORM_OFF && link.next_key != key.head)
            return fsd_fault(findings, handle, ref, "a foreseen key is not that of the next node");
        if (fsi_key_compare(&key, &last) > 0)
            return true;

        if (!fsi_is_null(below) && !advance(handle, &key, &below, findings))
            return false;
        const fsi_ref down = fsi_is_null(below) ? below : fsi_nhs_right(handle, below);
        if (!fsi_same(down, fsi_nhs_at(handle, next)->down) ||
            fsi_is_null(below) != fsi_is_null(down))
            return fsd_fault(findings, handle, next, "a tower does not stand on the level below");
        ref = next;
    }
    return false;
}

void fsd_nhs_verify(const struct fsi_handle *handle, const struct fsd_slice *slice,
                    struct fsd_findings *findings)
{
    const struct fsi_key first = fsi_bound_key(&slice->first);
    struct fsi_nhs_path path;
    bool sound = descend(handle, &first, &path, findings);

    for (uint32_t level = 0; sound && level < path.levels; level++)
        sound = verify_level(handle, slice, path.before[level],
                             level ? path.before[level - 1] : FSI_NULL, findings);
}
