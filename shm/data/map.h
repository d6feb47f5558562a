/*
 * Named maps, and the handle through which a process uses one. A hash of its name puts each map on
 * one of the chains, which lead from the newest to the oldest. Unless it says otherwise, each
 * function runs inside a section.
 */
#ifndef FSD_SHM_DATA_MAP_H
#define FSD_SHM_DATA_MAP_H

#include "shm/data/node.h"
#include "shm/memory/pin.h"
#include "shm/memory/thread.h"

/* Whether a wide map's nodes lie in key order, as daemon/compaction/arranger.h explains. */
enum fsi_order {
    FSI_ORDER_FAIR,
    FSI_ORDER_SCATTERED,
    FSI_ORDER_WANTED, /* scattered, and a client has scanned it */
};

struct fsi_map {
    /* Read by every call. */
    _Atomic uint64_t root; /* wide and nhs: the top block, and the levels in the high half */
    _Atomic uint32_t dropped;
    _Atomic uint32_t tower_levels; /* fraser: no tower is higher */
    fsi_ref sentinel;              /* a node below every key, never dead */
    _Atomic fsi_ref older;
    uint64_t serial; /* tells this map from a later one in the same block */
    uint32_t engine;
    uint32_t form;
    _Atomic uint64_t shortcut; /* wide: a struct fsi_shortcut */
    _Atomic uint64_t notice;   /* wide: one for all its keys (shm/index/wide/shortcut.h) */
    _Atomic uint32_t order;    /* enum fsi_order */
    uint32_t chain;

    /* A finger that all writers share, with its epoch; ops/list.c has the details. */
    _Alignas(FSI_CACHE_LINE) struct fsi_pair tail;

    /* The tally, which only the daemon writes. */
    _Alignas(FSI_APART) int64_t entries;
    int64_t data_bytes;
    int64_t index_bytes;
    uint64_t changes; /* how often entries and data_bytes have been updated */
    uint64_t churn;   /* wide: deletes since its leaves were last packed */
    uint64_t shortcut_entries;
    uint64_t scatter; /* wide: inserts since its nodes were last laid out in order */

    _Alignas(256) char name[FSI_NAME_MAX + 1];
};

/*
 * A process's own handle on a map: what a search needs, and what tells whether the map is still
 * there.
 */
struct fsi_handle {
    uint8_t *heap;
    struct fsi_map *map;
    const struct fsi_segment *segment;
    _Atomic uint32_t generation; /* the header's, when the map was last seen on its chain */
    fsi_ref ref;
    fsi_ref sentinel;
    uint32_t chain;
    enum fsi_engine engine;
    enum fsi_form form;
    enum fsi_vector vector;
    uint64_t serial;
    uint64_t hash_seed;
};

/* The flags of a section on the map. The searches of nhs and fraser pin nothing. */
FSI_INLINE uint64_t fsi_handle_section(const struct fsi_handle *handle)
{
    return handle->engine == FSI_ENGINE_WIDE ? FSI_SECTION_EJECTABLE : 0;
}

FSI_INLINE struct fsi_map *fsi_map_at(const struct fsi_segment *segment, fsi_ref ref)
{
    return fsi_resolve(segment->heap, ref);
}

FSI_INLINE uint32_t fsi_root_levels(uint64_t root)
{
    return (uint32_t)(root >> 32);
}

FSI_INLINE uint64_t fsi_root_of(fsi_ref top, uint32_t levels)
{
    return (uint64_t)levels << 32 | top.units;
}

/* 0, -EINVAL or -E2BIG. Needs no section. */
int fsi_map_check_name(const char *name);

/* The number of the chain for a name. Needs no section. */
uint32_t fsi_map_chain_for(const struct fsi_segment *segment, const char *name);

/* Pins and returns the map of that name. Null: there is none, or the thread is ejected. */
fsi_ref fsi_map_find(const struct fsi_segment *segment, const char *name);

/* The same among `newest` and the older maps on its chain. */
fsi_ref fsi_map_find_from(const struct fsi_segment *segment, fsi_ref newest, const char *name);

void fsi_handle_init(struct fsi_handle *handle, const struct fsi_segment *segment, fsi_ref map,
                     enum fsi_vector vector);

/* Finds the handle's map on its chain, and pins it. False: dropped, or the thread is ejected. */
bool fsi_handle_renew(struct fsi_handle *handle);

/*
 * True if the map is certainly there and the store open. The daemon changes the generation before
 * the grace period that frees a map, so the map is read only after the generation has matched. A
 * client pins the map before its section begins.
 */
FSI_INLINE bool fsi_handle_is_current(const struct fsi_handle *handle,
                                      const struct fsi_header *header)
{
    return atomic_load(&header->generation) ==
               atomic_load_explicit(&handle->generation, memory_order_relaxed) &&
           !atomic_load(&handle->map->dropped);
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
