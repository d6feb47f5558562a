/*
 * The directory of a hash index, and how it grows and shrinks: by extendible hashing, one table at
 * a time. New tables and a new directory are built aside, and one store publishes them.
 *
 * A small map has one table, which doubles until it takes a page of the heap. From then on a table
 * is split in two. Each table has a run of places in the directory, whose length is a power of two.
 */
#ifndef FSD_INDEX_HASH_DIRECTORY_H
#define FSD_INDEX_HASH_DIRECTORY_H

#include "daemon/index/hash/table.h"
#include "daemon/index/index.h"

/* The directory with 2^17 places is the largest that fits a block. */
#define FSD_LEAST_SHIFT (FSI_PLACE_BITS - 17)

/* A private view of a map's hash index. Without a directory it has no places. */
struct fsd_directory {
    struct fsi_hash_index hash_index;
    uint8_t *heap;
    size_t places;
    fsi_ref *tables;
    uint16_t *counts; /* each table's entry count, at the first place of its run */
};

struct fsd_run {
    size_t first;
    size_t len;
};

FSI_INLINE size_t fsd_directory_bytes(size_t places)
{
    return places * (sizeof(fsi_ref) + sizeof(uint16_t));
}

FSI_INLINE struct fsd_directory fsd_directory_at(uint8_t *heap, struct fsi_hash_index hash_index)
{
    const size_t places =
        fsi_is_null(hash_index.directory) ? 0 : (size_t)1 << (FSI_PLACE_BITS - hash_index.shift);
    fsi_ref *const tables = fsi_resolve(heap, hash_index.directory);

    return (struct fsd_directory){hash_index, heap, places, tables, (void *)(tables + places)};
}

FSI_INLINE struct fsd_directory fsd_directory_of(const struct fsi_handle *handle)
{
    return fsd_directory_at(handle->heap, fsi_hash_index_of(handle->map));
}

FSI_INLINE struct fsd_table fsd_directory_table(const struct fsd_directory *directory, size_t place)
{
    return (struct fsd_table){directory->heap, directory->tables[place],
                              directory->hash_index.bucket_mask};
}

/* The run that has this place. */
FSI_INLINE struct fsd_run fsd_directory_run(const struct fsd_directory *directory, size_t place)
{
    size_t len = 1;

    while (len < directory->places &&
           fsi_same(directory->tables[place], directory->tables[place ^ len]))
        len *= 2;
    return (struct fsd_run){place & ~(len - 1), len};
}

/* Makes this the map's hash index, and copies its directory to the directory cache. */
void fsd_hash_index_publish(const struct fsi_handle *handle, struct fsi_hash_index hash_index);

/* Visits the directory's block and each table, if there are any. */
void fsd_directory_visit(const struct fsd_directory *directory,
                         const struct fsd_block_visitor *visitor);

/*
 * Each function below invalidates the caller's fsd_directory. If it cannot get memory, it changes
 * nothing.
 */

/*
 * Makes more room for the keys of a run, or the first table of a hash index that has none, unless
 * the directory is at its limit. Returns false if there was no memory.
 */
bool fsd_directory_grow(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        const struct fsd_directory *directory, struct fsd_run run);

/* Merges a run's table with its neighbour, or halves it, if they are sparse enough. */
void fsd_directory_shrink(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                          const struct fsd_directory *directory, struct fsd_run run);

/* Moves the blocks that lie in draining spans. */
void fsd_directory_move(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        const struct fsd_directory *directory);

/* Retires all the blocks, and leaves the hash index with nothing but these flags. */
void fsd_directory_clear(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                         const struct fsd_directory *directory, uint8_t flags);

#endif
