/*
 * A map's counts: how many entries it has, and how many bytes their nodes and blobs take. They
 * follow the change records, so they drift when records are lost, and the collector then counts
 * afresh.
 */
#ifndef FSD_TASK_COUNTS_H
#define FSD_TASK_COUNTS_H

#include "daemon/base/tunables.h"
#include "shm/data/map.h"

struct fsd_counts {
    int64_t entries;
    int64_t data_bytes;
};

FSI_INLINE void fsd_counts_add(struct fsi_map *map, struct fsd_counts change)
{
    map->entries += change.entries;
    map->data_bytes += change.data_bytes;
    map->changes++;
}

FSI_INLINE void fsd_counts_set(struct fsi_map *map, struct fsd_counts counted)
{
    map->entries = counted.entries;
    map->data_bytes = counted.data_bytes;
}

/*
 * A map is packed only after as many deletes as it has entries, so that packing adds little to the
 * cost of each.
 */
FSI_INLINE bool fsd_map_needs_packing(const struct fsi_map *map)
{
    return map->engine == FSI_ENGINE_WIDE && map->entries > FSD_PACK_LEAST_ENTRIES &&
           map->churn >= (uint64_t)map->entries;
}

#endif
