/*
 * The inliner moves small values back into their nodes.
 *
 * An overwrite must put its value in a blob, because readers may be copying the old one out of the
 * node's inline area. That costs every later reader a cache miss. After a grace period nobody reads
 * the inline area any more, so the value can go back there. If it no longer suits the inline area,
 * or the inline area is protected, the node is moved instead.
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
};

void fsd_inliner_init(struct fsd_inliner *inliner, const struct fsd_context *context,
                      struct fsd_mover *mover);
void fsd_inliner_release(struct fsd_inliner *inliner);

/* For a node whose value has left its inline area. */
void fsd_inliner_add(struct fsd_inliner *inliner, fsi_ref map, fsi_ref node);

/*
 * For any node with a blob, in case the change record that its value left the inline area was lost.
 * It may not have been, and a second rewrite of the inline area could come too soon, so such a node
 * is only moved.
 */
void fsd_inliner_add_stray(struct fsd_inliner *inliner, fsi_ref map, fsi_ref ref);

/*
 * Inlines the values that have waited for the grace period under way. It comes just before
 * fsd_reclaim_end_grace().
 */
void fsd_inliner_run(struct fsd_inliner *inliner);

size_t fsd_inliner_backlog(const struct fsd_inliner *inliner);

#endif
