/*
 * Direct reclaim gets memory for the writers in the memory queue, or else refuses them.
 *
 * In each round it grants a block to every writer for which there is room, in the order of arrival.
 * Most requests end there, since they only needed the daemon to commit memory. If a writer is still
 * waiting, direct reclaim starts one remedy for the first in line, and other tasks carry it out. If
 * the writer is still waiting after that, it starts the next. remedy.h lists the remedies and
 * chooses among them.
 *
 * During a quick remedy, other writers may not take free pages, so that the pages add up for the
 * first in line. During a slow one they may, unless an earlier eviction or compaction was not
 * enough.
 */
#ifndef FSD_SHORTAGE_DIRECT_RECLAIM_H
#define FSD_SHORTAGE_DIRECT_RECLAIM_H

#include "daemon/collection/trigger.h"
#include "daemon/compaction/compactor.h"
#include "daemon/compaction/evacuator.h"
#include "daemon/memory/committer.h"
#include "daemon/memory/ejector.h"
#include "daemon/shortage/queue.h"
#include "daemon/shortage/remedy.h"

/* The work for the first in line. */
struct fsd_rescue {
    struct fsd_memory_request request; /* its slot is 0 while nobody is in line */
    uint64_t began_ns;
    struct fsd_attempts tried;
    bool has_taken_census;

    enum fsd_remedy remedy; /* the one under way, which may wait for one of the next three fields */
    uint64_t expired_until; /* on the store's clock */
    uint64_t grace;
    uint64_t collection;
    uint32_t asked; /* the header's count of requests when FREE last began */
};

struct fsd_direct_reclaim {
    /* The tasks that it uses. */
    const struct fsd_context *context;
    struct fsd_memory_queue *queue;
    struct fsd_reaper *reaper;
    const struct fsd_ejector *ejector;
    struct fsd_committer *committer;
    struct fsd_expiry *expiry;
    struct fsd_evictor *evictor;
    struct fsd_evacuator *evacuator;
    struct fsd_sweep_trigger *sweep_trigger;
    struct fsd_compactor *compactor;

    /* The rest starts as zero. */
    struct fsd_rescue rescue;
    uint64_t short_until_ns;
    uint64_t spare_bytes; /* the result of the last census */
    uint64_t freed_bytes; /* how much reclamation had freed by then */
    struct fsd_throttle nearly_full;
    struct fsd_throttle reaping;
    struct fsd_throttle warning;

    /*
     * If reclamation frees anything beyond `refusal_freed_bytes`, the cached refusal is shortened
     * to end at `refusal_at_least`.
     */
    uint64_t refusal_at_least;
    uint64_t refusal_freed_bytes;
};

fsd_when fsd_direct_reclaim_step(struct fsd_direct_reclaim *reclaimer);

/* Whether a writer has had to wait for a remedy lately. */
FSI_INLINE bool fsd_direct_reclaim_is_short(const struct fsd_direct_reclaim *reclaimer)
{
    return reclaimer->context->now_ns < reclaimer->short_until_ns;
}

FSI_INLINE bool fsd_direct_reclaim_is_idle(const struct fsd_direct_reclaim *reclaimer)
{
    return !reclaimer->queue->requests.count;
}

#endif
