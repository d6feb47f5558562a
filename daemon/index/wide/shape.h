/* Splitting, evening out, merging and moving the leaves of the wide index. */
#ifndef FSD_INDEX_WIDE_SHAPE_H
#define FSD_INDEX_WIDE_SHAPE_H

#include "daemon/index/allocator.h"
#include "shm/index/wide/wide.h"

#define FSD_SPARSE_ENTRIES 7U

/* Returns an empty, unpublished leaf, or null if the store is full. */
fsi_ref fsd_wide_new_leaf(struct fsd_index_allocator *allocator, const struct fsi_handle *handle);

/* Moves the leaves after that of `first`, up to that of `last`, so that they lie side by side. */
void fsd_wide_arrange_leaves(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                             const struct fsi_key *first, const struct fsi_key *last,
                             uint32_t *spans);

bool fsd_wide_is_last_leaf(const struct fsi_handle *handle, const struct fsi_wide_path *path);

/* The lowest key that leads to the path's leaf. */
void fsd_wide_lowest_key(const struct fsi_handle *handle, const struct fsi_wide_path *path,
                         struct fsi_bound *lowest);

/* Moves each block of the path that lies in a draining span, and keeps the path up to date. */
void fsd_wide_move_path(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        struct fsi_wide_path *path);

/*
 * Each function below acts on the path's leaf. It returns true if it succeeded, and the path is
 * then out of date.
 */

/*
 * Evens a full leaf out with its emptier neighbour. That keeps leaves about 85% full where splits
 * alone leave 70%, and an index that much smaller stays in the cache that much better.
 */
bool fsd_wide_even_out(const struct fsi_handle *handle, const struct fsi_wide_path *path);

/* Makes room in a full leaf for a key at `position`. */
bool fsd_wide_split(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                    const struct fsi_wide_path *path, uint32_t position);

/* Removes a leaf if it is empty, or merges it with a neighbour if it is sparse. */
bool fsd_wide_tidy(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                   const struct fsi_wide_path *path);

/*
 * Moves entries into the leaf before it. Succeeds only if all of them went, and the leaf with them.
 */
bool fsd_wide_pack(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                   const struct fsi_wide_path *path);

#endif
