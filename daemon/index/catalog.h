/* Going through all the maps, which lie on the chains of shm/data/map.h, in no useful order. */
#ifndef FSD_INDEX_CATALOG_H
#define FSD_INDEX_CATALOG_H

#include "shm/data/map.h"

/* The map after this one, dropped or not: the first after null, and null after the last. */
static inline fsi_ref fsd_map_after(const struct fsi_segment *segment, fsi_ref after)
{
    const struct fsi_map *const map = fsi_map_at(segment, after);
    fsi_ref ref = fsi_is_null(after) ? FSI_NULL : atomic_load(&map->older);

    for (uint32_t chain = fsi_is_null(after) ? 0 : map->chain + 1;
         fsi_is_null(ref) && chain < fsi_chain_count(segment->max_bytes); chain++)
        ref = atomic_load(&segment->chains[chain]);
    return ref;
}

/* The same among the maps that are not dropped. */
static inline fsi_ref fsd_map_next(const struct fsi_segment *segment, fsi_ref after)
{
    do
        after = fsd_map_after(segment, after);
    while (!fsi_is_null(after) && atomic_load(&fsi_map_at(segment, after)->dropped));
    return after;
}

#endif
