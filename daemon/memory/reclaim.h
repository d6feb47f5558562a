/*
 * Reclamation: freeing retired blocks once nobody can be reading them.
 *
 * It has two stages, since liburcu cannot see readers in other processes. Retired blocks gather in
 * a batch. A grace period then waits for the clients' sections, after which the caller drains the
 * rings, because hints name blocks too. Then call_rcu() waits for the daemon's own readers, and its
 * callback frees the batch. Everything but that callback runs in the adapting thread, and nothing
 * here blocks on a client.
 */
#ifndef FSD_MEMORY_RECLAIM_H
#define FSD_MEMORY_RECLAIM_H

#include "daemon/memory/roll.h"

struct fsd_batch;

/* Grace periods are numbered, and each has the batch of its number. */
struct fsd_reclaim {
    const struct fsi_segment *segment;
    struct fsd_batch *open;    /* takes what is retired now */
    struct fsd_batch *waiting; /* for the clients' sections; NULL between grace periods */
    struct fsd_batch *oldest;  /* the batches that are with liburcu, oldest first */
    uint64_t wanted;           /* the last grace period that is to begin without delay */
    uint64_t passed;           /* the last that is over, with the rings drained after it */
    uint64_t pending_bytes;    /* retired and not yet free */
    uint64_t began_ns;         /* when the last grace period began */
    uint32_t blocker;          /* the slots before this one have left their old sections */
    uint32_t holds;
    uint64_t *touched;      /* a bit for each span with blocks freed since it was last reviewed */
    struct fsd_roll *rolls; /* the open ones */
};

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

/* The same number, without asking for that grace period. */
uint64_t fsd_reclaim_next(const struct fsd_reclaim *reclaim);

/* Whether all that was retired up to that grace period is free. */
bool fsd_reclaim_has_freed(const struct fsd_reclaim *reclaim, uint64_t number);

bool fsd_reclaim_is_idle(const struct fsd_reclaim *reclaim);

/* How long the grace period under way has waited for the slot `blocker`, or 0. */
uint64_t fsd_reclaim_stalled_ns(const struct fsd_reclaim *reclaim, uint64_t now_ns);

/*
 * While there is any hold, the caller must end no grace period, and so no further batch is freed.
 */
void fsd_reclaim_hold(struct fsd_reclaim *reclaim);
void fsd_reclaim_unhold(struct fsd_reclaim *reclaim);

/* Whether liburcu may be freeing blocks at this moment. A hold soon puts an end to that. */
FSI_INLINE bool fsd_reclaim_is_freeing(const struct fsd_reclaim *reclaim)
{
    return reclaim->oldest != NULL;
}

/* Fills a roll with the blocks that are allocated and not retired. Nothing may be being freed. */
void fsd_reclaim_open_roll(struct fsd_reclaim *reclaim, struct fsd_roll *roll);

/* A closed roll is ignored. */
void fsd_reclaim_close_roll(struct fsd_reclaim *reclaim, struct fsd_roll *roll);

/* Offers every span with room to clients, and starts dissolving the empty ones. */
void fsd_reclaim_review_all(struct fsd_reclaim *reclaim);

/* Each round of the adapting thread makes the next three calls, in this order. */

/* Comes before the rings are drained. True: every section older than the grace period has ended. */
bool fsd_reclaim_poll(struct fsd_reclaim *reclaim);

/* Comes after they are drained, if the poll said true and there is no hold. */
void fsd_reclaim_end_grace(struct fsd_reclaim *reclaim);

/*
 * Reviews the spans in which blocks were freed, and begins a grace period if one is due. With
 * `eager`, a span is offered to clients even if it has only one free block.
 */
void fsd_reclaim_advance(struct fsd_reclaim *reclaim, uint64_t now_ns, bool eager);

#endif
