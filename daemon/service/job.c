#include "daemon/service/job.h"

#include "daemon/base/error.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

static void *run(void *arg)
{
    struct fsd_job *job = arg;
    job->status = job->work(job->arg, &job->text);
    eventfd_write(job->ended_fd, 1);
    return NULL;
}

static int on_ended(sd_event_source *source, int fd, uint32_t events, void *arg)
{
    struct fsd_job *job = arg;
    eventfd_t count;
    (void)source, (void)events;
    if (eventfd_read(fd, &count) < 0)
        return 0;
    fsd_job_wait(job);
    char *text = job->text; /* `done` may start the job again */
    job->text = NULL;
    job->is_running = false;
    job->done(job->arg, job->status, text ? text : strerror(-job->status));
    free(text);
    return 0;
}

int fsd_job_init(struct fsd_job *job, sd_event *event, void *arg)
{
    *job = (struct fsd_job){.arg = arg, .ended_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
    if (job->ended_fd < 0)
        return fsd_errno_status();
    const int status = sd_event_add_io(event, &job->ended, job->ended_fd, EPOLLIN, on_ended, job);
    if (status < 0)
        close(job->ended_fd);
    return status;
}

void fsd_job_start(struct fsd_job *job, fsd_job_work *work, fsd_job_done *done)
{
    job->work = work;
    job->done = done;
    job->is_running = true;
    job->has_thread = pthread_create(&job->thread, NULL, run, job) == 0;
    if (!job->has_thread)
        run(job);
}

void fsd_job_wait(struct fsd_job *job)
{
    if (job->has_thread)
        pthread_join(job->thread, NULL);
    job->has_thread = false;
}

void fsd_job_release(struct fsd_job *job)
{
    if (!job->ended)
        return;
    fsd_job_wait(job);
    free(job->text);
    job->ended = sd_event_source_disable_unref(job->ended);
    close(job->ended_fd);
}
