#include "daemon/maintenance/mailbox.h"

#include "shm/memory/wakeup.h"

#include <semaphore.h>

struct fsd_mailbox_request {
    void (*function)(void *arg);
    void *arg;
    sem_t done;
};

void fsd_mailbox_init(struct fsd_mailbox *mailbox, struct fsi_header *header)
{
    mailbox->header = header;
    pthread_mutex_init(&mailbox->lock, NULL);
    atomic_init(&mailbox->waiting, NULL);
}

void fsd_mailbox_call(struct fsd_mailbox *mailbox, void (*function)(void *arg), void *arg)
{
    struct fsd_mailbox_request request = {.function = function, .arg = arg};

    sem_init(&request.done, 0, 0);
    pthread_mutex_lock(&mailbox->lock);
    atomic_store(&mailbox->waiting, &request);
    fsi_daemon_wake(mailbox->header, FSI_WAKEUP_NAPPING);
    while (sem_wait(&request.done) < 0)
        continue;
    pthread_mutex_unlock(&mailbox->lock);
    sem_destroy(&request.done);
}

bool fsd_mailbox_has_request(const struct fsd_mailbox *mailbox)
{
    return atomic_load(&mailbox->waiting) != NULL;
}

void fsd_mailbox_serve(struct fsd_mailbox *mailbox)
{
    struct fsd_mailbox_request *const request = atomic_exchange(&mailbox->waiting, NULL);

    if (request) {
        request->function(request->arg);
        sem_post(&request->done);
    }
}
