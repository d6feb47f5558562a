/*
 * Holding a robust lock (shm/memory/attachment.h): how a thread shows that it is alive when its
 * process cannot lock the segment. That takes no file, no credentials and no daemon.
 *
 * The kernel and the C library keep the address of a held mutex on a list of the thread's. So the
 * thread holds it through a mapping of its own, which outlasts the client's if need be.
 */
#ifndef FSD_LIBCLIENT_ATTACH_ROBUST_LOCK_H
#define FSD_LIBCLIENT_ATTACH_ROBUST_LOCK_H

#include "shm/memory/layout.h"

#include <pthread.h>

/* Only the thread that took it may use it. */
struct fsc_robust_lock {
    uint8_t *mapping;
    pthread_mutex_t *mutex;
    uint32_t attachment;
    uint64_t life; /* the attachment's, until it is freed or reaped */
    uint64_t process_mark;
    pthread_mutex_t at_fork; /* a copy of the mutex, for a child */
    struct fsc_robust_lock *next_of_thread;
};

/* Whether the kernel knows of the robust mutexes that this process holds. */
bool fsc_robust_locks_work(void);

/*
 * With fsc_lock() held. Takes a free attachment for this thread alone, and makes it LIVE. -EUSERS,
 * -ENOSYS or -ENOMEM.
 */
int fsc_robust_lock_take(struct fsc_robust_lock *robust_lock, const struct fsi_segment *segment);

/* Does nothing unless the thread holds it. If the attachment is still LIVE, it is now a dead
 * client's. */
void fsc_robust_lock_release(struct fsc_robust_lock *robust_lock);

/* For the handlers of fork(). */
void fsc_robust_locks_before_fork(void);
void fsc_robust_locks_after_fork_in_child(void);

#endif
