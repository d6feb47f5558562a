/*
 * Editing a leaf of the wide index in place, while clients read it.
 *
 * Every edit of a published leaf lies between fsd_leaf_begin() and fsd_leaf_end(), which flag it as
 * unsound meanwhile. The flag is for the next daemon, if this one dies, and readers ignore it.
 *
 * A reader only picks a reference from below the count, and tests it against
 * its node. So at every instruction of an edit, each place below the count must refer to an unfreed
 * node of this map, though perhaps twice or out of order. That is why a reference is stored before
 * the count that covers it. A count that is out of date is safe too, since no node is freed during
 * the reader's section.
 */
#ifndef FSD_INDEX_WIDE_LEAF_H
#define FSD_INDEX_WIDE_LEAF_H

#include "shm/index/wide/wide.h"

/* The fence keeps the edit's stores from coming before the flag. */
FSI_INLINE void fsd_leaf_begin(struct fsi_leaf *leaf)
{
    FSI_ASSERT(fsi_in_daemon());
    atomic_store_explicit(&leaf->is_unsound, true, memory_order_relaxed);
    atomic_thread_fence(memory_order_release);
}

FSI_INLINE void fsd_leaf_end(struct fsi_leaf *leaf)
{
    FSI_ASSERT(atomic_load(&leaf->is_unsound));
    atomic_store_explicit(&leaf->is_unsound, false, memory_order_release);
}

/* Between edits, this tells whether a leaf that was once in the tree still is. */
FSI_INLINE bool fsd_leaf_is_sound(const struct fsi_leaf *leaf)
{
    return !atomic_load(&leaf->is_unsound);
}

/* Prefetches all of a leaf for writing. */
void fsd_leaf_prefetch_to_write(const struct fsi_leaf *leaf);

void fsd_leaf_init(struct fsi_leaf *leaf);

/* Inserts a node into a leaf that is not full. */
void fsd_leaf_insert(const struct fsi_handle *handle, struct fsi_leaf *leaf, uint32_t position,
                     fsi_ref ref);

void fsd_leaf_remove(struct fsi_leaf *leaf, uint32_t position);

/* Keeps the first `count` entries. */
void fsd_leaf_truncate(struct fsi_leaf *leaf, uint32_t count);

/* Adds the entries of another leaf, from `first` on, whose keys are all higher. */
void fsd_leaf_append(const struct fsi_handle *handle, struct fsi_leaf *leaf,
                     const struct fsi_leaf *from, uint32_t first);

/* Moves entries between neighbours of short keys, until the left one has `left_count`. */
void fsd_leaf_even_out(struct fsi_leaf *left, struct fsi_leaf *right, uint32_t left_count);

/*
 * If the leaf has ever had a key over 8 bytes, makes `skip` the length of the prefix that all
 * share, and redoes the heads.
 */
void fsd_leaf_update_skip(const struct fsi_handle *handle, struct fsi_leaf *leaf);

/* Where the node is listed, or FSI_LEAF_ENTRIES. */
uint32_t fsd_leaf_find(const struct fsi_leaf *leaf, fsi_ref node);

static inline size_t fsd_shared_len(const uint8_t *a, size_t a_len, const uint8_t *b, size_t b_len)
{
    size_t len = 0;

    while (len < a_len && len < b_len && a[len] == b[len])
        len++;
    return len;
}

#endif
