/*
 * A queue of jobs that are not lost when a worker dies.
 *
 *     job_queue add NAME TEXT
 *     job_queue work LEASE_MS      does one job, which is to print its text
 *
 * Jobs are begun in the order of their names. A name may be used again once its job is done.
 */
#include <errno.h>
#include <fsclient.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

#define TEXT_MAX 4096
#define RESCUE_MS 500

struct queue {
    fs_map *jobs;   /* each job that is not done, by its name */
    fs_map *ready;  /* the names of those that wait for a worker */
    fs_map *leases; /* the IDs of those that a worker has begun */
};

struct job {
    char name[FS_KEY_MAX];
    size_t name_len;
    struct job_value {
        uint64_t id; /* tells this job from an earlier one of the same name */
        char text[TEXT_MAX];
    } value;
    size_t value_len;
};

/* -EEXIST: a job of that name is not done yet. */
static int job_add(const struct queue *queue, const char *name, const char *text, size_t text_len)
{
    struct job_value value;
    if (text_len > TEXT_MAX)
        return -E2BIG;
    if (getrandom(&value.id, sizeof value.id, 0) < 0)
        return -errno;

    memcpy(value.text, text, text_len);
    const int status = fs_add(queue->jobs, name, strlen(name), &value, sizeof value.id + text_len);
    if (status == 0)
        fs_put(queue->ready, name, strlen(name), NULL, 0); /* if this fails, a rescue does it */
    return status;
}

/* Makes the jobs of dead producers and workers ready. Only one worker does so in each period. */
static int jobs_rescue(const struct queue *queue)
{
    fs_cursor *cursor = NULL;
    const void *name, *value;
    size_t name_len;
    int status = fs_add_ttl(queue->leases, "rescue", 6, NULL, 0, RESCUE_MS);

    if (status == 0)
        status = fs_cursor_open(queue->jobs, NULL, 0, NULL, 0, 0, &cursor);
    /* It ends at the first job that is ready already, since that is begun before any later one. */
    while (status >= 0 && (status = fs_cursor_next(cursor, &name, &name_len, &value, NULL)) > 0) {
        if (fs_get(queue->leases, value, sizeof(uint64_t), NULL, 0, NULL) == -ENOENT)
            status = fs_add(queue->ready, name, name_len, NULL, 0);
    }
    fs_cursor_close(cursor);
    return status == -EEXIST ? 0 : status;
}

/* Sleeps until it has leased a job. A name may be ready though its job is leased or done. */
static int job_await(const struct queue *queue, uint64_t lease_ms, struct job *job)
{
    int status;
    do {
        status = jobs_rescue(queue);
        if (status == 0)
            status = fs_pop(queue->ready, 0, RESCUE_MS, job->name, &job->name_len, NULL, 0, NULL);
        if (status == 0)
            status = fs_get(queue->jobs, job->name, job->name_len, &job->value, sizeof job->value,
                            &job->value_len);
        if (status == 0)
            status =
                fs_add_ttl(queue->leases, &job->value.id, sizeof job->value.id, NULL, 0, lease_ms);
    } while (status == -ETIMEDOUT || status == -ENOENT || status == -EEXIST);
    return status;
}

/* Its lease runs out by itself. -ENOENT or -ECANCELED: another worker has done the job too. */
static int job_finish(const struct queue *queue, const struct job *job)
{
    return fs_delete_if(queue->jobs, job->name, job->name_len, &job->value, job->value_len);
}

static int queue_open(fs_client *client, struct queue *queue)
{
    int status = fs_map_open(client, "jobs", FS_CREATE, &queue->jobs);
    if (status == 0)
        status = fs_map_open(client, "jobs-ready", FS_CREATE, &queue->ready);
    return status < 0 ? status : fs_map_open(client, "job-leases", FS_CREATE, &queue->leases);
}

static void queue_close(const struct queue *queue)
{
    fs_map_close(queue->jobs);
    fs_map_close(queue->ready);
    fs_map_close(queue->leases);
}

static int work(const struct queue *queue, uint64_t lease_ms)
{
    struct job job;
    const int status = job_await(queue, lease_ms, &job);

    if (status < 0)
        return status;
    const int text_len = (int)(job.value_len - sizeof job.value.id);
    if (printf("%.*s\n", text_len, job.value.text) < 0 || fflush(stdout) != 0)
        return -EIO;
    return job_finish(queue, &job);
}

int main(int argc, char **argv)
{
    const long lease_ms = argc == 3 && strcmp(argv[1], "work") == 0 ? strtol(argv[2], NULL, 10) : 0;
    const int adds = argc == 4 && strcmp(argv[1], "add") == 0 && strlen(argv[3]) <= TEXT_MAX;
    if (!adds && (lease_ms <= 0 || lease_ms > 86400000)) {
        fputs("usage: job_queue add NAME TEXT\n"
              "       job_queue work LEASE_MS\n",
              stderr);
        return 2;
    }

    fs_client *client = NULL;
    struct queue queue = {NULL, NULL, NULL};
    int status = fs_connect(NULL, 0, &client);
    if (status == 0)
        status = queue_open(client, &queue);
    if (status == 0)
        status = adds ? job_add(&queue, argv[2], argv[3], strlen(argv[3]))
                      : work(&queue, (uint64_t)lease_ms);
    if (status < 0)
        fprintf(stderr, "job_queue: %s\n", fs_strerror(status));

    queue_close(&queue);
    fs_disconnect(client);
    return status < 0;
}
