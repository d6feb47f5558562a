/*
 * The parts of the maintenance of one segment. Each owns its struct, and others change it only
 * through its functions. The adapting thread alone uses them, so they never race with each other.
 * Other threads send it requests through the mailbox.
 */
#ifndef FSD_MAINTENANCE_STATE_H
#define FSD_MAINTENANCE_STATE_H

#include "daemon/collection/watermark.h"
#include "daemon/compaction/reorganizer.h"
#include "daemon/maintenance/mailbox.h"
#include "daemon/maintenance/stalls.h"
#include "daemon/rows/adapter.h"
#include "daemon/shortage/direct_reclaim.h"

struct fsd_maintenance {
    const struct fsi_segment *segment;
    int fd;

    struct fsi_thread thread;
    struct fsd_reclaim reclaim;
    struct fsd_ejector ejector;
    struct fsd_reaper reaper;
    struct fsd_committer committer;

    struct fsd_index_allocator allocator;
    struct fsd_queues queues;

    struct fsd_context context;
    struct fsd_expiry expiry;
    struct fsd_mover mover;
    struct fsd_inliner inliner;
    struct fsd_adapter adapter;
    struct fsd_evictor evictor;
    struct fsd_collector collector;
    struct fsd_watermark watermark;
    struct fsd_sweep_trigger sweep_trigger;

    struct fsd_compactor compactor;
    struct fsd_compaction_trigger compaction_trigger;
    struct fsd_reorganizer reorganizer;
    struct fsd_evacuator evacuator;

    struct fsd_memory_queue memory_queue;
    struct fsd_direct_reclaim direct_reclaim;

    struct fsd_throttle tightness; /* paces the count of free pages */
    struct fsd_stalls stalls;
    uint64_t waited_ns;   /* the header's `waited_ns` when the maintenance started */
    uint64_t writes_seen; /* how often a count of the changes has met a write under way */

    /* Shared with other threads. */
    pthread_t adapting_thread;
    atomic_bool stopping;
    _Atomic uint64_t alive_ns;
    struct fsd_mailbox mailbox;
    pthread_mutex_t check_lock; /* one check at a time */
};

#endif
