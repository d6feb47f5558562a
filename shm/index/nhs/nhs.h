/*
 * The index of the No Hot Spot skiplist: linked towers that only the daemon changes.
 *
 * It raises a tower from the bottom and removes it from the top, one atomic link at a time, so
 * every state in between is a valid index. Level 0 is the lowest level of the index.
 */
#ifndef FSD_SHM_INDEX_NHS_NHS_H
#define FSD_SHM_INDEX_NHS_NHS_H

#include "shm/data/map.h"
#include "shm/index/link.h"

#define FSI_NHS_LEVELS 32U

struct fsi_nhs_node {
    struct fsi_pair right; /* the off form leaves next_key unused */
    fsi_ref down;          /* null on level 0 */
    fsi_ref node;          /* each level starts with an index node for the map's sentinel */
};

FSI_INLINE struct fsi_nhs_node *fsi_nhs_at(const struct fsi_handle *handle, fsi_ref ref)
{
    return fsi_resolve(handle->heap, ref);
}

FSI_INLINE struct fsi_link *fsi_nhs_link(const struct fsi_handle *handle, fsi_ref ref)
{
    return (void *)&fsi_nhs_at(handle, ref)->right;
}

FSI_INLINE fsi_ref fsi_nhs_right(const struct fsi_handle *handle, fsi_ref ref)
{
    return fsi_ref_in(atomic_load(fsi_link_words(fsi_nhs_link(handle, ref))));
}

FSI_INLINE struct fsi_node *fsi_nhs_data(const struct fsi_handle *handle, fsi_ref ref)
{
    return fsi_node_at(handle->heap, fsi_nhs_at(handle, ref)->node);
}

/* The last index node before a key on each level. */
struct fsi_nhs_path {
    uint32_t levels;
    fsi_ref before[FSI_NHS_LEVELS];
};

/* Returns a data node before the key, which may be dead, or the sentinel. path may be NULL. */
fsi_ref fsi_nhs_before(const struct fsi_handle *handle, const struct fsi_key *key,
                       struct fsi_nhs_path *path);

/* Advances a lane that began at the root by one step. Returns false when its descent is over. */
bool fsi_nhs_step(const struct fsi_handle *handle, struct fsi_lane *lane);

#endif
