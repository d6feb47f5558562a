/* Replacing, listing and describing maps. */
#include "tests/api/cases.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

/* A map of so many rows, in which each value is the same number. */
static void make_table(fs_client *client, const char *name, unsigned flags, uint64_t rows,
                       uint64_t edition)
{
    fs_map *const map = test_create_map(client, name, flags);
    uint8_t key[8];

    for (uint64_t row = 0; row < rows; row++) {
        fs_key_from_u64(key, row);
        test_ok(fs_put(map, key, sizeof key, &edition, sizeof edition));
    }
    fs_map_close(map);
}

static uint64_t edition_of(fs_map *map, uint64_t row)
{
    uint64_t edition = 0;
    uint8_t key[8];

    fs_key_from_u64(key, row);
    test_ok(fs_get(map, key, sizeof key, &edition, sizeof edition, NULL));
    return edition;
}

static int append_name(const char *name, void *text)
{
    strcat(strcat(text, name), " ");
    return strcmp(name, "stop") == 0 ? 7 : 0;
}

static void expect_names(fs_client *client, int status, const char *wanted)
{
    char text[256] = "";

    test_returns(fs_map_list(client, append_name, text), status);
    ck_assert_str_eq(text, wanted);
}

START_TEST(handles_follow_a_replacement)
{
    const unsigned other = test_kinds[(_i + 1) % TEST_ENGINE_COUNT].flags | FS_EVICT;
    struct fixture fixture;
    fs_map *with;

    fixture_open(&fixture, "16M", _i);
    rows_put(fixture.map, 100, 2000, 700);
    make_table(fixture.client, "new", other, 100, 1);
    test_ok(fs_map_open(fixture.client, "new", 0, &with));
    const unsigned flags = fs_map_flags(with);
    test_ok(fs_map_replace(fixture.client, FIXTURE_MAP, "new"));
    ck_assert_uint_eq(fs_map_flags(fixture.map), flags);
    ck_assert_uint_eq(edition_of(fixture.map, 99), 1);
    ck_assert_uint_eq(map_count(fixture.map, 0), 100);
    keyed_calls_expect(with, BYTES("key"), -ESTALE);
    expect_names(fixture.client, 0, FIXTURE_MAP " ");
    test_settle(&fixture.daemon);
    ck_assert_uint_eq(fixture_map_number(&fixture, "entries"), 100);

    /* A name that comes back is a new one. */
    test_ok(fs_map_replace(fixture.client, "new", FIXTURE_MAP));
    keyed_calls_expect(with, BYTES("key"), -ESTALE);
    keyed_calls_expect(fixture.map, BYTES("key"), -ESTALE);
    expect_names(fixture.client, 0, "new ");
    test_ok(fs_map_drop(fixture.client, "new"));
    ck_assert_uint_eq(test_settle(&fixture.daemon), 0);
    fs_map_close(with);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_replacement_that_fails_changes_nothing)
{
    struct fixture fixture;
    fs_client *reader;

    fixture_open(&fixture, "16M", 0);
    test_returns(fs_map_replace(fixture.client, FIXTURE_MAP, "missing"), -ENOENT);
    test_returns(fs_map_replace(fixture.client, FIXTURE_MAP, FIXTURE_MAP), -EINVAL);
    test_returns(fs_map_replace(fixture.client, "a\nb", FIXTURE_MAP), -EINVAL);
    test_returns(fs_map_replace(fixture.client, FIXTURE_MAP, NULL), -EINVAL);
    test_returns(fs_map_replace(NULL, "new", FIXTURE_MAP), -EINVAL);
    test_ok(fs_connect(fixture.daemon.socket, FS_RDONLY, &reader));
    test_returns(fs_map_replace(reader, "new", FIXTURE_MAP), -EROFS);
    expect_names(reader, 0, FIXTURE_MAP " ");
    fs_disconnect(reader);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_cursor_goes_on_in_the_new_contents)
{
    struct fixture fixture;
    fs_cursor *cursor;
    const void *key;
    const void *value;

    fixture_open(&fixture, "16M", 0);
    make_table(fixture.client, FIXTURE_MAP, 0, 50, 0);
    test_ok(fs_cursor_open(fixture.map, NULL, 0, NULL, 0, _i ? FS_REVERSE : 0, &cursor));
    for (uint64_t row = 0; row < 50; row++) {
        if (row % 3 == 0) {
            make_table(fixture.client, "new", test_kinds[row / 3 % TEST_ENGINE_COUNT].flags, 50,
                       row);
            test_ok(fs_map_replace(fixture.client, FIXTURE_MAP, "new"));
        }
        test_returns(fs_cursor_next(cursor, &key, NULL, &value, NULL), 1);
        ck_assert_uint_eq(fs_key_to_u64(key), _i ? 49 - row : row);
        ck_assert_uint_eq(*(const uint64_t *)value, row - row % 3);
    }
    make_table(fixture.client, "new", 0, 51, 0);
    test_ok(fs_map_replace(fixture.client, FIXTURE_MAP, "new"));
    test_returns(fs_cursor_next(cursor, NULL, NULL, NULL, NULL), !_i);
    fs_cursor_close(cursor);
    fixture_close(&fixture);
}
END_TEST

enum {
    TABLE_ROWS = 40,
    EDITIONS = 1500
};

struct reading {
    const struct fixture *fixture;
    _Atomic uint64_t published;
};

static int note_table(const char *name, void *count)
{
    *(int *)count += strcmp(name, FIXTURE_MAP) == 0;
    return 0;
}

static void *read_editions(void *arg)
{
    const struct reading *const reading = arg;
    fs_map *const shared = reading->fixture->map;
    fs_map *own;

    for (uint64_t turn = 0, edition = 0; edition < EDITIONS; turn++) {
        const uint64_t least = edition > reading->published ? edition : reading->published;
        int count = 0;

        test_ok(fs_map_open(reading->fixture->client, FIXTURE_MAP, 0, &own));
        edition = edition_of(turn % 2 ? own : shared, turn % TABLE_ROWS);
        test_require(edition >= least, "an older table came back");
        fs_map_close(own);
        if (turn % 16 == 0) {
            test_ok(fs_map_list(reading->fixture->client, note_table, &count));
            test_require(count == 1 && map_count(shared, 0) == TABLE_ROWS,
                         "the table is not whole");
        }
    }
    return NULL;
}

static void replace_or_read(const struct fixture *fixture, unsigned worker, void *arg)
{
    struct reading *const reading = arg;

    if (worker > 0) {
        const pthread_t second = thread_start(read_editions, reading);

        read_editions(reading);
        thread_join(second);
    }
    for (uint64_t edition = 1; worker == 0 && edition <= EDITIONS; edition++) {
        make_table(fixture->client, "new", test_kinds[edition % TEST_ENGINE_COUNT].flags,
                   TABLE_ROWS, edition);
        test_ok(fs_map_replace(fixture->client, FIXTURE_MAP, "new"));
        reading->published = edition;
    }
}

/* The store holds a small part of all the tables, so the old ones must be freed as it goes. */
START_TEST(readers_always_find_one_whole_table)
{
    struct reading *const reading = test_shared(sizeof *reading);
    struct fixture fixture;

    fixture_open(&fixture, "2M", 0);
    make_table(fixture.client, FIXTURE_MAP, 0, TABLE_ROWS, 0);
    reading->fixture = &fixture;
    workers_run(&fixture, replace_or_read, reading);
    test_ok(fs_map_drop(fixture.client, FIXTURE_MAP));
    ck_assert_uint_eq(test_settle(&fixture.daemon), 0);
    fixture_close(&fixture);
}
END_TEST

static void *delete_all(void *map)
{
    test_ok(fs_delete_range(map, NULL, 0, NULL, 0, NULL));
    return NULL;
}

/* With the daemon stopped, the deletes are held up once their ring is full. */
START_TEST(a_range_is_not_deleted_from_the_new_contents)
{
    struct fixture fixture;

    fixture_open(&fixture, "16M", 0);
    make_table(fixture.client, FIXTURE_MAP, 0, 20000, 0);
    make_table(fixture.client, "new", 0, 20000, 1);
    test_settle(&fixture.daemon);
    test_ok(kill(fixture.daemon.pid, SIGSTOP));
    const pthread_t deleter = thread_start(delete_all, fixture.map);
    await(row_check(fixture.map, 0, 8) == -ENOENT);
    test_ok(fs_map_replace(fixture.client, FIXTURE_MAP, "new"));
    test_ok(kill(fixture.daemon.pid, SIGCONT));
    thread_join(deleter);
    ck_assert_uint_eq(map_count(fixture.map, 0), 20000);
    fixture_close(&fixture);
}
END_TEST

static void shuffle_names(const struct fixture *fixture, unsigned worker, void *arg)
{
    static const char *const names[] = {"a", "b", "c"};
    uint64_t random = test_seed() + worker;
    fs_map *map;

    (void)arg;
    for (int turn = 0; turn < 5000; turn++) {
        const uint64_t first = test_random(&random) % 3;
        const char *const other = names[(first + 1 + test_random(&random) % 2) % 3];
        const int status = turn % 3   ? fs_map_replace(fixture->client, names[first], other)
                           : turn % 4 ? fs_map_open(fixture->client, other, FS_CREATE, &map)
                                      : fs_map_drop(fixture->client, other);
        char text[64] = "";

        test_require(status == 0 || status == -ENOENT, "a change of names gave %d", status);
        if (turn % 3 == 0 && turn % 4)
            fs_map_close(map);
        if (turn % 8 == 0)
            test_ok(fs_map_list(fixture->client, append_name, text));
        test_require(!strstr(text, "a a") && !strstr(text, "b b") && !strstr(text, "c c"),
                     "a name is there twice: %s", text);
    }
}

START_TEST(racing_replacements_leak_nothing)
{
    struct fixture fixture;

    fixture_open(&fixture, "4M", 0);
    workers_run(&fixture, shuffle_names, NULL);
    test_check_clean(&fixture.daemon);
    for (char name[] = "a"; name[0] <= 'c'; name[0]++)
        fs_map_drop(fixture.client, name);
    expect_names(fixture.client, 0, FIXTURE_MAP " ");
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

START_TEST(maps_are_listed_in_order)
{
    static const char *const names[] = {"zebra", "stop", "Map", "\xc3\xa9", "a"};
    struct fixture fixture;

    fixture_open(&fixture, "16M", 0);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        fs_map_close(test_create_map(fixture.client, names[i], 0));
    expect_names(fixture.client, 7, "Map a map stop ");
    test_ok(fs_map_drop(fixture.client, "stop"));
    expect_names(fixture.client, 0, "Map a map zebra \xc3\xa9 ");
    test_returns(fs_map_list(fixture.client, NULL, NULL), -EINVAL);
    test_returns(fs_map_list(NULL, append_name, NULL), -EINVAL);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_map_is_described_in_a_struct_of_any_size)
{
    struct fixture fixture;
    struct fs_map_info infos[2];

    fixture_open(&fixture, "16M", _i);
    rows_put(fixture.map, 0, 100, 1000);
    test_ok(fs_put_ttl(fixture.map, BYTES("brief"), NULL, 0, 1));
    await(fs_map_stat(fixture.map, infos, sizeof *infos) == 0 && infos->expirations == 1);
    test_settle(&fixture.daemon);
    memset(infos, 0xff, sizeof infos);
    test_ok(fs_map_stat(fixture.map, infos, sizeof infos->entries));
    ck_assert(infos->entries == 100 && infos->bytes == UINT64_MAX);
    test_ok(fs_map_stat(fixture.map, infos, sizeof infos));
    ck_assert_uint_eq(infos->bytes, fixture_map_number(&fixture, "bytes"));
    ck_assert(infos->max_bytes == 0 && infos->evictions == 0 && infos[1].expirations == 0);
    ck_assert_uint_eq(fixture_map_number(&fixture, "expirations"), 1);
    test_returns(fs_map_stat(fixture.map, NULL, sizeof *infos), -EINVAL);
    test_returns(fs_map_set_limit(fixture.map, 1 << 20), -EINVAL);
    fixture_close(&fixture);
}
END_TEST

void names_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, handles_follow_a_replacement, 0, TEST_ENGINE_COUNT);
    tcase_add_test(tcase, a_replacement_that_fails_changes_nothing);
    tcase_add_loop_test(tcase, a_cursor_goes_on_in_the_new_contents, 0, 2);
    tcase_add_test(tcase, readers_always_find_one_whole_table);
    tcase_add_test(tcase, a_range_is_not_deleted_from_the_new_contents);
    tcase_add_test(tcase, racing_replacements_leak_nothing);
    tcase_add_test(tcase, maps_are_listed_in_order);
    tcase_add_loop_test(tcase, a_map_is_described_in_a_struct_of_any_size, 0, TEST_ENGINE_COUNT);
}
