/*
 * A sweep is a walk of every map that makes up for lost change records. It brings the index up to
 * date, sets the timers of keys that expire, queues those of caches, tells the inliner of values
 * that are not where they should be, and counts the entries. It also clears every block that it
 * reaches from a mark bitmap, which is how the collector learns what is in use.
 */
#ifndef FSD_COLLECTION_SWEEPER_H
#define FSD_COLLECTION_SWEEPER_H

#include "daemon/rows/inliner.h"
#include "daemon/task/counts.h"
#include "daemon/task/walk.h"

/* What the pass has counted in one map. */
struct fsd_count {
    fsi_ref map;
    uint64_t changes; /* map->changes when the pass began */
    struct fsd_counts counts;
};

struct fsd_sweeper {
    const struct fsd_context *context;
    struct fsd_expiry *expiry;
    struct fsd_inliner *inliner;      /* NULL during a stall, when its work would only pile up */
    struct fsd_mark_bitmap *suspects; /* the collector's, which may be closed */
    struct fsd_walk walk;
    FSD_ARRAY(struct fsd_count) counts; /* one for each of the walk's maps */
};

void fsd_sweeper_init(struct fsd_sweeper *sweeper, const struct fsd_context *context,
                      struct fsd_expiry *expiry, struct fsd_inliner *inliner,
                      struct fsd_mark_bitmap *suspects);
void fsd_sweeper_release(struct fsd_sweeper *sweeper);

/*
 * Begins a pass through the maps that exist now. The caller must free none of them until their
 * counts are corrected.
 */
void fsd_sweeper_begin(struct fsd_sweeper *sweeper);

/* Ends a pass wherever it is. */
void fsd_sweeper_abandon(struct fsd_sweeper *sweeper);

bool fsd_sweeper_is_running(const struct fsd_sweeper *sweeper);

/* Sweeps some more rows. Returns false once the sweep is over. */
bool fsd_sweeper_step(struct fsd_sweeper *sweeper);

/*
 * Replaces each map's counts with those of the finished pass. They are exact only if the map's own
 * counts did not change during the pass, and inexact ones are used only with `even_inexact`.
 * Returns true if all were exact.
 */
bool fsd_sweeper_correct_counts(const struct fsd_sweeper *sweeper, bool even_inexact);

#endif
