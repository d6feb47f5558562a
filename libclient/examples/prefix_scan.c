/*
 * Prints the value of each key that starts with a prefix.
 *
 *     prefix_scan MAP PREFIX
 */
#include <errno.h>
#include <fsclient.h>
#include <stdio.h>

static int prefix_open(fs_map *map, const void *prefix, size_t len, fs_cursor **cursor)
{
    unsigned char end[FS_KEY_MAX];
    size_t end_len = len;
    if (len > sizeof end)
        return -E2BIG;

    memcpy(end, prefix, len);
    while (end_len > 0 && end[end_len - 1] == 0xff)
        end_len--;
    if (end_len > 0)
        end[end_len - 1]++;
    return fs_cursor_open(map, prefix, len, end_len > 0 ? end : NULL, end_len, 0, cursor);
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: prefix_scan MAP PREFIX\n", stderr);
        return 2;
    }

    fs_client *client = NULL;
    fs_map *map = NULL;
    fs_cursor *cursor = NULL;
    const void *value;
    size_t value_len;
    int status = fs_connect(NULL, FS_RDONLY, &client);
    if (status == 0)
        status = fs_map_open(client, argv[1], 0, &map);
    if (status == 0)
        status = prefix_open(map, argv[2], strlen(argv[2]), &cursor);
    while (status >= 0 && (status = fs_cursor_next(cursor, NULL, NULL, &value, &value_len)) > 0)
        printf("%.*s\n", (int)value_len, (const char *)value);
    if (status < 0)
        fprintf(stderr, "prefix_scan: %s\n", fs_strerror(status));

    fs_cursor_close(cursor);
    fs_map_close(map);
    fs_disconnect(client);
    return status < 0;
}
