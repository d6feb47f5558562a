/*
 * A long-running client that outlives its store.
 *
 *     reconnect
 *
 * Counts a visit to each page that is named on a line of standard input, and prints the count.
 */
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <fsclient.h>
#include <stdio.h>
#include <time.h>

struct store {
    fs_client *client;
    fs_map *visits; /* NULL while there is no connection */
};

static void store_close(struct store *store)
{
    fs_map_close(store->visits);
    fs_disconnect(store->client);
    *store = (struct store){NULL, NULL};
}

static int store_open(struct store *store)
{
    const int status = fs_connect(NULL, 0, &store->client);
    return status < 0 ? status : fs_map_open(store->client, "visits", FS_CREATE, &store->visits);
}

/* Tries ten times a second, for a minute or more. */
static int store_count(struct store *store, const char *page, int64_t *count)
{
    for (int tries = 1;; tries++) {
        int status = store->visits ? 0 : store_open(store);
        if (status == 0)
            status = fs_incr(store->visits, page, strlen(page), 1, count);
        if (status == -ESTALE || !store->visits)
            store_close(store);
        if ((status != -ESTALE && status != -ECONNREFUSED && status != -ETIMEDOUT) || tries == 600)
            return status;
        nanosleep(&(struct timespec){.tv_nsec = 100000000}, NULL);
    }
}

int main(void)
{
    struct store store = {NULL, NULL};
    char page[FS_KEY_MAX + 2];
    int status = 0;

    while (status == 0 && fgets(page, sizeof page, stdin)) {
        int64_t count;
        page[strcspn(page, "\n")] = '\0';
        status = store_count(&store, page, &count);
        if (status == 0)
            printf("%lld\n", (long long)count);
        fflush(stdout);
    }
    if (status < 0)
        fprintf(stderr, "reconnect: %s%s\n", fs_strerror(status),
                status == -EPROTO ? "; restart this program with the daemon's library" : "");

    store_close(&store);
    return status < 0;
}
