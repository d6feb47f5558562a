/* Overlapping the cache misses of several searches in an nhs or fraser map. */
#ifndef FSD_SHM_OPS_LANES_H
#define FSD_SHM_OPS_LANES_H

#include "shm/data/map.h"

#define FSI_LANES 32U

/* For each of up to FSI_LANES keys, puts a start node for fsi_list_find_from() in `starts`. */
void fsi_lanes_descend(const struct fsi_handle *handle, const struct fsi_key *keys, size_t count,
                       fsi_ref *starts);

/* Prefetches most of the `rows` nodes from the key on. */
void fsi_lanes_prefetch(const struct fsi_handle *handle, const struct fsi_key *key, size_t rows);

#endif
