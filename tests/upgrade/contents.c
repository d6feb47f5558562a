/*
 * The sample segment of each layout holds what this file writes, so what it verifies must never
 * change.
 */
#include "contents.h"

#include <errno.h>
#include <stdbool.h>
#include <stdio.h>

#define ROWS 300U
#define YEAR_MS (UINT64_C(365) * 24 * 3600 * 1000)

static const struct {
    const char *name;
    unsigned flags;
} maps[] = {
    {"wide", FS_ENGINE_WIDE | FS_FORESIGHT_VALIDATE},
    {"nhs", FS_ENGINE_NHS | FS_FORESIGHT_OFF},
    {"caf\xc3\xa9", FS_ENGINE_FRASER | FS_FORESIGHT_VALIDATE},
};

/* What happens to a row, by its number. */
enum fate {
    KEPT,
    EXPIRING,
    OVERWRITTEN,
    DELETED,
    OVERWRITTEN_LATE, /* this and the rest happen with no daemon */
    DELETED_LATE,
    INSERTED_LATE,
    EXTENDED_LATE,
    FATE_COUNT
};

struct row {
    enum fate fate;
    size_t key_len;
    size_t value_len;
    uint8_t key[FS_KEY_MAX];
    uint8_t value[70000];
};

static const struct row *row_of(unsigned number, bool is_final)
{
    static const size_t key_lens[] = {8, 9, 40};
    static const size_t value_lens[] = {0, 8, 100, 512, 513};
    static struct row row;

    row.fate = (enum fate)(number % FATE_COUNT);
    const bool changes = is_final && (row.fate == OVERWRITTEN || row.fate == OVERWRITTEN_LATE);
    row.key_len = number == 0 ? FS_KEY_MAX : key_lens[number % 3];
    row.value_len = number == 8 ? sizeof row.value : value_lens[(number + changes) % 5];
    fs_key_from_u64(row.key, number);
    memset(row.value, (int)(number + changes), row.value_len);
    return &row;
}

static int write_row(fs_map *map, unsigned number, bool is_late)
{
    const struct row *row = row_of(number, false);
    const uint64_t ttl_ms = row->fate == EXPIRING        ? 100 * YEAR_MS
                            : row->fate == EXTENDED_LATE ? 50 * YEAR_MS
                                                         : 0;
    int status = 0;

    if (is_late == (row->fate == INSERTED_LATE))
        status = fs_put_ttl(map, row->key, row->key_len, row->value, row->value_len, ttl_ms);
    row = row_of(number, true);
    if (status == 0 && row->fate == (is_late ? OVERWRITTEN_LATE : OVERWRITTEN))
        status = fs_put(map, row->key, row->key_len, row->value, row->value_len);
    if (status == 0 && row->fate == (is_late ? DELETED_LATE : DELETED))
        status = fs_delete(map, row->key, row->key_len);
    if (status == 0 && is_late && row->fate == EXTENDED_LATE)
        status = fs_expire(map, row->key, row->key_len, 100 * YEAR_MS);
    return status;
}

static const char *write_half(fs_client *client, bool is_late)
{
    fs_map *map = NULL;
    int status = fs_map_open(client, is_late ? "empty" : "dropped", FS_CREATE, &map);

    fs_map_close(map);
    if (status == 0 && is_late)
        status = fs_map_drop(client, "dropped");
    for (size_t i = 0; status == 0 && i < sizeof maps / sizeof *maps; i++) {
        status = fs_map_open(client, maps[i].name, FS_CREATE | maps[i].flags, &map);
        for (unsigned number = 0; status == 0 && number < ROWS; number++)
            status = write_row(map, number, is_late);
        fs_map_close(map);
    }
    return status < 0 ? fs_strerror(status) : NULL;
}

const char *contents_write_first(fs_client *client)
{
    return write_half(client, false);
}

const char *contents_write_second(fs_client *client)
{
    return write_half(client, true);
}

static bool has_rows(fs_cursor *cursor)
{
    const void *key, *value;
    size_t key_len, value_len;
    uint64_t ttl_ms;

    for (unsigned number = 0; number < ROWS; number++) {
        const struct row *row = row_of(number, true);
        const bool expires = row->fate == EXPIRING || row->fate == EXTENDED_LATE;

        if (row->fate != DELETED && row->fate != DELETED_LATE &&
            (fs_cursor_next(cursor, &key, &key_len, &value, &value_len) != 1 ||
             key_len != row->key_len || memcmp(key, row->key, key_len) != 0 ||
             value_len != row->value_len || memcmp(value, row->value, value_len) != 0 ||
             fs_cursor_ttl(cursor, &ttl_ms) != 0 ||
             (expires ? ttl_ms < 90 * YEAR_MS || ttl_ms > 101 * YEAR_MS : ttl_ms != 0)))
            return false;
    }
    return fs_cursor_next(cursor, NULL, NULL, NULL, NULL) == 0;
}

const char *contents_verify(fs_client *client)
{
    fs_map *map = NULL;
    fs_cursor *cursor = NULL;

    if (fs_map_open(client, "dropped", 0, &map) != -ENOENT ||
        fs_map_open(client, "empty", 0, &map) != 0)
        return "a map has come back or gone";
    fs_map_close(map);
    for (size_t i = 0; i < sizeof maps / sizeof *maps; i++) {
        if (fs_map_open(client, maps[i].name, 0, &map) != 0 || fs_map_flags(map) != maps[i].flags ||
            fs_cursor_open(map, NULL, 0, NULL, 0, 0, &cursor) != 0)
            return "a map has gone, or changed its kind";
        const bool is_whole = has_rows(cursor);
        fs_cursor_close(cursor);
        fs_map_close(map);
        if (!is_whole)
            return "a map's rows have changed";
    }
    return NULL;
}
