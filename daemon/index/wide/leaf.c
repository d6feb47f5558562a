#include "daemon/index/wide/leaf.h"

#define MOST_NODE_LINES 4U

static void set_count(struct fsi_leaf *leaf, uint32_t count)
{
    atomic_store_explicit(&leaf->count, (uint8_t)count, memory_order_release);
}

static void set_ref(struct fsi_leaf *leaf, uint32_t position, fsi_ref node)
{
    atomic_store_explicit(&leaf->nodes[position], node, memory_order_release);
}

static uint8_t lines_of(const struct fsi_leaf *leaf)
{
    return atomic_load_explicit(&leaf->node_lines, memory_order_relaxed);
}

static size_t skip_of(const struct fsi_leaf *leaf)
{
    return atomic_load_explicit(&leaf->skip, memory_order_relaxed);
}

static fsi_wide_head head_of(const struct fsi_node *node, size_t skip)
{
    const struct fsi_key key = fsi_node_key(node);
    return fsi_wide_head_of(fsi_key_head_after(&key, skip));
}

void fsd_leaf_prefetch_to_write(const struct fsi_leaf *leaf)
{
    for (size_t line = 0; line < FSI_LEAF_LINES; line++)
        fsi_prefetch_to_write((const uint8_t *)leaf + line * FSI_CACHE_LINE);
}

void fsd_leaf_init(struct fsi_leaf *leaf)
{
    memset(leaf, 0, sizeof *leaf);
    fsd_leaf_truncate(leaf, 0);
}

void fsd_leaf_truncate(struct fsi_leaf *leaf, uint32_t count)
{
    set_count(leaf, count);
    for (uint32_t position = count; position < FSI_LEAF_ENTRIES; position++)
        leaf->heads[position] = FSI_WIDE_UNUSED;
}

static size_t shared_by(const struct fsi_node *a, const struct fsi_node *b)
{
    return fsd_shared_len(a->bytes, a->key_len, b->bytes, b->key_len);
}

static void set_skip(const struct fsi_handle *handle, struct fsi_leaf *leaf, size_t skip)
{
    const uint32_t count = fsi_leaf_count(leaf);

    for (uint32_t position = 0; position < count; position++)
        __builtin_prefetch(fsi_leaf_node(handle, leaf, position)->bytes + skip);
    atomic_store_explicit(&leaf->skip, (uint16_t)skip, memory_order_relaxed);
    for (uint32_t position = 0; position < count; position++)
        leaf->heads[position] = head_of(fsi_leaf_node(handle, leaf, position), skip);
}

static size_t best_skip(const struct fsi_handle *handle, const struct fsi_leaf *leaf)
{
    const uint32_t count = fsi_leaf_count(leaf);

    if (count == 0 || !lines_of(leaf))
        return 0;
    return shared_by(fsi_leaf_node(handle, leaf, 0), fsi_leaf_node(handle, leaf, count - 1));
}

void fsd_leaf_update_skip(const struct fsi_handle *handle, struct fsi_leaf *leaf)
{
    const size_t skip = best_skip(handle, leaf);

    if (skip != skip_of(leaf))
        set_skip(handle, leaf, skip);
}

void fsd_leaf_insert(const struct fsi_handle *handle, struct fsi_leaf *leaf, uint32_t position,
                     fsi_ref ref)
{
    const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
    const uint32_t count = fsi_leaf_count(leaf);
    const bool was_long = lines_of(leaf);

    FSI_ASSERT(position <= count && count < FSI_LEAF_ENTRIES);
    /* From the top down, so that a reader may meet an entry twice but never an empty place. */
    for (uint32_t at = count; at > position; at--) {
        set_ref(leaf, at, fsi_leaf_ref(leaf, at - 1));
        leaf->heads[at] = leaf->heads[at - 1];
    }
    set_ref(leaf, position, ref);
    leaf->heads[position] = head_of(node, skip_of(leaf));
    set_count(leaf, count + 1);

    /* How many cache lines the node can touch, wherever in a line it starts. */
    if (node->key_len > 8) {
        const size_t lines =
            (fsi_node_bytes(node) + 2 * FSI_CACHE_LINE - FSI_UNIT - 1) / FSI_CACHE_LINE;
        atomic_store_explicit(&leaf->node_lines, (uint8_t)fsi_min(lines, MOST_NODE_LINES),
                              memory_order_relaxed);
    }
    /* Only a new first or last key can shorten the common prefix. */
    if (lines_of(leaf) && (!was_long || position == 0 || position == count))
        fsd_leaf_update_skip(handle, leaf);
}

void fsd_leaf_remove(struct fsi_leaf *leaf, uint32_t position)
{
    const uint32_t last = fsi_leaf_count(leaf) - 1;

    FSI_ASSERT(position < fsi_leaf_count(leaf));
    for (uint32_t at = position; at < last; at++) {
        set_ref(leaf, at, fsi_leaf_ref(leaf, at + 1));
        leaf->heads[at] = leaf->heads[at + 1];
    }
    set_count(leaf, last);
    leaf->heads[last] = FSI_WIDE_UNUSED;
}

void fsd_leaf_append(const struct fsi_handle *handle, struct fsi_leaf *leaf,
                     const struct fsi_leaf *from, uint32_t first)
{
    uint32_t count = fsi_leaf_count(leaf);

    FSI_ASSERT(count + fsi_leaf_count(from) - first <= FSI_LEAF_ENTRIES);
    if (count == 0)
        atomic_store_explicit(&leaf->skip, (uint16_t)skip_of(from), memory_order_relaxed);
    for (uint32_t position = first; position < fsi_leaf_count(from); position++, count++) {
        set_ref(leaf, count, fsi_leaf_ref(from, position));
        leaf->heads[count] = from->heads[position];
    }
    set_count(leaf, count);
    if (lines_of(from))
        atomic_store_explicit(&leaf->node_lines, lines_of(from), memory_order_relaxed);
    if (skip_of(leaf) != skip_of(from))
        set_skip(handle, leaf, best_skip(handle, leaf));
    else
        fsd_leaf_update_skip(handle, leaf);
}

void fsd_leaf_even_out(struct fsi_leaf *left, struct fsi_leaf *right, uint32_t left_count)
{
    struct fsi_leaf *const leaves[] = {left, right};
    fsi_wide_head heads[2 * FSI_LEAF_ENTRIES];
    fsi_ref refs[2 * FSI_LEAF_ENTRIES];
    uint32_t total = 0;

    for (size_t side = 0; side < 2; side++) {
        memcpy(heads + total, leaves[side]->heads, sizeof left->heads);
        memcpy(refs + total, (const uint8_t *)leaves[side] + offsetof(struct fsi_leaf, nodes),
               sizeof left->nodes);
        total += fsi_leaf_count(leaves[side]);
    }
    FSI_ASSERT(left_count > 0 && left_count < total && !lines_of(left) && !lines_of(right));
    for (uint32_t side = 0; side < 2; side++) {
        const uint32_t first = side ? left_count : 0;
        const uint32_t count = side ? total - left_count : left_count;

        /*
         * A loop of fixed length is faster. The places beyond the count get the last reference
         * again.
         */
        for (uint32_t position = 0; position < FSI_LEAF_ENTRIES; position++) {
            const size_t from = first + fsi_min(position, count - 1);

            set_ref(leaves[side], position, refs[from]);
            leaves[side]->heads[position] = position < count ? heads[from] : FSI_WIDE_UNUSED;
        }
        set_count(leaves[side], count);
    }
}

uint32_t fsd_leaf_find(const struct fsi_leaf *leaf, fsi_ref node)
{
    const __m128i wanted = _mm_set1_epi32((int32_t)node.units);
    const __m128i *const refs =
        (const void *)((const uint8_t *)leaf + offsetof(struct fsi_leaf, nodes));
    uint32_t matches = 0;

#pragma GCC unroll 5
    for (uint32_t four = 0; four < FSI_LEAF_ENTRIES / 4; four++)
        matches |= (uint32_t)_mm_movemask_ps(_mm_castsi128_ps(_mm_cmpeq_epi32(refs[four], wanted)))
                   << 4 * four;
    matches &= (1U << fsi_leaf_count(leaf)) - 1;
    return matches ? (uint32_t)__builtin_ctz(matches) : FSI_LEAF_ENTRIES;
}
