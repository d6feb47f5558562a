/*
 * Expiry deletes the keys whose deadlines have passed. Clients already treat them as absent, so
 * this only gets their memory back.
 *
 * A timing wheel has one timer for each node that expires, and none for any other. Each spoke lists
 * the timers of one tick, which are fired once that tick is over. The wheel is private to the
 * daemon, and a new daemon fills it during its first collection.
 */
#ifndef FSD_ROWS_EXPIRY_H
#define FSD_ROWS_EXPIRY_H

#include "daemon/cache/queues.h"
#include "daemon/task/context.h"

/* The times in this struct are on the store's clock. */
struct fsd_expiry {
    const struct fsd_context *context;
    struct fsd_pool timers;
    uint64_t reached; /* every timer with an earlier deadline has been fired */
    uint64_t target;  /* what `reached` will be once the due list is done */
    uint64_t wanted;  /* timers up to this time fire without waiting for the end of their tick */
    struct fsd_throttle hurry;
    uint64_t expired;
};

void fsd_expiry_init(struct fsd_expiry *expiry, const struct fsd_context *context);
void fsd_expiry_release(struct fsd_expiry *expiry);

/* Sets, moves or stops a node's timer to match its value. */
void fsd_expiry_watch(struct fsd_expiry *expiry, fsi_ref map, fsi_ref ref);

/* Stops a node's timer. */
void fsd_expiry_forget(struct fsd_expiry *expiry, fsi_ref node);

/* Removes a node's timer and its entry in the cache queues. Call it before the node is freed. */
FSI_INLINE void fsd_forget_node(struct fsd_expiry *expiry, fsi_ref node)
{
    fsd_expiry_forget(expiry, node);
    fsd_queues_forget(expiry->context->queues, node);
}

/* Forgets every node that is marked in the bitmap, or whose map is. */
void fsd_expiry_forget_marked(struct fsd_expiry *expiry, const struct fsd_mark_bitmap *bitmap);

fsd_when fsd_expiry_step(struct fsd_expiry *expiry);

/* Has the next steps delete all keys that have expired by now, and returns that time. */
uint64_t fsd_expiry_hurry(struct fsd_expiry *expiry);

/* Calls fsd_expiry_hurry(), unless early expiry has taken too much of the thread's time lately. */
void fsd_expiry_hurry_if_cheap(struct fsd_expiry *expiry);

FSI_INLINE bool fsd_expiry_has_reached(const struct fsd_expiry *expiry, uint64_t time)
{
    return expiry->reached >= time;
}

/*
 * Returns a time during which no key will expire, of at most `longest_ns`. It may be an
 * underestimate.
 */
uint64_t fsd_expiry_quiet_ns(const struct fsd_expiry *expiry, uint64_t longest_ns);

#endif
