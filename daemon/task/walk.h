/*
 * A walk visits the rows of every map in key order, a few slices in each step, so that the adapting
 * thread does its other work in between. What happens to the rows is up to a visitor.
 *
 * It covers the maps that there are when it begins. It meets every key that is there throughout,
 * and unlinks the dead nodes on its way. A map that is dropped meanwhile just ends, unless the walk
 * is to include dropped maps.
 *
 * Two readers of whole maps cannot use it. The checker must test each reference before it follows
 * it, and a dump runs on another thread.
 */
#ifndef FSD_TASK_WALK_H
#define FSD_TASK_WALK_H

#include "daemon/index/catalog.h"
#include "daemon/index/slice.h"
#include "daemon/task/context.h"
#include "shm/ops/list.h"

struct fsd_walk;

/* `enter` and `row` may be NULL. */
struct fsd_visitor {
    /* Is called before a map's first slice. It returns false to skip the map. */
    bool (*enter)(void *arg, const struct fsd_walk *walk);

    /*
     * Is called for each node that was just seen alive. It returns the node that then has the key,
     * or null if it has found the node dead.
     */
    fsi_ref (*row)(void *arg, const struct fsd_walk *walk, const struct fsi_place *place);

    /* Is called after the rows of each slice. */
    void (*slice)(void *arg, const struct fsd_walk *walk);
};

/* A zeroed walk counts as over. */
struct fsd_walk {
    const struct fsd_context *context;
    bool includes_dropped;
    FSD_ARRAY(struct fsd_bookmark) maps;
    size_t current; /* the index in `maps` of the one that the handle is on */
    struct fsi_handle handle;
    struct fsd_slice slice;
};

/* With `includes_dropped`, the caller must free no map until the walk is over. */
void fsd_walk_begin(struct fsd_walk *walk, const struct fsd_context *context,
                    bool includes_dropped);

/* Ends the walk wherever it is, and frees its memory. */
void fsd_walk_end(struct fsd_walk *walk);

FSI_INLINE bool fsd_walk_is_under_way(const struct fsd_walk *walk)
{
    return walk->current < walk->maps.count;
}

/* Visits about as many rows as a step may. Returns false once the walk is over. */
bool fsd_walk_step(struct fsd_walk *walk, const struct fsd_visitor *visitor, void *arg);

#endif
