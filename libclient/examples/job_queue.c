/*
 * A queue of jobs that are not lost when a worker dies.
 *
 *     job_queue add NAME TEXT
 *     job_queue work LEASE_MS      does one job, which is to print its text
 *
 * Jobs are begun in the order of their names, and each name is used only once.
 */
#include <errno.h>
#include <fsclient.h>
#include <stdio.h>
#include <stdlib.h>

struct job {
    char name[FS_KEY_MAX];
    size_t name_len;
    char text[4096];
    size_t text_len;
};

struct queue {
    fs_map *jobs;
    fs_map *leases;
    fs_map *bell; /* has one counter, on which idle workers sleep */
};

static int job_add(const struct queue *queue, const char *name, const char *text)
{
    const int status = fs_add(queue->jobs, name, strlen(name), text, strlen(text));
    return status < 0 ? status : fs_incr(queue->bell, "added", 5, 1, NULL);
}

/* Leases the first job that nobody holds. -ENOENT: there is none. */
static int job_claim(const struct queue *queue, uint64_t lease_ms, struct job *job)
{
    fs_cursor *cursor;
    const void *name;
    int status = fs_cursor_open(queue->jobs, NULL, 0, NULL, 0, 0, &cursor);

    while (status >= 0 && (status = fs_cursor_next(cursor, &name, &job->name_len, NULL, NULL))) {
        if (status > 0)
            status = fs_add_ttl(queue->leases, name, job->name_len, NULL, 0, lease_ms);
        /* The cursor reads ahead, so the job may be done already. */
        if (status == 0)
            status = fs_get(queue->jobs, name, job->name_len, job->text, sizeof job->text,
                            &job->text_len);
        if (status == 0) {
            memcpy(job->name, name, job->name_len);
            fs_cursor_close(cursor);
            return 0;
        }
        if (status == -EEXIST || status == -ENOENT)
            status = 0;
    }
    fs_cursor_close(cursor);
    return status < 0 ? status : -ENOENT;
}

/* The time-out is for the jobs of the dead, since nobody rings when a lease runs out. */
static int job_await(const struct queue *queue, int lease_ms, struct job *job)
{
    for (;;) {
        char seen[24];
        size_t seen_len = 0;
        fs_get(queue->bell, "added", 5, seen, sizeof seen, &seen_len);

        int status = job_claim(queue, (uint64_t)lease_ms, job);
        if (status != -ENOENT)
            return status;
        status = fs_wait(queue->bell, "added", 5, seen_len ? seen : NULL, seen_len, lease_ms);
        if (status < 0 && status != -ETIMEDOUT)
            return status;
    }
}

/* Its lease runs out by itself. -ENOENT: another worker has done the job too. */
static int job_finish(const struct queue *queue, const struct job *job)
{
    return fs_delete(queue->jobs, job->name, job->name_len);
}

static int work(const struct queue *queue, int lease_ms)
{
    struct job job;
    const int status = job_await(queue, lease_ms, &job);

    if (status < 0)
        return status;
    if (printf("%.*s\n", (int)job.text_len, job.text) < 0 || fflush(stdout) != 0)
        return -EIO;
    return job_finish(queue, &job);
}

int main(int argc, char **argv)
{
    const long lease_ms = argc == 3 && strcmp(argv[1], "work") == 0 ? strtol(argv[2], NULL, 10) : 0;
    const int adds = argc == 4 && strcmp(argv[1], "add") == 0 && strlen(argv[3]) <= 4096;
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
        status = fs_map_open(client, "jobs", FS_CREATE, &queue.jobs);
    if (status == 0)
        status = fs_map_open(client, "job-leases", FS_CREATE, &queue.leases);
    if (status == 0)
        status = fs_map_open(client, "job-bell", FS_CREATE, &queue.bell);
    if (status == 0)
        status = adds ? job_add(&queue, argv[2], argv[3]) : work(&queue, (int)lease_ms);
    if (status < 0)
        fprintf(stderr, "job_queue: %s\n", fs_strerror(status));

    fs_map_close(queue.jobs);
    fs_map_close(queue.leases);
    fs_map_close(queue.bell);
    fs_disconnect(client);
    return status < 0;
}
