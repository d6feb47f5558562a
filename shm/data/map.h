/*
 * A map's record in the segment, and the handle through which a call uses it. shm/ops/catalog.h
 * says how maps get their names.
 */
#ifndef FSD_SHM_DATA_MAP_H
#define FSD_SHM_DATA_MAP_H

#include "shm/data/node.h"
#include "shm/memory/hazard.h"
#include "shm/memory/thread.h"

/* Whether a wide map's nodes lie in key order, as daemon/compaction/reorganizer.h explains. */
enum fsi_order {
    FSI_ORDER_FAIR,
    FSI_ORDER_SCATTERED,
    FSI_ORDER_WANTED, /* scattered, and a client has scanned it */
};

/* Which kinds of wait there have ever been on a map. waiters.h explains waiting. */
enum fsi_awaited {
    FSI_AWAITED_KEYS = 1,
    FSI_AWAITED_ROWS = 2,
};

/* Whether a record's name is in effect. A record only moves forward through these states. */
enum fsi_naming {
    FSI_NAME_DRAFT,
    FSI_NAME_VALID,
    FSI_NAME_VOID,
};

/* How far the daemon has come with a dropped record. */
enum fsi_disposal {
    FSI_DISPOSAL_NONE,
    FSI_DISPOSAL_SEEN,      /* the daemon waits for calls that may still use the map */
    FSI_DISPOSAL_ABANDONED, /* it is taken off its chain, and change records for it are ignored */
};

/* A record is a map, or else an alias, which has only the fields from `older` on. */
struct fsi_map {
    /* Read by every call. */
    _Atomic uint64_t root;       /* wide and nhs: the top block, and the levels in the high half */
    _Atomic uint64_t hash_index; /* wide: a struct fsi_hash_index */
    _Atomic uint64_t pending_mark; /* wide: covers all its keys (hash_index.h) */
    _Atomic uint64_t limit;        /* a cache's memory limit in bytes, or 0 */
    uint64_t serial;               /* tells this record from a later one in the same block */
    fsi_ref sentinel;              /* a node below every key, never dead */
    _Atomic uint32_t tower_levels; /* fraser: no tower is higher */
    _Atomic uint32_t order;        /* enum fsi_order */
    _Atomic uint32_t awaited;      /* enum fsi_awaited */
    _Atomic uint32_t dropped;
    uint8_t engine;
    uint8_t form;
    uint8_t is_cache;
    uint8_t disposal; /* enum fsi_disposal */

    /* A finger that all writers share, with its epoch; ops/list.c has the details. */
    _Alignas(FSI_CACHE_LINE) struct fsi_pair tail;
    _Atomic uint64_t charged; /* this and the next throttle a cache's writers (cache.h) */
    _Atomic uint64_t allowed;

    /* The counts, which only the daemon writes. */
    _Alignas(FSI_APART) int64_t entries;
    int64_t data_bytes;
    int64_t index_bytes;
    uint64_t changes; /* how often entries and data_bytes have been updated */
    uint64_t churn;   /* wide: deletes since its leaves were last packed */
    uint64_t hash_index_entries;
    uint64_t scatter; /* wide: inserts since its nodes were last laid out in order */
    uint64_t evictions;
    _Atomic uint64_t expirations; /* fs_pop() adds to this too */
    uint32_t cache_number;        /* private to the daemon; may be stale after a restart */

    _Atomic fsi_ref older;
    _Atomic uint32_t chain;
    _Atomic uint32_t naming; /* enum fsi_naming */
    /* The serial of the record that began the current unbroken use of this name. */
    uint64_t lineage;
    fsi_ref target; /* the map that has this name: the record itself, unless it is an alias */
    fsi_ref ousted; /* an alias: the record that had its name before, or null */
    fsi_ref donor;  /* an alias: the record whose name the target had before */
    /* Takes the place of `older` once the daemon has moved a renamed map off its name's chain. */
    _Atomic fsi_ref older_unnamed;
    _Alignas(256) char name[FSI_NAME_MAX + 1];
};

/* What a search needs to know of a map, in private memory. */
struct fsi_handle {
    uint8_t *heap;
    struct fsi_map *map;
    const struct fsi_segment *segment;
    fsi_ref ref;
    fsi_ref sentinel;
    enum fsi_engine engine;
    enum fsi_form form;
    enum fsi_vector vector;
    bool is_cache;
    uint64_t hash_seed;
};

FSI_INLINE struct fsi_map *fsi_map_at(const struct fsi_segment *segment, fsi_ref ref)
{
    return fsi_resolve(segment->heap, ref);
}

/* Returns the record in the writable mapping, for the few fields that read-only clients write. */
FSI_INLINE struct fsi_map *fsi_map_to_write(const struct fsi_segment *segment, fsi_ref ref)
{
    return fsi_resolve(fsi_writable_heap(segment), ref);
}

FSI_INLINE bool fsi_map_is_alias(const struct fsi_map *record)
{
    return fsi_is_null(record->sentinel);
}

/*
 * Reads one of the map's counts, from any thread. Lost change records can make a count negative,
 * and it then reads as 0.
 */
FSI_INLINE uint64_t fsi_counts_load(const int64_t *field)
{
    const int64_t count = __atomic_load_n(field, __ATOMIC_RELAXED);

    return count > 0 ? (uint64_t)count : 0;
}

/* The memory that the map uses, index included, as far as the daemon has counted. */
FSI_INLINE uint64_t fsi_map_bytes(const struct fsi_map *map)
{
    return fsi_counts_load(&map->data_bytes) + fsi_counts_load(&map->index_bytes);
}

FSI_INLINE uint32_t fsi_root_levels(uint64_t root)
{
    return (uint32_t)(root >> 32);
}

FSI_INLINE uint64_t fsi_root_of(fsi_ref top, uint32_t levels)
{
    return (uint64_t)levels << 32 | top.units;
}

/* Returns 0 for a valid name, or else -EINVAL or -E2BIG. */
int fsi_map_check_name(const char *name);

/* The number of the chain for a name. */
uint32_t fsi_map_chain_for(const struct fsi_segment *segment, const char *name);

FSI_INLINE void fsi_handle_init(struct fsi_handle *handle, const struct fsi_segment *segment,
                                fsi_ref map, enum fsi_vector vector)
{
    struct fsi_map *const shared = fsi_map_at(segment, map);

    *handle = (struct fsi_handle){
        .heap = segment->heap,
        .map = shared,
        .segment = segment,
        .ref = map,
        .sentinel = shared->sentinel,
        .engine = (enum fsi_engine)shared->engine,
        .form = (enum fsi_form)shared->form,
        .vector = vector,
        .is_cache = shared->is_cache,
        .hash_seed = segment->header->hash_seed,
    };
}

struct fsi_fingers *fsi_fingers_find(struct fsi_thread *thread, fsi_ref map);

/* A thread has a few sets of fingers, so that it can work on several maps without losing them. */
FSI_INLINE struct fsi_fingers *fsi_fingers_for(struct fsi_thread *thread,
                                               const struct fsi_handle *handle)
{
    struct fsi_fingers *const last = &thread->fingers[thread->last_fingers];

    return FSI_LIKELY(fsi_same(last->map, handle->ref)) ? last
                                                        : fsi_fingers_find(thread, handle->ref);
}

#endif
