#include "daemon/index/wide/verify.h"

#include "daemon/index/wide/branch.h"
#include "daemon/memory/blocks.h"
#include "shm/index/wide/rank.h"

struct verifying {
    const struct fsi_handle *handle;
    const struct fsd_slice *slice;
    struct fsd_findings *findings;
};

/* The keys that lead to a block: [low, high). */
struct range {
    struct fsi_key low;
    struct fsi_key high;
};

static bool fault(const struct verifying *verifying, fsi_ref ref, const char *what)
{
    return fsd_fault(verifying->findings, verifying->handle, ref, what);
}

static bool verify_leaf(const struct verifying *verifying, fsi_ref ref, const struct range *range)
{
    const struct fsi_handle *const handle = verifying->handle;
    const struct fsi_leaf *const leaf = fsi_leaf_at(handle, ref);
    const uint32_t count = fsi_leaf_count(leaf);
    const size_t skip = atomic_load(&leaf->skip);
    struct fsi_key previous = range->low;

    for (uint32_t position = 0; position < count; position++) {
        if (!fsd_verify_node(handle, fsi_leaf_ref(leaf, position), verifying->findings))
            return false;
        const struct fsi_key key = fsi_node_key(fsi_leaf_node(handle, leaf, position));

        if (fsi_key_compare(&key, &previous) < (position > 0) ||
            fsi_key_compare(&key, &range->high) >= 0)
            return fault(verifying, ref, "the index is out of order");
        if (key.len < skip || (position > 0 && memcmp(key.bytes, previous.bytes, skip) != 0) ||
            leaf->heads[position] != fsi_wide_head_of(fsi_key_head_after(&key, skip)))
            return fault(verifying, ref, "a foreseen key is not that of its node");
        previous = key;
    }
    for (uint32_t position = 0; position < FSI_LEAF_ENTRIES; position++) {
        if (position >= count && leaf->heads[position] != FSI_WIDE_UNUSED)
            return fault(verifying, ref, "a foreseen key has no node");
        if (position < count &&
            !fsd_verify_entry(handle, verifying->slice, fsi_leaf_ref(leaf, position),
                              verifying->findings))
            return false;
    }
    return true;
}

static bool branch_fits(const struct fsi_handle *handle, fsi_ref ref)
{
    const struct fsi_branch *const branch = fsi_branch_at(handle, ref);
    const size_t fixed =
        sizeof *branch + fsi_round_up(branch->skip, 8) + branch->count * sizeof(uint16_t);

    if (branch->count < 1 || branch->count > FSI_BRANCH_CHILDREN)
        return false;
    if (!branch->has_text)
        return true;
    if (!fsd_block_covers(handle->segment, fsi_ref_offset(ref), fixed))
        return false;
    for (uint32_t position = 1; position < branch->count; position++) {
        size_t len;
        const uint8_t *const rest = fsi_branch_rest(branch, position, &len);

        if (len > FSI_KEY_MAX || len + branch->skip > FSI_KEY_MAX ||
            !fsd_block_covers(handle->segment, fsi_ref_offset(ref),
                              (size_t)(rest - (const uint8_t *)branch) + len))
            return false;
    }
    return true;
}

/* Whether all that a search reads of the block itself is there to be read. */
static bool is_readable(const struct verifying *verifying, fsi_ref ref, uint32_t levels)
{
    const struct fsi_leaf *const leaf = fsi_leaf_at(verifying->handle, ref);
    const size_t bytes = levels ? sizeof(struct fsi_branch) : sizeof(struct fsi_leaf);

    if (levels > FSI_WIDE_DEPTH || fsi_ref_offset(ref) % FSI_CACHE_LINE ||
        !fsd_block_covers(verifying->handle->segment, fsi_ref_offset(ref), bytes))
        return fault(verifying, ref, "the index leads to memory that is not allocated");
    if (levels)
        return branch_fits(verifying->handle, ref) ||
               fault(verifying, ref, "an index branch does not fit its block");
    return (fsi_leaf_count(leaf) <= FSI_LEAF_ENTRIES && !atomic_load(&leaf->is_unsound)) ||
           fault(verifying, ref, "an index leaf is half edited");
}

static bool verify_block(const struct verifying *verifying, fsi_ref ref, uint32_t levels,
                         const struct range *range);

static bool verify_branch(const struct verifying *verifying, fsi_ref ref, uint32_t levels,
                          const struct range *range)
{
    const struct fsi_key first_key = fsi_bound_key(&verifying->slice->first);
    const struct fsi_key last_key = fsi_bound_key(&verifying->slice->last);
    const struct fsi_branch *const branch = fsi_branch_at(verifying->handle, ref);
    struct fsi_bound separators[2];
    struct range part = {.high = range->low};

    for (uint32_t position = 0; position < branch->count; position++) {
        part = (struct range){part.high, range->high};
        if (position + 1 < branch->count) {
            const struct fsd_separator next = fsd_branch_separator(branch, position + 1);

            fsd_separator_spell(&next, &separators[position % 2]);
            part.high = fsi_bound_key(&separators[position % 2]);
            if (branch->heads[position + 1] !=
                fsi_wide_head_of(fsi_key_head_after(&part.high, branch->skip)))
                return fault(verifying, ref, "a foreseen key is not that of its separator");
        }
        if (fsi_key_compare(&part.low, &part.high) >= 0)
            return fault(verifying, ref, "the index is out of order");
        if (fsi_key_compare(&part.high, &first_key) > 0 &&
            fsi_key_compare(&part.low, &last_key) <= 0 &&
            !verify_block(verifying, fsi_branch_child(branch, position), levels - 1, &part))
            return false;
    }
    for (uint32_t position = branch->count; position < FSI_BRANCH_CHILDREN; position++) {
        if (branch->heads[position] != FSI_WIDE_UNUSED)
            return fault(verifying, ref, "a foreseen key has no child");
    }
    return true;
}

static bool verify_block(const struct verifying *verifying, fsi_ref ref, uint32_t levels,
                         const struct range *range)
{
    return is_readable(verifying, ref, levels) &&
           (levels ? verify_branch(verifying, ref, levels, range)
                   : verify_leaf(verifying, ref, range));
}

/*
 * The last entry below the key under this block; the sentinel if it has none; null after a fault.
 */
static fsi_ref search_block(const struct verifying *verifying, fsi_ref ref, uint32_t levels,
                            const struct fsi_key *key)
{
    const struct fsi_handle *const handle = verifying->handle;
    const struct fsi_branch *const branch = fsi_branch_at(handle, ref);
    const struct fsi_leaf *const leaf = fsi_leaf_at(handle, ref);
    fsi_ref found = handle->sentinel;

    if (!is_readable(verifying, ref, levels))
        return FSI_NULL;
    uint32_t position =
        levels ? (uint32_t)fsi_min(fsi_branch_position(branch, key, FSI_VECTOR_PLAIN) + 1,
                                   branch->count)
               : fsi_leaf_count(leaf);
    while (position-- > 0 && fsi_same(found, handle->sentinel)) {
        if (levels)
            found = search_block(verifying, fsi_branch_child(branch, position), levels - 1, key);
        else if (!fsd_verify_node(handle, fsi_leaf_ref(leaf, position), verifying->findings))
            found = FSI_NULL;
        else if (fsi_node_compare(fsi_leaf_node(handle, leaf, position), key) < 0)
            found = fsi_leaf_ref(leaf, position);
    }
    return found;
}

fsi_ref fsd_wide_verify_search(const struct fsi_handle *handle, const struct fsi_key *key,
                               struct fsd_findings *findings)
{
    const struct verifying verifying = {handle, NULL, findings};
    const uint64_t root = atomic_load(&handle->map->root);

    return root ? search_block(&verifying, fsi_ref_in(root), fsi_root_levels(root), key)
                : handle->sentinel;
}

void fsd_wide_verify(const struct fsi_handle *handle, const struct fsd_slice *slice,
                     struct fsd_findings *findings)
{
    const struct verifying verifying = {handle, slice, findings};
    const uint64_t root = atomic_load(&handle->map->root);
    struct fsi_bound highest;

    fsi_bound_set_highest(&highest);
    const struct range all = {fsi_key_of("", 0), fsi_bound_key(&highest)};
    if (root)
        verify_block(&verifying, fsi_ref_in(root), fsi_root_levels(root), &all);
}
