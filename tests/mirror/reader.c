/*
 * reader SOCKET MAP ROWS: reads a mirrored map until its standard input ends, and fails if it is
 * half loaded or goes back in time. The map has ROWS keys that start with "row", and counters that
 * start with "counter" and only grow. A store that is replaced may start from older values.
 */
#include <errno.h>
#include <fsclient.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    COUNTERS = 4,
    LOOKS_FOR_EACH_SCAN = 20
};

static void complain(const char *what, long before, long now)
{
    printf("%s: %ld, then %ld\n", what, before, now);
    exit(EXIT_FAILURE);
}

static int read_counters(fs_map *map, long latest[COUNTERS])
{
    for (int i = 0; i < COUNTERS; i++) {
        char key[16];
        char digits[24] = "";
        const int status = fs_get(map, key, sprintf(key, "counter%d", i), digits, 23, NULL);
        const long now = strtol(digits, NULL, 10);

        if (status < 0 && status != -ENOENT)
            return status;
        if (now < latest[i])
            complain("a counter went back", latest[i], now);
        latest[i] = now;
    }
    return 0;
}

static int count_rows(fs_map *map, long rows)
{
    fs_cursor *cursor;
    long count = 0;
    int status = fs_cursor_open(map, "row", 3, "rox", 3, 0, &cursor);

    while (status >= 0 && (status = fs_cursor_next(cursor, NULL, NULL, NULL, NULL)) > 0)
        count++;
    fs_cursor_close(cursor);
    if (status == 0 && count != rows)
        complain("rows are missing", rows, count);
    return status;
}

static int has_input_ended(void)
{
    usleep(200);
    return poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, 0);
}

int main(int argc, char **argv)
{
    long looks = 0;

    while (argc == 4 && !has_input_ended()) {
        long latest[COUNTERS] = {0};
        fs_client *client;
        fs_map *map = NULL;
        int status = fs_connect(argv[1], FS_RDONLY, &client);

        if (status == 0)
            status = fs_map_open(client, argv[2], 0, &map);
        while (status == 0 && !has_input_ended()) {
            status = read_counters(map, latest);
            if (status == 0 && looks++ % LOOKS_FOR_EACH_SCAN == 0)
                status = count_rows(map, strtol(argv[3], NULL, 10));
            if (looks == 1 && write(STDOUT_FILENO, "reading\n", 8) < 0)
                return EXIT_FAILURE;
        }
        fs_map_close(map);
        fs_disconnect(client);
    }
    return looks == 0;
}
