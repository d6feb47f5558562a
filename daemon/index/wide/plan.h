/*
 * Changing the shape of the wide index. A plan builds all its new branches aside, and one store
 * publishes them, so a reader or a later daemon finds the old shape or the new.
 */
#ifndef FSD_INDEX_WIDE_PLAN_H
#define FSD_INDEX_WIDE_PLAN_H

#include "daemon/index/allocator.h"
#include "daemon/index/wide/branch.h"

#define FSD_PLAN_BLOCKS (3 * FSI_WIDE_DEPTH + 1)

struct fsd_plan {
    struct fsd_index_allocator *allocator;
    const struct fsi_handle *handle;
    const struct fsi_wide_path *path;
    _Atomic fsi_ref *target; /* where to store `top`; if NULL, `top` is the new root */
    fsi_ref top;
    uint32_t levels;
    uint32_t made_count;
    uint32_t replaced_count;
    fsi_ref made[FSD_PLAN_BLOCKS];
    fsi_ref replaced[FSD_PLAN_BLOCKS];
};

void fsd_plan_init(struct fsd_plan *plan, struct fsd_index_allocator *allocator,
                   const struct fsi_handle *handle, const struct fsi_wide_path *path);

/*
 * Each of these plans one change beside the path's leaf. If there is no memory for it, it abandons
 * the plan and returns false.
 */

/*
 * Adds a leaf after the path's. With `appends`, more are expected there, so full branches are left
 * full.
 */
bool fsd_plan_add_leaf(struct fsd_plan *plan, const struct fsd_separator *separator, fsi_ref leaf,
                       bool appends);

/* Removes the parent's child at `position`. Its range goes to the previous child, or the next. */
bool fsd_plan_drop_leaf(struct fsd_plan *plan, uint32_t position);

void fsd_plan_publish(const struct fsd_plan *plan);

#endif
