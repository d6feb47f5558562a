/*
 * The reaper tells dead clients from stopped ones, and releases what the dead held.
 * shm/memory/attachment.h says how a death shows.
 */
#ifndef FSD_MEMORY_REAPER_H
#define FSD_MEMORY_REAPER_H

#include "daemon/base/tunables.h"
#include "daemon/memory/reclaim.h"

struct fsd_reaper {
    const struct fsi_segment *segment;
    const struct fsd_reclaim *reclaim;
    int fd;
    uint32_t next; /* the next attachment to examine */
    struct fsd_throttle polling;
    struct fsd_throttle blocker;

    uint64_t reaped;       /* clients */
    uint64_t dead_writers; /* threads that died inside a write, and so may have leaked blocks */
};

/* `fd` is the segment's file. */
void fsd_reaper_init(struct fsd_reaper *reaper, const struct fsd_reclaim *reclaim, int fd);

/*
 * Examines the slot that blocks the grace period, and then the next few attachments, each when it
 * is due.
 */
void fsd_reaper_step(struct fsd_reaper *reaper, uint64_t now_ns);

/* Reaps the owner of a slot if it is dead. */
void fsd_reaper_examine_slot(struct fsd_reaper *reaper, uint32_t slot);

/* Examines every attachment. */
void fsd_reap_all(struct fsd_reaper *reaper);

#endif
