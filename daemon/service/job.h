/* Slow work on a thread of its own, with its result handed back to the event loop. */
#ifndef FSD_SERVICE_JOB_H
#define FSD_SERVICE_JOB_H

#include <pthread.h>
#include <stdbool.h>
#include <systemd/sd-event.h>

/* Returns a status. It may set *text to an allocated reply for the clients that asked. */
typedef int fsd_job_work(void *arg, char **text);
/* Runs on the loop when the work has ended. */
typedef void fsd_job_done(void *arg, int status, const char *text);

struct fsd_job {
    sd_event_source *ended;
    int ended_fd;
    void *arg;
    bool is_running;
    bool has_thread;
    pthread_t thread;
    fsd_job_work *work;
    fsd_job_done *done;
    int status;
    char *text;
};

/* arg goes to every work and done function. */
int fsd_job_init(struct fsd_job *job, sd_event *event, void *arg);

/* The job must not be running. If no thread can be started, the work runs in the calling thread. */
void fsd_job_start(struct fsd_job *job, fsd_job_work *work, fsd_job_done *done);

/* Blocks until any work has ended. The loop still calls done. */
void fsd_job_wait(struct fsd_job *job);

/* This also accepts a job that is all zeros. */
void fsd_job_release(struct fsd_job *job);

#endif
