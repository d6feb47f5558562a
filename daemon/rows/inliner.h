/*
 * The inliner moves small values back into their nodes.
 *
 * An overwrite must put its value in a blob, because readers may be copying the old one out of the
 * node's inline area. That costs every later reader a cache miss. After a grace period nobody reads
 * the inline area any more, so the value can go back there. If the area no longer suits the value,
 * or an ejected thread still protects the node, the node is moved instead.
 *
 * A row whose blocks are much larger than its value needs is a misfit. While there is room to
 * spare, the inliner only counts those, and a sweep brings them back to it once memory is tight.
 */
#ifndef FSD_ROWS_INLINER_H
#define FSD_ROWS_INLINER_H

#include "daemon/rows/mover.h"

struct fsd_inlinable {
    fsi_ref map;
    fsi_ref node;
    bool is_stray;
};

struct fsd_inliner {
    const struct fsd_context *context;
    struct fsd_mover *mover;
    /* By the parity of the grace period that they wait for: the one under way, or the next. */
    FSD_ARRAY(struct fsd_inlinable) waiting[2];
    uint64_t misfits; /* at most this many rows have become misfits since the last sweep for them */
};

void fsd_inliner_init(struct fsd_inliner *inliner, const struct fsd_context *context,
                      struct fsd_mover *mover);
void fsd_inliner_release(struct fsd_inliner *inliner);

/* Queues a node whose value has left its inline area. */
void fsd_inliner_add(struct fsd_inliner *inliner, fsi_ref map, fsi_ref node);

/*
 * Queues a node that a sweep has met, if its value has left the inline area or it is a misfit while
 * memory is tight. The change record that says so may have been lost. But if it was not, the node
 * is queued twice, and a second rewrite of the area could come too soon. So such a node is only
 * ever moved.
 */
void fsd_inliner_add_stray(struct fsd_inliner *inliner, fsi_ref map, fsi_ref ref);

/*
 * Inlines the values that have waited for the grace period under way. It comes just before
 * fsd_reclaim_end_grace().
 */
void fsd_inliner_run(struct fsd_inliner *inliner);

size_t fsd_inliner_backlog(const struct fsd_inliner *inliner);

#endif
