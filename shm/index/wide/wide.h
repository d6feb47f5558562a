/*
 * The wide index: a B+-tree of foreseen keys over the data layer, which only the daemon changes and
 * which readers search without any lock. README.md in this folder draws its blocks and says why
 * that is safe.
 */
#ifndef FSD_SHM_INDEX_WIDE_WIDE_H
#define FSD_SHM_INDEX_WIDE_WIDE_H

#include "shm/data/map.h"

#define FSI_LEAF_ENTRIES 20U
#define FSI_BRANCH_CHILDREN 32U
#define FSI_WIDE_DEPTH 12U

/* A key's head with the top bit flipped, since AVX2 compares only signed numbers. */
typedef int64_t fsi_wide_head;

#define FSI_WIDE_UNUSED INT64_MAX

FSI_INLINE fsi_wide_head fsi_wide_head_of(uint64_t head)
{
    return (int64_t)(head ^ UINT64_C(1) << 63);
}

/* The inverse of fsi_wide_head_of(). */
FSI_INLINE uint64_t fsi_wide_head_to_plain(fsi_wide_head head)
{
    return (uint64_t)head ^ UINT64_C(1) << 63;
}

/* Lists data nodes in key order. */
struct fsi_leaf {
    _Atomic uint64_t is_unsound; /* set during an edit, and once it has left the tree */
    _Atomic uint8_t count;
    _Atomic uint8_t node_lines; /* cache lines to prefetch; 0 until a key is over 8 bytes */
    _Atomic uint16_t skip;      /* all its keys share this many bytes, and the heads follow them */
    uint32_t unused;
    _Atomic fsi_ref nodes[FSI_LEAF_ENTRIES];
    _Alignas(32) fsi_wide_head heads[FSI_LEAF_ENTRIES];
};

/*
 * Child i has the keys from separator i up to separator i + 1; there is no separator 0.
 *
 * If no separator is over 8 bytes or ends in a zero, the heads alone define the separators.
 * Otherwise `text` has the `skip` bytes that all separators share, padded to a multiple of 8;
 * `count` 16-bit offsets, at which the rest of each separator ends; and those rests.
 *
 * Since there is no separator 0, `count`, `skip` and `has_text` overlay heads[0].
 */
struct fsi_branch {
    union {
        _Alignas(64) fsi_wide_head heads[FSI_BRANCH_CHILDREN];
        struct {
            uint16_t count;
            uint16_t skip;
            uint32_t has_text;
        };
    };
    _Atomic fsi_ref children[FSI_BRANCH_CHILDREN];
    uint8_t text[];
};

#define FSI_LEAF_LINES 4U
#define FSI_BRANCH_LINES 6U

FSI_INLINE struct fsi_leaf *fsi_leaf_at(const struct fsi_handle *handle, fsi_ref ref)
{
    return fsi_resolve(handle->heap, ref);
}

FSI_INLINE struct fsi_branch *fsi_branch_at(const struct fsi_handle *handle, fsi_ref ref)
{
    return fsi_resolve(handle->heap, ref);
}

/* Pairs with the daemon's release of the count, which follows its store of the last node. */
FSI_INLINE uint32_t fsi_leaf_count(const struct fsi_leaf *leaf)
{
    return atomic_load_explicit(&leaf->count, memory_order_acquire);
}

FSI_INLINE fsi_ref fsi_leaf_ref(const struct fsi_leaf *leaf, uint32_t position)
{
    return atomic_load_explicit(&leaf->nodes[position], memory_order_acquire);
}

FSI_INLINE struct fsi_node *fsi_leaf_node(const struct fsi_handle *handle,
                                          const struct fsi_leaf *leaf, uint32_t position)
{
    return fsi_node_at(handle->heap, fsi_leaf_ref(leaf, position));
}

FSI_INLINE fsi_ref fsi_branch_child(const struct fsi_branch *branch, uint32_t position)
{
    return atomic_load_explicit(&branch->children[position], memory_order_acquire);
}

/* What follows the shared bytes in a separator of a branch with text. */
FSI_INLINE const uint8_t *fsi_branch_rest(const struct fsi_branch *branch, uint32_t position,
                                          size_t *len)
{
    const uint16_t *const ends = (const void *)(branch->text + fsi_round_up(branch->skip, 8));

    *len = (size_t)ends[position] - ends[position - 1];
    return (const uint8_t *)(ends + branch->count) + ends[position - 1];
}

/* The branches above a leaf, from the root down, and the child taken in each. */
struct fsi_wide_path {
    uint32_t depth;
    fsi_ref leaf;
    fsi_ref branches[FSI_WIDE_DEPTH];
    uint32_t taken[FSI_WIDE_DEPTH];
};

/* For a thread that is ejected, the searches below act as if the index were empty. */

/* Finds and protects the leaf for a key, without reading it. Returns false for an empty index. */
bool fsi_wide_descend(const struct fsi_handle *handle, const struct fsi_key *key,
                      struct fsi_wide_path *path);

/* Moves the path to the next or previous leaf, and protects it. Returns false if there is none. */
bool fsi_wide_step(const struct fsi_handle *handle, struct fsi_wide_path *path, bool backwards);

/* How many of a protected leaf's keys are below this one; exact unless the leaf is being edited. */
uint32_t fsi_leaf_position(const struct fsi_handle *handle, const struct fsi_leaf *leaf,
                           const struct fsi_key *key);

/*
 * Finds and prefetches each key's leaf. A client must pass its slot's `batch` as `leaves`, whose
 * elements are hazard pointers. Returns false if the index is empty.
 */
bool fsi_wide_descend_many(const struct fsi_handle *handle, const struct fsi_key *keys,
                           size_t count, fsi_ref *leaves);

/*
 * Returns a data node before the key, which may be dead, or the sentinel. Sets *key_leaf to the
 * key's leaf, unless the index is empty.
 */
fsi_ref fsi_wide_before(const struct fsi_handle *handle, const struct fsi_key *key,
                        fsi_ref *key_leaf);

#define FSI_RUN_NODES 257U

/* Consecutive entries of the index, which have not been checked against the data layer. */
struct fsi_wide_run {
    size_t count;
    /* how many cache lines to prefetch of each node */
    uint32_t lines;
    fsi_ref nodes[FSI_RUN_NODES + FSI_LEAF_ENTRIES]; /* with room to copy a whole leaf */
};

/* Lists up to `rows` nodes, starting with the last before the key if its leaf has one. */
void fsi_wide_read_run(const struct fsi_handle *handle, const struct fsi_key *key, size_t rows,
                       bool backwards, struct fsi_wide_run *run);

/* Prefetches the first nodes of a run. */
FSI_INLINE void fsi_wide_fetch_run(const struct fsi_handle *handle, const struct fsi_wide_run *run,
                                   size_t most)
{
    uint8_t *const heap = handle->heap;

    for (size_t i = 0; i < fsi_min(run->count, most); i++)
        fsi_prefetch_node(fsi_node_at(heap, run->nodes[i]), run->lines);
}

#endif
