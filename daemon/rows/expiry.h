/*
 * Freeing expired keys. Clients already treat them as absent, so this is only housekeeping.
 *
 * A timing wheel has one timer for each node that expires, and none for any other. The wheel is
 * private to the daemon, and a new daemon fills it during its first collection.
 */
#ifndef FSD_ROWS_EXPIRY_H
#define FSD_ROWS_EXPIRY_H

#include "daemon/base/array.h"
#include "daemon/task/context.h"

/* Each deletion posts a change record, and the adapting thread must never have to wait for its own
 * ring. */
#define FSD_EXPIRY_STEP_MAX (FSI_RING_CHANGES / 4)

struct fsd_timer;

struct fsd_expiry {
    const struct fsd_context *context;
    FSD_ARRAY(struct fsd_timer) timers;
    uint32_t spare; /* the first unused timer, from which `next` leads to the others; 0: none */
    size_t running;
    uint64_t tick; /* the first that is not done */
    bool mid_tick; /* that tick is begun, and the rest of its timers are on the due list */
    uint64_t expired;
};

void fsd_expiry_init(struct fsd_expiry *expiry, const struct fsd_context *context);
void fsd_expiry_release(struct fsd_expiry *expiry);

/* Sets, moves or stops a node's timer to match its value. */
void fsd_expiry_watch(struct fsd_expiry *expiry, fsi_ref map, fsi_ref ref);

/* Stops a node's timer. */
void fsd_expiry_forget(struct fsd_expiry *expiry, fsi_ref node);

/* Gives up all that a node's ticket leads to. Must come before the node is freed. */
FSI_INLINE void fsd_forget_node(struct fsd_expiry *expiry, fsi_ref node)
{
    fsd_expiry_forget(expiry, node);
    fsd_queues_forget(expiry->context->queues, node);
}

/* Forgets every node that is on the roll, or whose map is. */
void fsd_expiry_forget_mark_bitmap(struct fsd_expiry *expiry, const struct fsd_mark_bitmap *bitmap);

/*
 * Deletes up to `most` expired keys, at most FSD_EXPIRY_STEP_MAX. True: there are more, and the
 * adapting thread's own ring must be drained before the next call.
 */
bool fsd_expiry_step(struct fsd_expiry *expiry, size_t most);

/* Whether the steps have done every tick that was over by that time on the store's clock. */
bool fsd_expiry_has_reached(const struct fsd_expiry *expiry, uint64_t time);

/*
 * Once they have, deletes the other keys that had expired by then, without waiting for their tick
 * to end. True: as for a step.
 */
bool fsd_expiry_hurry(struct fsd_expiry *expiry, uint64_t until);

/* For how long no key will expire, at most `longest_ns`. */
uint64_t fsd_expiry_quiet_ns(const struct fsd_expiry *expiry, uint64_t longest_ns);

/* How long the adapting thread may sleep, at most `longest_ns`. */
uint64_t fsd_expiry_idle_ns(const struct fsd_expiry *expiry, uint64_t longest_ns);

#endif
