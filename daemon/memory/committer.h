/*
 * The committer is a thread that puts huge pages behind the free pages that clients will take next,
 * and gives pages that have long been free back to the kernel. Both are slow, so they are kept off
 * the adapting thread, which commits only single spans for writers that have outrun the committer.
 */
#ifndef FSD_MEMORY_COMMITTER_H
#define FSD_MEMORY_COMMITTER_H

#include "shm/memory/layout.h"

#include <pthread.h>

/* The state of one huge page's worth of the heap. */
struct fsd_chunk {
    uint64_t free_since_ns; /* 0: it is in use, kept ready, or has no memory */
    uint32_t collapses;     /* how often the kernel has been asked for a huge page */
};

struct fsd_committer {
    const struct fsi_segment *segment;
    int fd;
    struct fsd_chunk *chunks;
    pthread_t thread;
    uint32_t pages_seen; /* `pages_taken` at the last nudge; only the adapting thread uses it */
    _Atomic uint64_t hurried_ns;
    _Atomic uint32_t nudges;
    atomic_bool stopping;
};

int fsd_committer_start(struct fsd_committer *committer, const struct fsi_segment *segment, int fd);
void fsd_committer_stop(struct fsd_committer *committer);

/* Wakes the thread if clients have taken enough pages since it was last woken. */
void fsd_committer_nudge(struct fsd_committer *committer);

/*
 * Makes the committer stay further ahead for a while. Call it when a client has waited for pages.
 */
void fsd_committer_hurry(struct fsd_committer *committer, uint64_t now_ns);

/* Commits one chunk now if it can, in a segment that has no committer yet. */
void fsd_commit_chunk(const struct fsi_segment *segment, int fd, uint32_t chunk);

#endif
