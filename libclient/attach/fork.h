/* The library's private locks, none of them on the data path, and their handling across fork(). */
#ifndef FSD_LIBCLIENT_FORK_H
#define FSD_LIBCLIENT_FORK_H

/* Installs the fork handlers, the first time that it is called. Returns 0 or -ENOMEM. */
int fsc_fork_init(void);

/* Guards the lists of bindings, and a child's attaching. */
void fsc_lock(void);
void fsc_unlock(void);

/*
 * These two keep other threads from forking while the segment is open as a descriptor. A child
 * forked then would inherit the lock that shows its parent to be alive. They also defer the
 * cancellation of the calling thread.
 */
int fsc_forbid_fork(void);
void fsc_allow_fork(int cancel_state);

#endif
