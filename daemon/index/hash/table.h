/*
 * Editing one table of a hash index in place, while clients read it.
 *
 * An entry never moves within its table. A node is stored before its tag, and the `passed` counts
 * of the buckets that it overflows are raised before it is listed and lowered after it is unlisted.
 * So wherever the daemon stops, a reader finds every other entry, and follows only references that
 * were listed.
 */
#ifndef FSD_INDEX_HASH_TABLE_H
#define FSD_INDEX_HASH_TABLE_H

#include "shm/index/wide/hash_index.h"

#define FSD_TABLE_MOST_BUCKETS 1024U
#define FSD_TABLE_MOST_ENTRIES (FSD_TABLE_MOST_BUCKETS * FSI_BUCKET_ENTRIES)

struct fsd_table {
    uint8_t *heap;
    fsi_ref ref;
    uint32_t bucket_mask;
};

FSI_INLINE uint32_t fsd_table_buckets(uint32_t bucket_mask)
{
    return bucket_mask / FSI_CACHE_LINE + 1;
}

FSI_INLINE struct fsi_bucket *fsd_table_bucket(struct fsd_table table, uint64_t hash,
                                               uint32_t steps)
{
    return fsi_bucket_at(table.heap, table.ref, table.bucket_mask, hash, steps);
}

FSI_INLINE uint64_t fsd_node_hash(const struct fsi_handle *handle, fsi_ref ref)
{
    const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, ref));

    return fsi_key_hash(handle, &key);
}

/* A bit for each place that has a node. */
FSI_INLINE uint32_t fsd_bucket_taken(const struct fsi_bucket *bucket)
{
    return fsi_bucket_match(bucket, 0) ^ ((1U << FSI_BUCKET_ENTRIES) - 1);
}

/*
 * Empties an unpublished table. Writers may still set pending marks in the table that it replaces,
 * so each bucket starts with a pending mark for all keys.
 */
void fsd_table_init(struct fsd_table table, const struct fsi_header *header);

/* Sets a pending mark for all keys in each bucket of an unpublished table, such as a copy. */
void fsd_table_mark_pending(struct fsd_table table, const struct fsi_header *header);

bool fsd_table_has(struct fsd_table table, fsi_ref node, uint64_t hash);

/* Adds a node that the table does not have. Returns false if the table is full. */
bool fsd_table_add(struct fsd_table table, fsi_ref node, uint64_t hash);

/* Removes a node. Returns false if the table did not have it. */
bool fsd_table_remove(struct fsd_table table, fsi_ref node, uint64_t hash);

/* Copies out all the table's nodes, and returns how many there are. */
uint32_t fsd_table_read(struct fsd_table table, fsi_ref nodes[FSD_TABLE_MOST_ENTRIES]);

#endif
