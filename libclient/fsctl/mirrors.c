#include "libclient/fsctl/mirrors.h"

#include "libclient/fsctl/report.h"
#include "libclient/fsctl/request.h"
#include "libclient/fsctl/text.h"
#include "shm/mirror.h"

#include <errno.h>
#include <fsclient.h>
#include <stdlib.h>

/* Anyone can write the map, so its text may not be UTF-8. */
static json_t *string_of(struct bytes bytes)
{
    char *const shown = text_is_utf8(bytes) ? NULL : text_show(bytes);
    json_t *const string = shown ? json_string(shown) : json_stringn(bytes.data, bytes.len);

    free(shown);
    return string;
}

static json_t *number_of(struct bytes bytes)
{
    uint64_t number;
    return json_integer(count_parse(bytes, &number) && number <= INT64_MAX ? (json_int_t)number
                                                                           : 0);
}

uint64_t mirrors_age_ms(uint64_t time_ms)
{
    const uint64_t now_ms = clock_ms(CLOCK_REALTIME);
    return now_ms > time_ms ? now_ms - time_ms : 0;
}

static json_t *read_mirror(fs_map *map, struct bytes name)
{
    static const struct {
        const char *ending;
        json_t *(*convert)(struct bytes bytes);
        const char *if_missing; /* NULL: null, for what older mirrors do not publish */
    } fields[] = {
        {FSI_MIRROR_STATE, string_of, FSI_MIRROR_FULL}, {FSI_MIRROR_REVISION, number_of, "0"},
        {FSI_MIRROR_CONTACT, number_of, "0"},           {FSI_MIRROR_SYNCED, number_of, NULL},
        {FSI_MIRROR_CHECKED, number_of, NULL},          {FSI_MIRROR_DIVERGENCES, number_of, NULL},
        {FSI_MIRROR_SKIPPED, number_of, "0"},           {FSI_MIRROR_LOADS, number_of, "0"},
        {FSI_MIRROR_ENDPOINT, string_of, ""},           {FSI_MIRROR_ERROR, string_of, ""}};
    json_t *const mirror = json_pack("{s:o}", "map", string_of(name));
    struct buffer key = {0};

    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        char text[4096];
        struct bytes value = {text, 0};

        buffer_assign(&key, name);
        buffer_append(&key, bytes_of(fields[i].ending));
        json_t *field = json_null();
        if (fs_get(map, key.data, key.len, text, sizeof text, &value.len) == 0)
            field = fields[i].convert(value);
        else if (fields[i].if_missing)
            field = fields[i].convert(bytes_of(fields[i].if_missing));
        json_object_set_new(mirror, fields[i].ending + 1, field);
    }
    const uint64_t synced_ms = member_number(mirror, "synced_ms");
    json_object_set_new(mirror, "lag_ms",
                        synced_ms ? json_integer((json_int_t)mirrors_age_ms(synced_ms))
                                  : json_null());
    free(key.data);
    return mirror;
}

/* The number of loads is the first thing that a mirror publishes. */
static int read_all(fs_map *map, json_t *mirrors)
{
    const struct bytes ending = bytes_of(FSI_MIRROR_LOADS);
    fs_cursor *cursor;
    const void *key;
    size_t len;
    int status = fs_cursor_open(map, NULL, 0, NULL, 0, 0, &cursor);

    while (status >= 0 && (status = fs_cursor_next(cursor, &key, &len, NULL, NULL)) > 0) {
        const struct bytes name = {key, len - ending.len};
        if (len > ending.len &&
            bytes_equal((struct bytes){name.data + name.len, ending.len}, ending))
            json_array_append_new(mirrors, read_mirror(map, name));
    }
    fs_cursor_close(cursor);
    return status;
}

static json_t *read_mirrors(const char *socket_path)
{
    json_t *const mirrors = json_array();
    fs_client *client;
    fs_map *map = NULL;
    int status = fs_connect(socket_path, FS_RDONLY, &client);

    if (status == 0)
        status = fs_map_open(client, FSI_MIRROR_MAP, 0, &map);
    if (status == 0)
        status = read_all(map, mirrors);
    if (status < 0 && status != -ENOENT)
        report("cannot read the status of the mirrors: %s", fs_strerror(status));
    fs_map_close(map);
    fs_disconnect(client);
    return mirrors;
}

/* Only a store that has mirrors is attached to. */
void mirrors_add(const struct args *args, json_t *status)
{
    const json_t *const maps = json_object_get(status, "maps");
    bool has_any = false;

    for (size_t i = 0; i < json_array_size(maps); i++)
        has_any |=
            bytes_equal(member_text(json_array_get(maps, i), "name"), bytes_of(FSI_MIRROR_MAP));
    json_object_set_new(status, "mirrors",
                        has_any ? read_mirrors(args->options[OPTION_SOCKET]) : json_array());
}
