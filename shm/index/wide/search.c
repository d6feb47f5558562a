/* The searches that wide.h declares. */
#include "shm/index/wide/rank.h"

_Static_assert(sizeof(struct fsi_leaf) == (size_t)FSI_LEAF_LINES * FSI_CACHE_LINE, "whole lines");
_Static_assert(sizeof(struct fsi_branch) == (size_t)FSI_BRANCH_LINES * FSI_CACHE_LINE, "likewise");

/*
 * After this many dead entries in a row, the search returns one and lets the caller try its
 * fingers.
 */
#define DEAD_ENTRIES_TRIED 4U
/* The entries of an average leaf, to guess how many leaves a scan will need. */
#define LEAF_ENTRIES_EXPECTED 17U
/* The lines of a leaf that have its count and references. */
#define LEAF_REF_LINES 2U

uint32_t fsi_branch_break_tie(const struct fsi_branch *branch, const struct fsi_key *key,
                              uint32_t last)
{
    const fsi_wide_head head = fsi_wide_head_of(fsi_key_head_after(key, branch->skip));
    uint32_t high = (uint32_t)fsi_min(last, branch->count - 1U);
    uint32_t low = high;
    size_t len;

    while (low > 0 && branch->heads[low] == head)
        low--;
    /*
     * Fetches the text of all tied separators at once, or each step below would wait for its own.
     */
    if (low < high) {
        const uint8_t *end = fsi_branch_rest(branch, high, &len);

        end += len;
        for (const uint8_t *text = fsi_branch_rest(branch, low + 1, &len); text < end;
             text += FSI_CACHE_LINE)
            __builtin_prefetch(text);
    }
    while (low < high) {
        const uint32_t middle = (low + high + 1) / 2;
        const uint8_t *const rest = fsi_branch_rest(branch, middle, &len);

        if (fsi_bytes_compare(rest, len, key->bytes + branch->skip, key->len - branch->skip) <= 0)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

/* The first position in [low, high) whose real key is not below this one, or high. */
static uint32_t search_nodes(const struct fsi_handle *handle, const struct fsi_leaf *leaf,
                             const struct fsi_key *key, uint32_t low, uint32_t high)
{
    while (low < high) {
        const uint32_t middle = (low + high) / 2;
        const fsi_ref ref = fsi_leaf_ref(leaf, middle);
        const struct fsi_node *const node = fsi_node_at(handle->heap, ref);

        if (!fsi_protect(fsi_own_slot, FSI_HAZARD_NODE, ref))
            break;
        fsi_prefetch_node(node, atomic_load_explicit(&leaf->node_lines, memory_order_relaxed));
        const int order = fsi_node_compare(node, key);

        if (order == 0)
            return middle;
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Prefetches the nodes from `first` on that have this head, and returns where they end. */
FSI_INLINE uint32_t fetch_ties(const struct fsi_handle *handle, const struct fsi_leaf *leaf,
                               uint32_t first, uint32_t count, fsi_wide_head head)
{
    uint32_t end = first;

    while (end < count && leaf->heads[end] == head) {
        const struct fsi_node *const node = fsi_leaf_node(handle, leaf, end++);

        __builtin_prefetch(node);
        __builtin_prefetch(node->bytes + atomic_load_explicit(&leaf->skip, memory_order_relaxed) +
                           8);
        __builtin_prefetch((const uint8_t *)node + FSI_CACHE_LINE);
    }
    return end;
}

FSI_INLINE bool descend(const struct fsi_handle *handle, const struct fsi_key *key,
                        struct fsi_wide_path *path, enum fsi_vector vector)
{
    struct fsi_slot *const slot = fsi_own_slot;
    const uint64_t root = atomic_load(&handle->map->root);
    fsi_ref block = fsi_ref_in(root);

    path->depth = fsi_root_levels(root);
    for (uint32_t depth = 0; depth < fsi_root_levels(root); depth++) {
        const struct fsi_branch *const branch = fsi_branch_at(handle, block);

        if (!fsi_protect(slot, FSI_HAZARD_INDEX, block))
            return false;
        fsi_branch_prefetch_rest(branch, key);
        const uint32_t position = fsi_branch_position(branch, key, vector);
        path->branches[depth] = block;
        path->taken[depth] = position;
        block = fsi_branch_child(branch, position);
    }
    path->leaf = block;
    return !fsi_is_null(block) && fsi_protect(slot, FSI_HAZARD_INDEX, block);
}

FSI_INLINE bool descend_many(const struct fsi_handle *handle, const struct fsi_key *keys,
                             size_t count, fsi_ref *blocks, enum fsi_vector vector)
{
    uint8_t *const heap = handle->heap;
    struct fsi_slot *const slot = fsi_own_slot;
    const uint64_t root = atomic_load(&handle->map->root);

    /* The top three levels stay cached, and a prefetch costs as much as a compare. */
    const uint32_t fetched_levels = (uint32_t)fsi_max(fsi_root_levels(root), 3) - 2;

    for (size_t i = 0; i < count; i++)
        blocks[i] = fsi_ref_in(root);
    for (uint32_t level = fsi_root_levels(root); level > 0 && !fsi_is_ejected(slot); level--) {
        for (size_t i = 0; i < count; i++) {
            const struct fsi_branch *const branch = fsi_resolve(heap, blocks[i]);

            blocks[i] = fsi_branch_child(branch, fsi_branch_position(branch, &keys[i], vector));

            if (level <= fetched_levels)
                fsi_prefetch(fsi_resolve(heap, blocks[i]), FSI_LEAF_LINES);
            if (level > 1 && level <= fetched_levels)
                fsi_branch_prefetch_rest(fsi_resolve(heap, blocks[i]), &keys[i]);
        }
    }
    return !fsi_is_null(fsi_ref_in(root)) && !fsi_is_ejected(slot);
}

FSI_INLINE uint32_t leaf_position(const struct fsi_handle *handle, const struct fsi_leaf *leaf,
                                  const struct fsi_key *key, enum fsi_vector vector)
{
    const uint32_t count = fsi_leaf_count(leaf);
    const size_t skip = atomic_load_explicit(&leaf->skip, memory_order_relaxed);
    const fsi_wide_head head = fsi_wide_head_of(fsi_key_head_after(key, skip));
    const uint32_t rank = (uint32_t)fsi_min(fsi_leaf_rank(leaf, head, vector), count);

    /* A key of up to 8 bytes that does not end in a zero is the least with its head. */
    if (!skip && key->len <= 8 && (key->len == 0 || key->bytes[key->len - 1] != 0))
        return rank;
    const uint32_t end = fetch_ties(handle, leaf, rank, count, head);
    if (skip && count) {
        const fsi_ref ref = fsi_leaf_ref(leaf, rank ? rank - 1 : 0);
        const struct fsi_node *const sample = fsi_node_at(handle->heap, ref);

        if (!fsi_protect(fsi_own_slot, FSI_HAZARD_NODE, ref))
            return 0;
        const int order = fsi_prefix_compare(key, sample->bytes, fsi_min(skip, sample->key_len));
        if (order)
            return order < 0 ? 0 : count;
    }
    return search_nodes(handle, leaf, key, rank, end);
}

/* NOLINTBEGIN(bugprone-macro-parentheses): attributes cannot be parenthesised */
#define DEFINE_SEARCHES(suffix, attributes, vector)                                                \
    attributes static bool descend_##suffix(const struct fsi_handle *handle,                       \
                                            const struct fsi_key *key, struct fsi_wide_path *path) \
    {                                                                                              \
        return descend(handle, key, path, vector);                                                 \
    }                                                                                              \
    attributes static bool descend_many_##suffix(const struct fsi_handle *handle,                  \
                                                 const struct fsi_key *keys, size_t count,         \
                                                 fsi_ref *leaves)                                  \
    {                                                                                              \
        return descend_many(handle, keys, count, leaves, vector);                                  \
    }                                                                                              \
    attributes static uint32_t leaf_position_##suffix(                                             \
        const struct fsi_handle *handle, const struct fsi_leaf *leaf, const struct fsi_key *key)   \
    {                                                                                              \
        return leaf_position(handle, leaf, key, vector);                                           \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

FSI_FOR_EACH_VECTOR(DEFINE_SEARCHES)

bool fsi_wide_descend(const struct fsi_handle *handle, const struct fsi_key *key,
                      struct fsi_wide_path *path)
{
    return FSI_FOR_VECTOR(handle->vector, descend)(handle, key, path);
}

bool fsi_wide_descend_many(const struct fsi_handle *handle, const struct fsi_key *keys,
                           size_t count, fsi_ref *leaves)
{
    FSI_ASSERT(fsi_in_daemon() || (fsi_in_section() && leaves == fsi_own_slot->batch));
    return FSI_FOR_VECTOR(handle->vector, descend_many)(handle, keys, count, leaves);
}

uint32_t fsi_leaf_position(const struct fsi_handle *handle, const struct fsi_leaf *leaf,
                           const struct fsi_key *key)
{
    FSI_ASSERT(fsi_is_protected(fsi_ref_to(handle->heap, leaf)));
    return FSI_FOR_VECTOR(handle->vector, leaf_position)(handle, leaf, key);
}

bool fsi_wide_step(const struct fsi_handle *handle, struct fsi_wide_path *path, bool backwards)
{
    struct fsi_slot *const slot = fsi_own_slot;
    uint32_t depth = path->depth;

    for (; depth > 0; depth--) {
        if (!fsi_protect(slot, FSI_HAZARD_INDEX, path->branches[depth - 1]))
            return false;
        const uint32_t last = fsi_branch_at(handle, path->branches[depth - 1])->count - 1U;
        /* In a branch that is being extended, a search can take the child beyond the count. */
        if (backwards ? path->taken[depth - 1] > 0 : path->taken[depth - 1] < last)
            break;
    }
    if (depth == 0)
        return false;
    path->taken[depth - 1] += backwards ? UINT32_MAX : 1;
    for (;; depth++) {
        const fsi_ref child = fsi_branch_child(fsi_branch_at(handle, path->branches[depth - 1]),
                                               path->taken[depth - 1]);
        if (!fsi_protect(slot, FSI_HAZARD_INDEX, child))
            return false;
        if (depth == path->depth) {
            path->leaf = child;
            return true;
        }
        path->branches[depth] = child;
        path->taken[depth] = backwards ? fsi_branch_at(handle, child)->count - 1U : 0;
    }
}

fsi_ref fsi_wide_before(const struct fsi_handle *handle, const struct fsi_key *key,
                        fsi_ref *key_leaf)
{
    struct fsi_wide_path path;
    uint32_t dead = 0;

    if (!fsi_wide_descend(handle, key, &path))
        return handle->sentinel;
    const struct fsi_leaf *leaf = fsi_leaf_at(handle, path.leaf);
    fsi_prefetch(leaf, FSI_LEAF_LINES);
    *key_leaf = path.leaf;
    uint32_t position = fsi_leaf_position(handle, leaf, key);
    /* The walk will want the successor too. A prefetch of a stale reference is harmless. */
    if (position < FSI_LEAF_ENTRIES)
        __builtin_prefetch(fsi_leaf_node(handle, leaf, position));

    for (;;) {
        while (position > 0) {
            const fsi_ref ref = fsi_leaf_ref(leaf, --position);
            const struct fsi_node *const node = fsi_node_at(handle->heap, ref);

            if (!fsi_protect(fsi_own_slot, FSI_HAZARD_NODE, ref))
                return handle->sentinel;
            if ((fsi_node_compare(node, key) < 0 || FSI_FAULT(TRUST_LEAF_POSITION)) &&
                (!fsi_node_is_dead(node) || ++dead == DEAD_ENTRIES_TRIED))
                return ref;
        }
        if (!fsi_wide_step(handle, &path, true))
            return handle->sentinel;
        leaf = fsi_leaf_at(handle, path.leaf);
        position = fsi_leaf_count(leaf);
    }
}

/*
 * Copies a leaf's references from `first` on, and returns how many are valid. To avoid a branch, it
 * always copies FSI_LEAF_ENTRIES of them. The heads follow the references, so it never reads beyond
 * the leaf.
 */
FSI_INLINE uint32_t copy_refs(const struct fsi_leaf *leaf, uint32_t first, fsi_ref *refs)
{
    const uint32_t count = fsi_leaf_count(leaf);
    const uint8_t *const from = (const uint8_t *)leaf + offsetof(struct fsi_leaf, nodes);

#pragma GCC unroll 5
    for (uint32_t i = 0; i < FSI_LEAF_ENTRIES; i += 4)
        _mm_storeu_si128((void *)(refs + i),
                         _mm_loadu_si128((const void *)(from + (first + i) * sizeof *refs)));
    return count - (uint32_t)fsi_min(first, count);
}

void fsi_wide_read_run(const struct fsi_handle *handle, const struct fsi_key *key, size_t rows,
                       bool backwards, struct fsi_wide_run *run)
{
    struct fsi_wide_path path;
    size_t listed = 0;

    FSI_ASSERT(rows <= FSI_RUN_NODES);
    run->count = 0;
    run->lines = 1;
    if (!fsi_wide_descend(handle, key, &path))
        return;
    fsi_prefetch(fsi_leaf_at(handle, path.leaf), FSI_LEAF_LINES);
    struct fsi_wide_path ahead = path;
    size_t leaves = rows / LEAF_ENTRIES_EXPECTED + 1;
    while (leaves-- > 0 && fsi_wide_step(handle, &ahead, backwards))
        fsi_prefetch(fsi_leaf_at(handle, ahead.leaf), LEAF_REF_LINES);

    if (!fsi_protect(fsi_own_slot, FSI_HAZARD_INDEX, path.leaf))
        return;
    const struct fsi_leaf *leaf = fsi_leaf_at(handle, path.leaf);
    uint32_t position = fsi_leaf_position(handle, leaf, key);
    run->lines =
        (uint32_t)fsi_max(atomic_load_explicit(&leaf->node_lines, memory_order_relaxed), 1);
    if (!backwards && position > 0)
        position--;
    for (;;) {
        if (backwards) {
            while (position > 0)
                run->nodes[listed++] = fsi_leaf_ref(leaf, --position);
        } else {
            listed += copy_refs(leaf, position, &run->nodes[listed]);
        }
        if (listed >= rows || !fsi_wide_step(handle, &path, backwards))
            break;
        leaf = fsi_leaf_at(handle, path.leaf);
        position = backwards ? fsi_leaf_count(leaf) : 0;
    }
    run->count = fsi_min(listed, rows);
}
