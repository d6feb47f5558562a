/*
 * The guide lets a get start fetching its bucket before its section begins. The fence that begins a
 * section waits for the caller's last get, and this way the two overlap their cache misses.
 *
 * A directory may be read only inside a section, so the daemon copies each into a fixed part of the
 * segment. The copies may be stale, or overwrite each other. That is harmless, since all that comes
 * of them is a prefetch.
 */
#ifndef FSD_SHM_INDEX_WIDE_GUIDE_H
#define FSD_SHM_INDEX_WIDE_GUIDE_H

#include "shm/index/wide/shortcut.h"

/* A process's own view of one map's copy. */
struct fsi_guide {
    _Atomic fsi_ref *tables;
    _Atomic uint32_t first; /* the place at which the copy starts */
    uint32_t place_mask;    /* it wraps round */
    /* These two are the shortcut's, as last seen. */
    _Atomic uint32_t bucket_mask;
    _Atomic uint32_t shift;
};

FSI_INLINE void fsi_guide_init(struct fsi_guide *guide, const struct fsi_segment *segment)
{
    guide->tables = segment->guide;
    guide->place_mask = fsi_guide_places(segment->page_count) - 1;
    atomic_init(&guide->first, 0);
    atomic_init(&guide->bucket_mask, 0);
    atomic_init(&guide->shift, FSI_PLACE_BITS);
}

/* The golden ratio keeps the copies of maps that were made one after another far apart. */
FSI_INLINE void fsi_guide_choose(struct fsi_guide *guide, const struct fsi_map *map)
{
    const uint64_t first = (map->serial * FSI_GOLDEN >> 32) * (guide->place_mask + 1) >> 32;

    atomic_store_explicit(&guide->first, (uint32_t)first, memory_order_relaxed);
}

FSI_INLINE _Atomic fsi_ref *fsi_guide_at(const struct fsi_guide *guide, size_t place)
{
    const uint32_t first = atomic_load_explicit(&guide->first, memory_order_relaxed);

    return &guide->tables[(first + (uint32_t)place) & guide->place_mask];
}

/* Needs no section. */
FSI_INLINE void fsi_guide_prefetch(const struct fsi_guide *guide, uint8_t *heap, uint64_t hash)
{
    const size_t place =
        fsi_hash_place(hash, atomic_load_explicit(&guide->shift, memory_order_relaxed));
    const fsi_ref table = atomic_load_explicit(fsi_guide_at(guide, place), memory_order_relaxed);

    __builtin_prefetch(fsi_bucket_at(
        heap, table, atomic_load_explicit(&guide->bucket_mask, memory_order_relaxed), hash, 0));
}

/* Threads share the view, so it is written only when the shortcut has changed its size. */
FSI_INLINE void fsi_guide_follow(struct fsi_guide *guide, struct fsi_shortcut shortcut)
{
    if (FSI_LIKELY(atomic_load_explicit(&guide->shift, memory_order_relaxed) == shortcut.shift &&
                   atomic_load_explicit(&guide->bucket_mask, memory_order_relaxed) ==
                       shortcut.bucket_mask))
        return;
    atomic_store_explicit(&guide->shift, shortcut.shift, memory_order_relaxed);
    atomic_store_explicit(&guide->bucket_mask, shortcut.bucket_mask, memory_order_relaxed);
}

#endif
