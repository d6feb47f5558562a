/*
 * A program that is compiled against a release, and obeys the lines of standard input. It answers
 * each with one line: "ok", a number, or what went wrong.
 *
 *   first, second, verify   see contents.h
 *   count                   adds to a counter until the store is stale, and answers the last sum
 * that it was given reconnect
 */
#include "contents.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <threads.h>

static const char *count_until_stale(fs_client *client)
{
    static char answer[32];
    fs_map *map = NULL;
    int64_t sum = 0;
    int status = fs_map_open(client, "counters", FS_CREATE, &map);

    /* Slowly enough not to fill a store that has no daemon. */
    while (status == 0 && (status = fs_incr(map, "n", 1, 1, &sum)) == 0)
        (void)thrd_sleep(&(struct timespec){.tv_nsec = 50000}, NULL);
    fs_map_close(map);
    (void)snprintf(answer, sizeof answer, "%" PRId64, sum);
    return status == -ESTALE ? answer : fs_strerror(status);
}

int main(void)
{
    fs_client *client = NULL;
    char line[16];

    (void)setvbuf(stdout, NULL, _IOLBF, 0);
    while (fgets(line, sizeof line, stdin)) {
        const char *answer = NULL;

        if (strcmp(line, "reconnect\n") == 0) {
            fs_disconnect(client);
            client = NULL;
        }
        const int status = client ? 0 : fs_connect(NULL, 0, &client);
        if (status < 0)
            answer = fs_strerror(status);
        else if (strcmp(line, "first\n") == 0)
            answer = contents_write_first(client);
        else if (strcmp(line, "second\n") == 0)
            answer = contents_write_second(client);
        else if (strcmp(line, "verify\n") == 0)
            answer = contents_verify(client);
        else if (strcmp(line, "count\n") == 0)
            answer = count_until_stale(client);
        puts(answer ? answer : "ok");
    }
    fs_disconnect(client);
    return 0;
}
