/*
 * The daemon's half of ejection, which shm/memory/hazard.h describes. The barrier can take tens of
 * milliseconds, so it has a thread of its own.
 */
#ifndef FSD_MEMORY_EJECTOR_H
#define FSD_MEMORY_EJECTOR_H

#include "shm/memory/layout.h"

#include <pthread.h>

struct fsd_ejector {
    const struct fsi_segment *segment;
    uint64_t ejections;
    uint64_t ejected_ns; /* when it last ejected a thread */
    uint32_t seen;       /* `done`, when the adapting thread last looked */

    /* Shared with its thread. */
    pthread_t thread;
    _Atomic uint32_t asked; /* barriers; a futex */
    _Atomic uint32_t done;
    atomic_bool works; /* false: the kernel has no such barrier, and nobody is ejected */
    atomic_bool stopping;
};

int fsd_ejector_start(struct fsd_ejector *ejector, const struct fsi_segment *segment);
void fsd_ejector_stop(struct fsd_ejector *ejector);

/*
 * Ejects those that have held a grace period up for too long, given how long that has waited. It is
 * less patient if memory is short.
 */
void fsd_ejector_step(struct fsd_ejector *ejector, uint64_t now_ns, uint64_t stalled_ns,
                      bool is_short);

/* Whether there has been a barrier since the last flag was set, so that all pins can be trusted. */
bool fsd_ejector_is_sure(struct fsd_ejector *ejector);

/* Whether a barrier has ended since the last call of the above. */
bool fsd_ejector_has_news(const struct fsd_ejector *ejector);

#endif
