/*
 * This task advances the watermark. A pending mark in a hash index sends readers to the slower
 * search, and the watermark is the epoch before which such marks no longer count, because their
 * nodes are listed (shm/index/wide/README.md).
 *
 * The watermark follows the grace periods, since a writer sets its pending mark, links its node and
 * posts its change record in one section. There are two exceptions. A grace period does not wait
 * for an ejected writer, so the daemon renews that writer's mark. And a change record may be lost,
 * so after a loss the watermark waits for a sweep.
 */
#ifndef FSD_COLLECTION_WATERMARK_H
#define FSD_COLLECTION_WATERMARK_H

#include "daemon/collection/collector.h"

struct fsd_watermark {
    const struct fsd_context *context;
    const struct fsd_collector *collector;
    uint64_t collection;  /* the last collection that was seen just before its sweep */
    uint64_t swept_epoch; /* the epoch whose grace period had passed by then */
    uint64_t noted_epoch; /* the last epoch in which a pending mark may have been set */
    uint64_t changes;
};

/*
 * Renews the pending marks of ejected writers. Call it after fsd_reclaim_poll() has returned true,
 * and before the rings are drained.
 */
void fsd_watermark_renew_marks(const struct fsd_watermark *watermark);

/*
 * Call this in every round, after the collector's step. `has_passed` is the result of
 * fsd_reclaim_poll(), and `changes` counts all the change records that have been applied.
 */
void fsd_watermark_step(struct fsd_watermark *watermark, bool has_passed, uint64_t changes);

#endif
