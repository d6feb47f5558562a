/*
 * A map's tally: how many entries it has, and how many bytes their nodes and blobs take. It follows
 * the hints, so it drifts when hints are lost, and the collector then counts the map afresh.
 */
#ifndef FSD_CHORES_TALLY_H
#define FSD_CHORES_TALLY_H

#include "shm/data/map.h"

struct fsd_tally {
    int64_t entries;
    int64_t data_bytes;
};

FSI_INLINE void fsd_tally_add(struct fsi_map *map, struct fsd_tally change)
{
    map->entries += change.entries;
    map->data_bytes += change.data_bytes;
    map->changes++;
}

FSI_INLINE void fsd_tally_set(struct fsi_map *map, struct fsd_tally counted)
{
    map->entries = counted.entries;
    map->data_bytes = counted.data_bytes;
}

#endif
