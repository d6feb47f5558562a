/*
 * The ejector stops waiting for threads that stall inside a call, so that one stopped client cannot
 * keep all memory from being freed. It flags each thread that has held a grace period up for too
 * long, and then has the kernel run a memory barrier, as shm/memory/hazard.h describes. The barrier
 * can take tens of milliseconds, so the ejector runs it in a thread of its own.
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

    /* These are shared with the ejector's thread. */
    pthread_t thread;
    _Atomic uint32_t asked; /* counts the barriers requested; a futex */
    _Atomic uint32_t done;
    atomic_bool works; /* false: the kernel has no such barrier, and nobody is ejected */
    atomic_bool stopping;
};

int fsd_ejector_start(struct fsd_ejector *ejector, const struct fsi_segment *segment);
void fsd_ejector_stop(struct fsd_ejector *ejector);

/*
 * Ejects the threads that have held the grace period up for too long. `stalled_ns` is how long it
 * has waited. Threads are ejected sooner if memory is short.
 */
void fsd_ejector_step(struct fsd_ejector *ejector, uint64_t now_ns, uint64_t stalled_ns,
                      bool is_urgent);

/* Whether a barrier has run since the last ejection, so that all hazard pointers can be trusted. */
bool fsd_ejector_is_sure(struct fsd_ejector *ejector);

/* Whether a barrier has ended since the last call of fsd_ejector_is_sure(). */
bool fsd_ejector_has_news(const struct fsd_ejector *ejector);

#endif
