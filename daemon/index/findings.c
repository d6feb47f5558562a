#include "daemon/index/findings.h"

#include "daemon/index/catalog.h"
#include "daemon/memory/blocks.h"
#include "shm/index/fraser/fraser.h"

#include <inttypes.h>

bool fsd_fault(struct fsd_findings *findings, const struct fsi_handle *handle, fsi_ref where,
               const char *what)
{
    findings->count++;
    fprintf(findings->report, "map %.*s, offset 0x%" PRIx64 ": %s\n", (int)FSI_NAME_MAX,
            fsd_map_name(handle->segment, handle->ref), fsi_ref_offset(where), what);
    return false;
}

bool fsd_verify_node(const struct fsi_handle *handle, fsi_ref ref, struct fsd_findings *findings)
{
    if (!fsd_block_covers(handle->segment, fsi_ref_offset(ref), FSI_MIN_BLOCK - 8))
        return fsd_fault(findings, handle, ref, "a link leads to memory that is not allocated");

    const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
    const size_t tower_bytes = fsi_tower_bytes(fsi_tower_levels(node), handle->form);
    if (node->key_len < 1 || node->key_len > FSI_KEY_MAX ||
        !fsd_block_covers(handle->segment, fsi_ref_offset(ref) - tower_bytes,
                          tower_bytes + fsi_node_bytes(node)))
        return fsd_fault(findings, handle, ref, "a node does not fit its block");
    for (size_t i = node->key_len; i < fsi_node_inline_at(node->key_len); i++) {
        if (node->bytes[i])
            return fsd_fault(findings, handle, ref, "a key's padding is not zero");
    }
    return true;
}

/* A copy is not moved again before its original is unlinked, so this cannot accept a cycle. */
static bool is_copy_of(const struct fsi_handle *handle, const struct fsi_node *node, fsi_ref next)
{
    return fsi_word_is_moved(fsi_node_word(node)) &&
           !fsi_word_is_moved(fsi_node_word(fsi_node_at(handle->heap, next)));
}

bool fsd_verify_next(const struct fsi_handle *handle, fsi_ref from, fsi_ref next,
                     struct fsd_findings *findings)
{
    const struct fsi_node *const node = fsi_node_at(handle->heap, from);
    const struct fsi_key key = fsi_node_key(node);

    if (!fsd_verify_node(handle, next, findings))
        return false;
    const int order = fsi_node_compare(fsi_node_at(handle->heap, next), &key);
    return (order > 0 || (order == 0 && is_copy_of(handle, node, next))) ||
           fsd_fault(findings, handle, next, "keys are out of order");
}

bool fsd_verify_walk(const struct fsi_handle *handle, const struct fsi_key *key, fsi_ref *before,
                     fsi_ref *at, struct fsd_findings *findings)
{
    for (fsi_ref ref = *before;; ref = *at) {
        const uint64_t word = fsi_node_word(fsi_node_at(handle->heap, ref));

        if (!fsi_word_is_dead(word))
            *before = ref;
        *at = fsi_ref_in(word);
        if (fsi_is_null(*at))
            return true;
        if (!fsd_verify_next(handle, ref, *at, findings))
            return false;
        if (fsi_node_compare(fsi_node_at(handle->heap, *at), key) >= 0 &&
            !fsi_word_is_moved(fsi_node_word(fsi_node_at(handle->heap, *at))))
            return true;
    }
}

/* How many of the slice's nodes are below the key. */
static size_t rank_in(const struct fsi_handle *handle, const struct fsd_slice *slice,
                      const struct fsi_key *key)
{
    size_t low = 0;

    for (size_t high = slice->count; low < high;) {
        const size_t middle = (low + high) / 2;

        if (fsi_node_compare(fsi_node_at(handle->heap, slice->nodes[middle]), key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool fsd_verify_entry(const struct fsi_handle *handle, const struct fsd_slice *slice, fsi_ref ref,
                      struct fsd_findings *findings)
{
    if (!fsd_verify_node(handle, ref, findings))
        return false;
    const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
    const struct fsi_key key = fsi_node_key(node);
    const struct fsi_key first = fsi_bound_key(&slice->first);
    const struct fsi_key last = fsi_bound_key(&slice->last);
    size_t rank = rank_in(handle, slice, &key);

    if ((rank < slice->count && fsi_same(slice->nodes[rank], ref)) || fsi_node_is_dead(node) ||
        fsi_key_compare(&key, &first) < 0 || fsi_key_compare(&key, &last) > 0)
        return true;

    /* A client may have inserted it since the slice was read, so the data layer is asked again. */
    while (rank > 0 && fsi_node_is_dead(fsi_node_at(handle->heap, slice->nodes[rank - 1])))
        rank--;
    fsi_ref before = rank > 0 ? slice->nodes[rank - 1] : slice->before;
    fsi_ref at;
    if (fsi_node_is_dead(fsi_node_at(handle->heap, before)))
        return true;
    return fsd_verify_walk(handle, &key, &before, &at, findings) &&
           (fsi_same(at, ref) || fsi_node_is_dead(node) ||
            fsd_fault(findings, handle, ref, "the index lists a node that the data layer lacks"));
}
