#include "tests/fixture.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    SMALL_VALUE = 1024,
    STACK_BYTES = 256 * 1024
};

void fixture_start(struct fixture *fixture, int kind)
{
    test_kind_select(&test_kinds[kind]);
    test_daemon_start(&fixture->daemon);
    fixture->client = test_connect(&fixture->daemon);
    fixture->map = test_create_map(fixture->client, FIXTURE_MAP, test_kinds[kind].flags);
    fixture->empty_bytes = test_settle(&fixture->daemon);
}

void fixture_open(struct fixture *fixture, const char *max_size, int kind)
{
    test_daemon_init(&fixture->daemon, max_size, false);
    fixture_start(fixture, kind);
}

void fixture_open_with_slots(struct fixture *fixture, int kind, unsigned slots)
{
    test_daemon_init(&fixture->daemon, "64M", false);
    FILE *const config = fopen(fixture->daemon.config, "we");
    ck_assert_ptr_nonnull(config);
    ck_assert_int_gt(fprintf(config, "slots = %u\n", slots), 0);
    test_ok(fclose(config));
    fixture_start(fixture, kind);
}

void fixture_close(struct fixture *fixture)
{
    if (!fixture->daemon.pid)
        test_daemon_start(&fixture->daemon);
    test_settle(&fixture->daemon);
    test_check_clean(&fixture->daemon);
    fs_map_close(fixture->map);
    fs_disconnect(fixture->client);
    test_daemon_destroy(&fixture->daemon);
}

void fixture_expect_no_leak(const struct fixture *fixture)
{
    fs_cursor *cursor = NULL;
    const void *key = NULL;
    size_t key_len = 0;

    test_ok(fs_cursor_open(fixture->map, NULL, 0, NULL, 0, 0, &cursor));
    while (fs_cursor_next(cursor, &key, &key_len, NULL, NULL) == 1) {
        const int status = fs_delete(fixture->map, key, key_len);
        /* It may have expired since. */
        test_require(status == 0 || status == -ENOENT, "fs_delete returned %d", status);
    }
    fs_cursor_close(cursor);
    await(fixture_map_number(fixture, "entries") == 0);
    ck_assert_uint_eq(test_settle(&fixture->daemon), fixture->empty_bytes);
}

/* The member of a list in the status whose field equals wanted, which is consumed. */
static json_t *find_in_status(const struct fixture *fixture, const char *list, const char *field,
                              json_t *wanted)
{
    json_t *const status = test_status(&fixture->daemon);
    const json_t *const members = json_object_get(status, list);
    json_t *found = NULL;

    for (size_t i = 0; !found && i < json_array_size(members); i++) {
        if (json_equal(json_object_get(json_array_get(members, i), field), wanted))
            found = json_incref(json_array_get(members, i));
    }
    json_decref(wanted);
    json_decref(status);
    return found;
}

static uint64_t take_number(json_t *object, const char *field)
{
    const json_t *const member = json_object_get(object, field);

    test_require(json_is_integer(member), "the status does not list what should have %s", field);
    const uint64_t number = (uint64_t)json_integer_value(member);
    json_decref(object);
    return number;
}

uint64_t fixture_map_number(const struct fixture *fixture, const char *field)
{
    return take_number(find_in_status(fixture, "maps", "name", json_string(FIXTURE_MAP)), field);
}

size_t fixture_client_count(const struct fixture *fixture)
{
    json_t *const status = test_status(&fixture->daemon);
    const size_t count = json_array_size(json_object_get(status, "clients"));

    json_decref(status);
    return count;
}

json_t *fixture_client(const struct fixture *fixture, pid_t pid)
{
    return find_in_status(fixture, "clients", "pid", json_integer(pid));
}

uint64_t fixture_client_number(const struct fixture *fixture, pid_t pid, const char *field)
{
    return take_number(fixture_client(fixture, pid), field);
}

/* Word n of a value is the stamp plus n steps. */
static const uint64_t stamp_step = UINT64_C(0x9e3779b97f4a7c15);

void stamp_write(void *value, size_t len, uint64_t stamp)
{
    uint8_t *bytes = value;

    for (; len >= sizeof stamp; len -= sizeof stamp, bytes += sizeof stamp, stamp += stamp_step)
        memcpy(bytes, &stamp, sizeof stamp);
    memcpy(bytes, &stamp, len);
}

bool stamp_is_on(const void *value, size_t len, uint64_t stamp)
{
    const uint8_t *bytes = value;

    for (; len >= sizeof stamp; len -= sizeof stamp, bytes += sizeof stamp, stamp += stamp_step) {
        uint64_t word;
        memcpy(&word, bytes, sizeof word);
        if (word != stamp)
            return false;
    }
    return len == 0 || memcmp(bytes, &stamp, len) == 0;
}

int row_put(fs_map *map, uint64_t number, size_t value_len)
{
    uint8_t key[8];
    uint8_t small[SMALL_VALUE];
    uint8_t *const large = value_len > sizeof small ? malloc(value_len) : NULL;
    uint8_t *const value = value_len > sizeof small ? large : small;

    if (!value)
        return -ENOMEM;
    fs_key_from_u64(key, number);
    stamp_write(value, value_len, number);
    const int status = fs_put(map, key, sizeof key, value, value_len);
    free(large);
    return status;
}

int row_delete(fs_map *map, uint64_t number)
{
    uint8_t key[8];

    fs_key_from_u64(key, number);
    return fs_delete(map, key, sizeof key);
}

struct row {
    uint64_t number;
    size_t value_len;
};

static int compare_row(const void *value, size_t value_len, void *arg)
{
    const struct row *const row = arg;

    return value_len == row->value_len && stamp_is_on(value, value_len, row->number) ? 0 : -EBADMSG;
}

int row_check(fs_map *map, uint64_t number, size_t value_len)
{
    uint8_t key[8];

    fs_key_from_u64(key, number);
    return fs_view(map, key, sizeof key, compare_row, &(struct row){number, value_len});
}

void rows_put(fs_map *map, uint64_t first, uint64_t end, size_t value_len)
{
    for (uint64_t number = first; number < end; number++)
        test_ok(row_put(map, number, value_len));
}

void rows_delete(fs_map *map, uint64_t first, uint64_t end)
{
    for (uint64_t number = first; number < end; number++)
        test_ok(row_delete(map, number));
}

void rows_expect(fs_map *map, uint64_t first, uint64_t end, size_t value_len)
{
    for (uint64_t number = first; number < end; number++)
        test_ok(row_check(map, number, value_len));
}

uint64_t rows_fill(const struct fixture *fixture, uint64_t first, size_t value_len)
{
    for (uint64_t end = first;; first = end) {
        int status;

        if (fixture->daemon.pid)
            test_settle(&fixture->daemon);
        while ((status = row_put(fixture->map, end, value_len)) == 0)
            end++;
        test_returns(status, -ENOSPC);
        if (end == first)
            return end;
    }
}

struct map_name map_name_of(uint32_t number)
{
    struct map_name name;

    (void)snprintf(name.text, sizeof name.text, "map-%u", number);
    return name;
}

fs_map *map_open_numbered(fs_client *client, uint32_t number, unsigned flags)
{
    fs_map *map = NULL;

    test_ok(fs_map_open(client, map_name_of(number).text, flags, &map));
    return map;
}

void maps_make(fs_client *client, uint32_t first, uint32_t end)
{
    for (uint32_t number = first; number < end; number++) {
        fs_map *const map = map_open_numbered(client, number, FS_CREATE | FS_EXCL);

        test_ok(row_put(map, number, 8));
        fs_map_close(map);
    }
}

uint64_t map_count(fs_map *map, unsigned cursor_flags)
{
    fs_cursor *cursor = NULL;
    uint64_t count = 0;
    int status;

    test_ok(fs_cursor_open(map, NULL, 0, NULL, 0, cursor_flags, &cursor));
    while ((status = fs_cursor_next(cursor, NULL, NULL, NULL, NULL)) == 1)
        count++;
    test_ok(status);
    fs_cursor_close(cursor);
    return count;
}

void map_expect_text(fs_map *map, const char *key, const char *value)
{
    char found[SMALL_VALUE];
    size_t len = 0;
    const int status = fs_get(map, key, strlen(key), found, sizeof found, &len);

    test_require(status == 0, "%s: %s", key, fs_strerror(status));
    test_require(len == strlen(value) && memcmp(found, value, len) == 0,
                 "%s holds \"%.*s\", not \"%s\"", key, (int)len, found, value);
}

pthread_t thread_start(void *(*run)(void *), void *arg)
{
    pthread_attr_t attributes;
    pthread_t thread;

    test_ok(pthread_attr_init(&attributes));
    test_ok(pthread_attr_setstacksize(&attributes, STACK_BYTES));
    test_ok(pthread_create(&thread, &attributes, run, arg));
    pthread_attr_destroy(&attributes);
    return thread;
}

void thread_join(pthread_t thread)
{
    test_ok(pthread_join(thread, NULL));
}
