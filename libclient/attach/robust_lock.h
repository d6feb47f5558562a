/*
 * Robust locks (shm/memory/attachment.h). A thread holds one to show that it is alive when its
 * process cannot lock the segment's file. That needs no file, no credentials and no daemon.
 *
 * The kernel and the C library keep the address of each held mutex on the thread's robust list. So
 * the thread holds the mutex through a separate mapping, which can outlast the client's mapping of
 * the segment.
 */
#ifndef FSD_LIBCLIENT_ATTACH_ROBUST_LOCK_H
#define FSD_LIBCLIENT_ATTACH_ROBUST_LOCK_H

#include "shm/memory/layout.h"

#include <pthread.h>

/* A robust lock that a thread holds. Only the thread that took it may use this struct. */
struct fsc_robust_lock {
    uint8_t *mapping;
    pthread_mutex_t *mutex;
    uint32_t attachment;
    uint64_t life; /* the attachment's `life`, until it is freed or reaped */
    uint64_t process_mark;
    pthread_mutex_t at_fork; /* a copy of the mutex, for a child */
    struct fsc_robust_lock *next_of_thread;
};

/* Whether the kernel knows of the robust mutexes that this process holds. */
bool fsc_robust_locks_work(void);

/*
 * Takes a free attachment for this thread alone, and makes it LIVE. The caller holds fsc_lock().
 * Returns 0, -EUSERS, -ENOSYS or -ENOMEM.
 */
int fsc_robust_lock_take(struct fsc_robust_lock *robust_lock, const struct fsi_segment *segment);

/*
 * Releases the lock, if the calling thread holds it. If the attachment is still LIVE, the daemon
 * will then treat it as a dead client's.
 */
void fsc_robust_lock_release(struct fsc_robust_lock *robust_lock);

/* For the handlers of fork(). */
void fsc_robust_locks_before_fork(void);
void fsc_robust_locks_after_fork_in_child(void);

#endif
