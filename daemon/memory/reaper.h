/*
 * The reaper tells dead clients from stopped ones, releases what the dead held, and names a living
 * one that holds reclamation up. shm/memory/attachment.h says how a death shows.
 */
#ifndef FSD_MEMORY_REAPER_H
#define FSD_MEMORY_REAPER_H

#include "daemon/memory/client.h"
#include "daemon/memory/reclaim.h"

#include <pthread.h>

struct fsd_reaper {
    const struct fsi_segment *segment;
    const struct fsd_reclaim *reclaim;
    int fd;
    uint32_t next; /* the attachment at which the patrol goes on */
    uint64_t patrolled_ns;
    uint64_t blocker_examined_ns;
    uint64_t warn_after_ms;
    uint64_t reaped;       /* clients */
    uint64_t dead_writers; /* threads that died inside a write, and so may have leaked blocks */

    /* Other threads read these, under the lock. */
    pthread_mutex_t lock;
    struct fsd_client_status staller; /* stalled_ms is 0 if there is none */
    uint64_t staller_bytes;
};

/* `fd` is the segment's file. */
void fsd_reaper_init(struct fsd_reaper *reaper, const struct fsd_reclaim *reclaim, int fd);

/* Does what is due: the slot that blocks a grace period first, then a share of the attachments. */
void fsd_reaper_step(struct fsd_reaper *reaper, uint64_t now_ns);

/* Examines every attachment. */
void fsd_reap_all(struct fsd_reaper *reaper);

/* Undoes what a dead thread left half done in this slot, and counts it as a dead writer. */
void fsd_reap_slot(struct fsd_reaper *reaper, uint32_t slot);

/* The client that has held up reclamation for a second or more, if any. Any thread may ask. */
bool fsd_reaper_staller(struct fsd_reaper *reaper, struct fsd_client_status *client,
                        uint64_t *pending_bytes);

#endif
