/*
 * Keys of several parts: readings that sort by site, then by sensor, then by time.
 *
 *     composite_key <FILE
 *     fsctl scan readings
 *
 * Each line is SITE,SENSOR,TIME and is stored under the key made of those. The names may hold any
 * byte but a comma or a newline, and TIME is a whole number.
 */
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <fsclient.h>
#include <stdio.h>
#include <stdlib.h>

struct key {
    unsigned char bytes[FS_KEY_MAX];
    size_t len; /* counts on past FS_KEY_MAX, so that the call which gets the key returns -E2BIG */
};

static void key_add_fixed(struct key *key, const void *part, size_t len)
{
    if (key->len + len <= sizeof key->bytes)
        memcpy(key->bytes + key->len, part, len);
    key->len += len;
}

static void key_add_string(struct key *key, const char *part, size_t len)
{
    for (size_t i = 0; i < len; i++) {
        key_add_fixed(key, &part[i], 1);
        if (part[i] == '\0')
            key_add_fixed(key, "\xff", 1);
    }
    key_add_fixed(key, "\0\0", 2);
}

static void key_add_number(struct key *key, int64_t number)
{
    unsigned char part[8];
    fs_key_from_i64(part, number);
    key_add_fixed(key, part, sizeof part);
}

/* line[len] is a newline or a NUL. */
static int reading_store(fs_map *readings, const char *line, size_t len)
{
    struct key key = {.len = 0};
    const char *rest = line;
    for (int name = 0; name < 2; name++) {
        const char *const comma = memchr(rest, ',', (size_t)(line + len - rest));
        if (!comma)
            return -EINVAL;
        key_add_string(&key, rest, (size_t)(comma - rest));
        rest = comma + 1;
    }

    char *end;
    errno = 0;
    key_add_number(&key, strtoll(rest, &end, 10));
    if (errno || end == rest || end != line + len)
        return -EDOM;
    return fs_put(readings, key.bytes, key.len, line, len);
}

int main(void)
{
    fs_client *client = NULL;
    fs_map *readings = NULL;
    char *line = NULL;
    size_t capacity = 0;
    ssize_t len;
    int status = fs_connect(NULL, 0, &client);
    if (status == 0)
        status = fs_map_open(client, "readings", FS_CREATE, &readings);
    while (status == 0 && (len = getline(&line, &capacity, stdin)) > 0)
        status = reading_store(readings, line, (size_t)len - (line[len - 1] == '\n'));
    if (status < 0)
        fprintf(stderr, "composite_key: %s\n", fs_strerror(status));

    free(line);
    fs_map_close(readings);
    fs_disconnect(client);
    return status < 0;
}
