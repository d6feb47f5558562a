/*
 * Relief gets memory for the writers that wait for it, or else refuses them.
 *
 * A size class is served as soon as a span can be had for it. Until then relief goes round:
 *
 *   RETIRING    Expiry and the collector retire what they have yet to find, and caches shed keys.
 *   FREEING     Reclamation frees it, and dissolves the spans that this empties.
 *   COMPACTING  If there is room, but not in one piece, the compactor brings it together.
 *   RESTING     If more garbage is on its way, relief waits a moment and starts again.
 *
 * It asks the caches to shed when there is little room, or nothing else has helped. With no room,
 * no garbage and empty caches, it gives a verdict. Compaction is slow, so in a store that is within
 * a thirty-second of full it gets only a twentieth of the time, and nearly all refusals are quick.
 */
#ifndef FSD_SHORTAGE_DIRECT_RECLAIM_H
#define FSD_SHORTAGE_DIRECT_RECLAIM_H

#include "daemon/cache/evictor.h"
#include "daemon/collection/collector.h"
#include "daemon/compaction/compactor.h"
#include "daemon/memory/committer.h"
#include "daemon/memory/ejector.h"
#include "daemon/rows/adapter.h"
#include "daemon/shortage/queue.h"

enum fsd_direct_reclaim_stage {
    FSD_DIRECT_RECLAIM_IDLE,
    FSD_DIRECT_RECLAIM_RETIRING,
    FSD_DIRECT_RECLAIM_FREEING,
    FSD_DIRECT_RECLAIM_COMPACTING,
    FSD_DIRECT_RECLAIM_RESTING,
};

/* The compaction that relief has started last. */
enum fsd_direct_reclaim_plan {
    FSD_PLAN_NONE,
    FSD_PLAN_LOWER,
    FSD_PLAN_SLIDE,
    FSD_PLAN_RETURN, /* lowers what the slide has put in the reserve */
};

/* Relief works for one size class at a time, and takes the one with the longest spans first. */
struct fsd_effort {
    uint32_t size_class;
    uint64_t began_ns;
    bool is_thorough; /* it may compact for a small gain */
    bool has_surveyed;
    bool pauses_writers;
    uint32_t sheds;
    uint32_t rests;
    uint32_t idle_rests; /* those in a row that were taken with plenty of room */
    uint32_t plans;
    uint32_t misses; /* plans that may have brought it no nearer */
};

struct fsd_direct_reclaim {
    /* The keeper sets these, and leaves the rest zero. */
    const struct fsd_context *context;
    struct fsd_pressure *pressure;
    struct fsd_reaper *reaper;
    const struct fsd_ejector *ejector;
    struct fsd_committer *committer;
    struct fsd_adapter *adapter;
    struct fsd_collector *collector;
    struct fsd_evictor *evictor;
    struct fsd_compactor *compactor;

    enum fsd_direct_reclaim_stage stage;
    enum fsd_direct_reclaim_plan plan;
    uint64_t expiry_time; /* on the store's clock: RETIRING deletes what had expired by then */
    uint64_t collection;  /* the one that RETIRING waits for */
    uint64_t grace;       /* the grace period that the stage waits for */
    uint32_t graces_left;
    uint64_t served_after; /* the last grace period after which it has tried to serve */

    struct fsd_effort effort;

    uint64_t spare_bytes; /* what clients could have had after a perfect compaction, */
    uint64_t freed_bytes; /* when reclamation had freed this much */
    uint64_t rested_ns;   /* when it may be thorough again */
    uint64_t short_ns;    /* when a writer last had to wait for more than a new span */
    uint64_t renewed_ns;  /* when the verdict was given or renewed; 0: it is not to be renewed */
    uint64_t reaped_ns;
    uint64_t forgot_ns; /* when it last had the planner forget the spans that cannot be emptied */
    uint64_t warned_ns;
};

/* True: there is more that needs no waiting. */
bool fsd_direct_reclaim_step(struct fsd_direct_reclaim *direct_reclaim);

/* Whether memory has been short lately. */
bool fsd_direct_reclaim_is_short(const struct fsd_direct_reclaim *direct_reclaim);

FSI_INLINE bool fsd_direct_reclaim_is_idle(const struct fsd_direct_reclaim *direct_reclaim)
{
    return direct_reclaim->stage == FSD_DIRECT_RECLAIM_IDLE &&
           direct_reclaim->plan < FSD_PLAN_SLIDE;
}

#endif
