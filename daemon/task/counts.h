/*
 * A map's counts: how many entries it has, and how many bytes their nodes and blobs take. It
 * follows the change records, so it drifts when change records are lost, and the collector then
 * counts the map afresh.
 */
#ifndef FSD_TASK_COUNTS_H
#define FSD_TASK_COUNTS_H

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

#endif
