#include "libclient/attach/fork.h"

#include "libclient/attach/robust_lock.h"

#include <errno.h>
#include <pthread.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int init_status;
static pthread_mutex_t bindings = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t descriptors = PTHREAD_RWLOCK_INITIALIZER;
/*
 * A forking thread holds this while it waits, so that threads that connect over and over cannot
 * starve it.
 */
static pthread_mutex_t turnstile = PTHREAD_MUTEX_INITIALIZER;

void fsc_lock(void)
{
    pthread_mutex_lock(&bindings);
}

void fsc_unlock(void)
{
    pthread_mutex_unlock(&bindings);
}

int fsc_forbid_fork(void)
{
    int cancel_state;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&turnstile);
    pthread_rwlock_rdlock(&descriptors);
    pthread_mutex_unlock(&turnstile);
    return cancel_state;
}

void fsc_allow_fork(int cancel_state)
{
    pthread_rwlock_unlock(&descriptors);
    pthread_setcancelstate(cancel_state, NULL);
}

/* Once the readers have left, the turnstile keeps new ones out. */
static void before_fork(void)
{
    fsc_lock();
    pthread_mutex_lock(&turnstile);
    pthread_rwlock_wrlock(&descriptors);
    pthread_rwlock_unlock(&descriptors);
    fsc_robust_locks_before_fork();
}

static void after_fork(void)
{
    pthread_mutex_unlock(&turnstile);
    fsc_unlock();
}

static void after_fork_in_child(void)
{
    fsc_robust_locks_after_fork_in_child();
    after_fork();
}

static void install_handlers(void)
{
    if (pthread_atfork(before_fork, after_fork, after_fork_in_child) != 0)
        init_status = -ENOMEM;
}

int fsc_fork_init(void)
{
    pthread_once(&once, install_handlers);
    return init_status;
}
