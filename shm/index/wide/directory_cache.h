/*
 * The directory cache lets a get prefetch its bucket before its section begins. The fence that
 * begins a section waits for the loads of the thread's previous get, so an earlier prefetch lets
 * the cache misses of the two gets overlap.
 *
 * A directory may be read only inside a section, so the daemon copies each directory into a fixed
 * part of the segment. The copies may be stale, or overwrite each other. That is harmless, since
 * they are used only to prefetch.
 */
#ifndef FSD_SHM_INDEX_WIDE_DIRECTORY_CACHE_H
#define FSD_SHM_INDEX_WIDE_DIRECTORY_CACHE_H

#include "shm/index/wide/hash_index.h"

/* A process's own view of one map's copy. */
struct fsi_directory_cache {
    _Atomic fsi_ref *tables;
    _Atomic uint32_t first; /* the place at which the copy starts */
    uint32_t place_mask;    /* the copy wraps around at the end of the area */
    /* The next two fields are copied from the hash index, as it was last seen. */
    _Atomic uint32_t bucket_mask;
    _Atomic uint32_t shift;
};

FSI_INLINE void fsi_directory_cache_init(struct fsi_directory_cache *directory_cache,
                                         const struct fsi_segment *segment)
{
    directory_cache->tables = segment->directory_cache;
    directory_cache->place_mask = fsi_directory_cache_places(segment->page_count) - 1;
    atomic_init(&directory_cache->first, 0);
    atomic_init(&directory_cache->bucket_mask, 0);
    atomic_init(&directory_cache->shift, FSI_PLACE_BITS);
}

/* The golden ratio keeps the copies of maps that were made one after another far apart. */
FSI_INLINE void fsi_directory_cache_choose(struct fsi_directory_cache *directory_cache,
                                           const struct fsi_map *map)
{
    const uint64_t first =
        (map->serial * FSI_GOLDEN >> 32) * (directory_cache->place_mask + 1) >> 32;

    atomic_store_explicit(&directory_cache->first, (uint32_t)first, memory_order_relaxed);
}

FSI_INLINE _Atomic fsi_ref *
fsi_directory_cache_at(const struct fsi_directory_cache *directory_cache, size_t place)
{
    const uint32_t first = atomic_load_explicit(&directory_cache->first, memory_order_relaxed);

    return &directory_cache->tables[(first + (uint32_t)place) & directory_cache->place_mask];
}

/* Prefetches the bucket for a hash. The caller need not be inside a section. */
FSI_INLINE void fsi_directory_cache_prefetch(const struct fsi_directory_cache *directory_cache,
                                             uint8_t *heap, uint64_t hash)
{
    const size_t place =
        fsi_hash_place(hash, atomic_load_explicit(&directory_cache->shift, memory_order_relaxed));
    const fsi_ref table =
        atomic_load_explicit(fsi_directory_cache_at(directory_cache, place), memory_order_relaxed);

    __builtin_prefetch(fsi_bucket_at(
        heap, table, atomic_load_explicit(&directory_cache->bucket_mask, memory_order_relaxed),
        hash, 0));
}

/* Threads share the view, so it is written only when the hash index has changed its size. */
FSI_INLINE void fsi_directory_cache_follow(struct fsi_directory_cache *directory_cache,
                                           struct fsi_hash_index hash_index)
{
    if (FSI_LIKELY(atomic_load_explicit(&directory_cache->shift, memory_order_relaxed) ==
                       hash_index.shift &&
                   atomic_load_explicit(&directory_cache->bucket_mask, memory_order_relaxed) ==
                       hash_index.bucket_mask))
        return;
    atomic_store_explicit(&directory_cache->shift, hash_index.shift, memory_order_relaxed);
    atomic_store_explicit(&directory_cache->bucket_mask, hash_index.bucket_mask,
                          memory_order_relaxed);
}

#endif
