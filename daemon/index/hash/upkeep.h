/*
 * Keeping a wide map's hash index in step with its tree.
 *
 * The hash index lists a node only while the tree does. So whatever takes the dead nodes out of the
 * tree, key by key, takes them out of the hash index too, which has no order to sweep it in.
 *
 * A hash index that cannot list some node could never say that a key is absent. It is given up
 * then, which leaves its memory to the tree, and a later sweep rebuilds it.
 */
#ifndef FSD_INDEX_HASH_UPKEEP_H
#define FSD_INDEX_HASH_UPKEEP_H

#include "daemon/index/hash/directory.h"

/* What a hash index takes for each entry, at most, once it has a few tables. */
#define FSD_HASH_INDEX_BYTES_PER_ENTRY 11U

/* What a hash index takes however few its entries: a directory and two buckets. */
#define FSD_HASH_INDEX_BYTES_PER_MAP (FSI_MIN_BLOCK + 2 * sizeof(struct fsi_bucket))

/* The flags of a hash index that is given up. */
#define FSD_HASH_INDEX_GIVEN_UP (FSI_HASH_INDEX_PARTIAL | FSI_HASH_INDEX_GIVEN_UP)

/* Starts fetching the home bucket. */
FSI_INLINE void fsd_hash_index_prefetch(const struct fsi_handle *handle, uint64_t hash)
{
    const struct fsi_hash_index hash_index = fsi_hash_index_of(handle->map);

    if (!fsi_is_null(hash_index.directory))
        fsi_prefetch_to_write(fsi_bucket_at(handle->heap,
                                            fsi_hash_index_table(handle->heap, hash_index, hash),
                                            hash_index.bucket_mask, hash, 0));
}

/* Lists a node, unless it is listed already. The tree must have listed it first. */
void fsd_hash_index_list(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                         fsi_ref node, uint64_t hash);

/* Unlists a dead node, if it is listed. The tree must unlist it only afterwards. */
void fsd_hash_index_unlist(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                           fsi_ref node, uint64_t hash);

/* Gives the hash index up, because there was no memory to list a node in the tree. */
void fsd_hash_index_give_up(struct fsd_index_allocator *allocator, const struct fsi_handle *handle);

/* A sweep calls the first before its first slice, and the second after its last. */
void fsd_hash_index_begin_sweep(struct fsd_index_allocator *allocator,
                                const struct fsi_handle *handle);
void fsd_hash_index_end_sweep(const struct fsi_handle *handle);

/* Recounts the entries after a daemon has died, and returns the size of the index's blocks. */
uint64_t fsd_hash_index_recount(const struct fsi_handle *handle);

/* Leaves the blocks to the collector, and starts again from nothing. A sweep must follow. */
void fsd_hash_index_restart(const struct fsi_handle *handle);

#endif
