/*
 * The sweeper makes one pass through every map, a slice at a time, and makes up for lost
 * hints. It unlinks dead nodes, brings the index up to date, sets the timers of keys that
 * expire, queues those of caches, tells the inliner of empty pockets and counts the entries. It
 * also strikes every block that it reaches off a roll, which is how the collector learns what is in
 * use.
 */
#ifndef FSD_COLLECTION_SWEEPER_H
#define FSD_COLLECTION_SWEEPER_H

#include "daemon/chores/inliner.h"
#include "daemon/chores/tally.h"
#include "daemon/index/slice.h"

/* What the pass has counted in one map. */
struct fsd_count {
    fsi_ref map;
    uint64_t changes; /* map->changes when the pass began */
    struct fsd_tally tally;
};

struct fsd_sweeper {
    const struct fsd_tools *tools;
    struct fsd_expiry *expiry;
    struct fsd_inliner *inliner; /* NULL for a sweep during a stall, when its items would pile up */
    struct fsd_roll *suspects;   /* the collector's, which may be closed */
    FSD_ARRAY(struct fsd_count) counts;
    size_t current; /* the index in `counts` of the map being swept */
    struct fsd_slice slice;
};

void fsd_sweeper_init(struct fsd_sweeper *sweeper, const struct fsd_tools *tools,
                      struct fsd_expiry *expiry, struct fsd_inliner *inliner,
                      struct fsd_roll *suspects);
void fsd_sweeper_release(struct fsd_sweeper *sweeper);

/*
 * Begins a pass through the maps that there are now. None may be freed until their tallies
 * are corrected.
 */
void fsd_sweeper_begin(struct fsd_sweeper *sweeper);

/* Ends a pass wherever it is. */
void fsd_sweeper_abandon(struct fsd_sweeper *sweeper);

bool fsd_sweeper_is_running(const struct fsd_sweeper *sweeper);

/* Sweeps a few slices, and about `extra` more nodes. False: the pass is over. */
bool fsd_sweeper_step(struct fsd_sweeper *sweeper, size_t extra);

/*
 * Makes the counts of a finished pass the maps' tallies. A count is exact only if its map's tally
 * did not change during the pass, and the others are used only with `even_inexact`. True: all were
 * exact.
 */
bool fsd_sweeper_correct_tallies(const struct fsd_sweeper *sweeper, bool even_inexact);

#endif
