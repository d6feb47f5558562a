/*
 * Reclamation frees retired blocks once nobody can be reading them.
 *
 * Retired blocks gather in a batch. A grace period then waits for each client's section to end or
 * be ejected. After that the caller drains the rings, because change records name blocks too.
 * liburcu cannot see readers in other processes, so it is used only to wait for the daemon's own.
 * Then the batch is freed, except for the protected blocks, which are kept for a later grace
 * period. All of this runs in the adapting thread, and nothing here blocks on a client.
 */
#ifndef FSD_MEMORY_RECLAIM_H
#define FSD_MEMORY_RECLAIM_H

#include "daemon/memory/hazards.h"
#include "daemon/memory/mark_bitmap.h"

#include <pthread.h>

struct fsd_batch {
    FSD_ARRAY(fsi_ref) blocks;
    FSD_ARRAY(uint32_t) emptied; /* spans that were seen empty */
};

/* Grace periods are numbered, and one is under way while `begun` is ahead of `passed`. */
struct fsd_reclaim {
    const struct fsi_segment *segment;
    pthread_t thread;           /* the adapting thread, or its creator until it runs */
    struct fsd_batch open;      /* receives the blocks that are retired now */
    struct fsd_batch waiting;   /* waits for the grace period under way */
    struct fsd_batch kept;      /* was still protected when the last grace period ended */
    struct fsd_hazards hazards; /* read by the last poll that returned true */
    uint64_t begun;
    uint64_t passed;        /* the last grace period that is over, with the rings drained */
    uint64_t wanted;        /* grace periods up to this one begin without delay */
    uint64_t scheduled;     /* grace periods up to this one run even with an empty batch */
    uint64_t pending_bytes; /* retired and not yet free */
    uint64_t pinned_bytes;  /* of those, in `kept` */
    uint64_t recent_bytes;  /* of those, protected by calls that began recently */
    uint64_t freed_bytes;
    uint64_t began_ns;  /* when the last grace period began */
    uint64_t epochs[2]; /* the header's epoch at `sampled_ns`, and at the sample before */
    uint64_t sampled_ns;
    uint32_t blocker; /* the slots before this one no longer hold the grace period up */
    uint32_t holds;
    uint64_t *touched; /* a bit for each span with blocks freed since it was last reviewed */
    struct fsd_mark_bitmap *mark_bitmaps; /* the open ones */
};

#define FSD_ASSERT_ADAPTING_THREAD(reclaim) \
    FSI_ASSERT(pthread_equal((reclaim)->thread, pthread_self()))

void fsd_reclaim_init(struct fsd_reclaim *reclaim, const struct fsi_segment *segment);
void fsd_reclaim_release(struct fsd_reclaim *reclaim);

/*
 * Retires a block, and returns its size. No section that begins after this round may be able to
 * reach the block. Null is ignored.
 */
uint32_t fsd_retire(struct fsd_reclaim *reclaim, fsi_ref block);

/*
 * Each of these asks for a new grace period and returns its number. It is over when `passed`
 * reaches that number. A requested one begins as soon as possible, and a scheduled one at the usual
 * pace.
 */
uint64_t fsd_reclaim_request(struct fsd_reclaim *reclaim);
uint64_t fsd_reclaim_schedule(struct fsd_reclaim *reclaim);

/*
 * Requests three grace periods in a row, and returns the number of the last. The first ends the
 * writes under way, the second frees what they gave up, and the third dissolves the spans that this
 * has emptied.
 */
uint64_t fsd_reclaim_request_all(struct fsd_reclaim *reclaim);

/* Whether a span is open, holds no map records, and has no block that a stopped client protects. */
bool fsd_span_can_drain(const struct fsd_reclaim *reclaim, uint32_t span);

/* The number of the next grace period to begin. This does not ask for it. */
uint64_t fsd_reclaim_next(const struct fsd_reclaim *reclaim);

/* If any blocks were kept as protected, schedules a grace period to see whether they still are. */
void fsd_reclaim_revisit_kept(struct fsd_reclaim *reclaim);

/* Whether nothing is left to free, apart from protected blocks. */
bool fsd_reclaim_is_idle(const struct fsd_reclaim *reclaim);

/* How long the grace period under way has waited for the slot `blocker`, or 0. */
uint64_t fsd_reclaim_stalled_ns(const struct fsd_reclaim *reclaim, uint64_t now_ns);

/*
 * While there is any hold, the caller must end no grace period, and so no further batch is freed.
 */
void fsd_reclaim_hold(struct fsd_reclaim *reclaim);
void fsd_reclaim_unhold(struct fsd_reclaim *reclaim);

/* Opens a mark bitmap, in which every block that is allocated and not retired is marked. */
void fsd_reclaim_open_mark_bitmap(struct fsd_reclaim *reclaim, struct fsd_mark_bitmap *bitmap);

/* Does nothing if the bitmap is already closed. */
void fsd_reclaim_close_mark_bitmap(struct fsd_reclaim *reclaim, struct fsd_mark_bitmap *bitmap);

/* Tells the open mark bitmaps about a node's copy. Call it before the node is moved. */
void fsd_reclaim_note_copy(struct fsd_reclaim *reclaim, fsi_ref node, fsi_ref copy);

/* Offers every span with room to clients, and starts dissolving the empty ones. */
void fsd_reclaim_review_all(struct fsd_reclaim *reclaim);

/* Each round of the adapting thread makes the next three calls, in this order. */

/*
 * Call this before draining the rings. Returns true if every section older than the grace period
 * has ended or been ejected, and then reads the hazard pointers. An ejection counts only if
 * `hazards_are_sure`.
 */
bool fsd_reclaim_poll(struct fsd_reclaim *reclaim, bool hazards_are_sure);

/*
 * Call this after draining the rings, if the poll returned true and there is no hold. It frees the
 * batch and reviews its spans. With `eager`, a span is offered to clients even if it has only one
 * free block.
 */
void fsd_reclaim_end_grace(struct fsd_reclaim *reclaim, bool eager);

/*
 * Begins a grace period if one is due. Returns the time on the monotonic clock at which it wants
 * the next round, which is sooner if `is_urgent`.
 */
uint64_t fsd_reclaim_advance(struct fsd_reclaim *reclaim, bool is_urgent);

#endif
