/*
 * Reclamation: freeing retired blocks once nobody can be reading them.
 *
 * Retired blocks gather in a batch. A grace period then waits for each client's section to end or
 * be ejected, after which the caller drains the rings, because change records name blocks too.
 * liburcu cannot see readers in other processes, and waits only for the daemon's own. Then the
 * batch is freed, but for the blocks that are protected, which are kept for a later one. All of it
 * runs in the adapting thread, and nothing here blocks on a client.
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
    pthread_t thread;         /* the adapting thread, or before that runs the one that starts it */
    struct fsd_batch open;    /* takes what is retired now */
    struct fsd_batch waiting; /* for the grace period under way */
    struct fsd_batch kept;    /* what was protected at the end of the last */
    struct fsd_hazards hazards; /* as of the last poll that said true */
    uint64_t begun;
    uint64_t passed;        /* the last that is over, with the rings drained after it */
    uint64_t wanted;        /* the last that is to begin without delay */
    uint64_t scheduled;     /* the last that is to run even if its batch is empty */
    uint64_t pending_bytes; /* retired and not yet free */
    uint64_t pinned_bytes;  /* of those, in `kept` */
    uint64_t recent_bytes;  /* of those, under recent pins */
    uint64_t freed_bytes;
    uint64_t began_ns;  /* when the last grace period began */
    uint64_t epochs[2]; /* the header's at `sampled_ns`, and a second before */
    uint64_t sampled_ns;
    uint32_t blocker; /* the slots before this one no longer hold it up */
    uint32_t holds;
    uint64_t *touched; /* a bit for each span with blocks freed since it was last reviewed */
    struct fsd_mark_bitmap *mark_bitmaps; /* the open ones */
};

#define FSD_ASSERT_ADAPTING_THREAD(reclaim) \
    FSI_ASSERT(pthread_equal((reclaim)->thread, pthread_self()))

void fsd_reclaim_init(struct fsd_reclaim *reclaim, const struct fsi_segment *segment);
void fsd_reclaim_release(struct fsd_reclaim *reclaim);

/*
 * For a block that no new section can reach once this round is over. Null is ignored. Returns the
 * block's size.
 */
uint32_t fsd_retire(struct fsd_reclaim *reclaim, fsi_ref block);

/*
 * Each returns the number of a grace period that has yet to begin, and is over when `passed`
 * reaches that number. The first has it begin as soon as it can, and the second at the usual pace.
 */
uint64_t fsd_reclaim_request(struct fsd_reclaim *reclaim);
uint64_t fsd_reclaim_schedule(struct fsd_reclaim *reclaim);

/*
 * Requests three in a row, and returns the last. The first ends the writes under way, the second
 * frees what they gave up, and the third dissolves the spans that this has emptied.
 */
uint64_t fsd_reclaim_request_all(struct fsd_reclaim *reclaim);

/* Whether a span is open, has no records of maps, and no stopped client protects a block in it. */
bool fsd_span_can_drain(const struct fsd_reclaim *reclaim, uint32_t span);

/* The same number, without asking for that grace period. */
uint64_t fsd_reclaim_next(const struct fsd_reclaim *reclaim);

/* Has a grace period look at the pins again, if they kept anything. */
void fsd_reclaim_revisit_kept(struct fsd_reclaim *reclaim);

/* Whether nothing is left to do, but for what is protected. */
bool fsd_reclaim_is_idle(const struct fsd_reclaim *reclaim);

/* How long the grace period under way has waited for the slot `blocker`, or 0. */
uint64_t fsd_reclaim_stalled_ns(const struct fsd_reclaim *reclaim, uint64_t now_ns);

/*
 * While there is any hold, the caller must end no grace period, and so no further batch is freed.
 */
void fsd_reclaim_hold(struct fsd_reclaim *reclaim);
void fsd_reclaim_unhold(struct fsd_reclaim *reclaim);

/* Fills a roll with the blocks that are allocated and not retired. */
void fsd_reclaim_open_mark_bitmap(struct fsd_reclaim *reclaim, struct fsd_mark_bitmap *bitmap);

/* A closed roll is ignored. */
void fsd_reclaim_close_mark_bitmap(struct fsd_reclaim *reclaim, struct fsd_mark_bitmap *bitmap);

/* Comes before a node is moved. */
void fsd_reclaim_note_copy(struct fsd_reclaim *reclaim, fsi_ref node, fsi_ref copy);

/* Offers every span with room to clients, and starts dissolving the empty ones. */
void fsd_reclaim_review_all(struct fsd_reclaim *reclaim);

/* Each round of the adapting thread makes the next three calls, in this order. */

/*
 * Comes before the rings are drained. True: every section older than the grace period has ended, or
 * is ejected and its pins are known. Those are trusted only with `pins_are_sure`.
 */
bool fsd_reclaim_poll(struct fsd_reclaim *reclaim, bool hazards_are_sure);

/*
 * Comes after they are drained, if the poll said true and there is no hold. Frees the batch, and
 * reviews its spans. With `eager`, a span is offered to clients even if it has only one free block.
 */
void fsd_reclaim_end_grace(struct fsd_reclaim *reclaim, bool eager);

/*
 * Begins a grace period if one is due. Returns the time on the monotonic clock at which it wants
 * the next round, which is sooner if `is_urgent`.
 */
uint64_t fsd_reclaim_advance(struct fsd_reclaim *reclaim, bool is_urgent);

#endif
