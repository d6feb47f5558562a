/* How another thread has the adapting thread run a function between its tasks. */
#ifndef FSD_MAINTENANCE_MAILBOX_H
#define FSD_MAINTENANCE_MAILBOX_H

#include "shm/memory/layout.h"

#include <pthread.h>

struct fsd_mailbox {
    struct fsi_header *header; /* for the wake-up futex */
    pthread_mutex_t lock;      /* allows one request at a time */
    _Atomic(struct fsd_mailbox_request *) waiting;
};

void fsd_mailbox_init(struct fsd_mailbox *mailbox, struct fsi_header *header);

/* Returns once the adapting thread has run the function. */
void fsd_mailbox_call(struct fsd_mailbox *mailbox, void (*function)(void *arg), void *arg);

bool fsd_mailbox_has_request(const struct fsd_mailbox *mailbox);

/* Runs the request that is waiting, if there is one. */
void fsd_mailbox_serve(struct fsd_mailbox *mailbox);

#endif
