#include "daemon/keeper/errand.h"

#include "shm/memory/bell.h"

#include <semaphore.h>

struct fsd_errand {
    void (*function)(void *arg);
    void *arg;
    sem_t done;
};

void fsd_errands_init(struct fsd_errands *errands, struct fsi_header *header)
{
    errands->header = header;
    pthread_mutex_init(&errands->lock, NULL);
    atomic_init(&errands->waiting, NULL);
}

void fsd_errand_send(struct fsd_errands *errands, void (*function)(void *arg), void *arg)
{
    struct fsd_errand errand = {.function = function, .arg = arg};

    sem_init(&errand.done, 0, 0);
    pthread_mutex_lock(&errands->lock);
    atomic_store(&errands->waiting, &errand);
    fsi_bell_ring(errands->header, FSI_BELL_NAPPING);
    while (sem_wait(&errand.done) < 0)
        continue;
    pthread_mutex_unlock(&errands->lock);
    sem_destroy(&errand.done);
}

bool fsd_errand_is_waiting(const struct fsd_errands *errands)
{
    return atomic_load(&errands->waiting) != NULL;
}

void fsd_errand_run(struct fsd_errands *errands)
{
    struct fsd_errand *const errand = atomic_exchange(&errands->waiting, NULL);

    if (errand) {
        errand->function(errand->arg);
        sem_post(&errand->done);
    }
}
