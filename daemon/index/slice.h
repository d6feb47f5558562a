/*
 * A slice is a short range of a map's keys, with the nodes in it that have just been seen alive.
 * The adapting thread goes through a whole map one slice at a time, and does its other work in
 * between. Any node may be freed between two slices, so the next one is found by key, unless it
 * follows so soon that the last node is certainly still there.
 */
#ifndef FSD_INDEX_SLICE_H
#define FSD_INDEX_SLICE_H

#include "shm/data/key.h"

#define FSD_SLICE_NODES 256U

struct fsd_slice {
    struct fsi_bound first; /* both ends are included */
    struct fsi_bound last;
    bool is_last;          /* it reaches past every key */
    uint64_t number;       /* how many of the map's slices came before it */
    fsi_ref before;        /* a node before the slice that was seen alive, or null */
    uint64_t before_grace; /* it is not freed before this grace period is over */
    fsi_ref nodes[FSD_SLICE_NODES];
    size_t count;
};

/* Resets the slice to a map's first, with no nodes yet. */
static inline void fsd_slice_begin(struct fsd_slice *slice)
{
    slice->first.len = 0;
    slice->is_last = false;
    slice->number = 0;
    slice->before = FSI_NULL;
    slice->count = 0;
}

static inline bool fsd_slice_is_first(const struct fsd_slice *slice)
{
    return slice->number == 0;
}

/* Ends the slice at a key, or with NULL past every key. */
static inline void fsd_slice_end(struct fsd_slice *slice, const struct fsi_key *last)
{
    slice->is_last = !last;
    if (last)
        fsi_bound_set(&slice->last, last->bytes, last->len);
    else
        fsi_bound_set_highest(&slice->last);
}

/* Advances to the next slice, with no nodes yet. `grace` is the next grace period to begin. */
static inline void fsd_slice_next(struct fsd_slice *slice, uint64_t grace)
{
    FSI_ASSERT(!slice->is_last);
    fsi_bound_set_above(&slice->first, slice->last.bytes, slice->last.len);
    slice->before = slice->count ? slice->nodes[slice->count - 1] : FSI_NULL;
    slice->before_grace = grace;
    slice->number++;
    slice->count = 0;
}

/* The node before the slice, if it is safe to read now that `passed` is over; or null. */
static inline fsi_ref fsd_slice_before(const struct fsd_slice *slice, uint64_t passed)
{
    return passed < slice->before_grace ? slice->before : FSI_NULL;
}

#endif
