/*
 * This task finds the clients that are stuck inside a call, for the log and the status. A thread
 * that is ejected, or inside an fs_view() callback, no longer holds a grace period up, so the task
 * watches each slot rather than the grace periods.
 */
#ifndef FSD_MAINTENANCE_STALLS_H
#define FSD_MAINTENANCE_STALLS_H

#include "daemon/memory/client.h"
#include "daemon/memory/reaper.h"

#include <pthread.h>

struct fsd_stall;

struct fsd_stalls {
    struct fsd_reclaim *reclaim;
    struct fsd_reaper *reaper;
    struct fsd_stall *slots;
    struct fsd_throttle polling;
    uint64_t warn_after_ms;

    /* Other threads read these, under the lock. */
    pthread_mutex_t lock;
    struct fsd_client_status worst; /* stalled_ms is 0 if there is none */
    uint64_t worst_bytes;
};

void fsd_stalls_init(struct fsd_stalls *stalls, struct fsd_reclaim *reclaim,
                     struct fsd_reaper *reaper);
void fsd_stalls_release(struct fsd_stalls *stalls);

/* Looks at every slot, if that is due. */
void fsd_stalls_step(struct fsd_stalls *stalls, uint64_t now_ns);

/* Adds a slot's stall, if it has one, to the status of its client. */
void fsd_stalls_describe(const struct fsd_stalls *stalls, uint32_t slot, uint64_t now_ns,
                         struct fsd_client_status *client);

/*
 * The client whose stall matters most, if any, and the bytes that wait for it. Any thread may ask.
 */
bool fsd_stalls_worst(struct fsd_stalls *stalls, struct fsd_client_status *client, uint64_t *bytes);

#endif
