/* How another thread has the adapting thread run a function between its chores. */
#ifndef FSD_KEEPER_ERRAND_H
#define FSD_KEEPER_ERRAND_H

#include "shm/memory/layout.h"

#include <pthread.h>

struct fsd_errands {
    struct fsi_header *header; /* for the bell */
    pthread_mutex_t lock;      /* one errand at a time */
    _Atomic(struct fsd_errand *) waiting;
};

void fsd_errands_init(struct fsd_errands *errands, struct fsi_header *header);

/* Returns once the adapting thread has run the function. */
void fsd_errand_send(struct fsd_errands *errands, void (*function)(void *arg), void *arg);

bool fsd_errand_is_waiting(const struct fsd_errands *errands);

/* Runs the errand that is waiting, if there is one. */
void fsd_errand_run(struct fsd_errands *errands);

#endif
