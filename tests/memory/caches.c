/* Caches take every write that fits, keep to their shares, and keep the keys that are used. */
#include "libclient/attach/client.h"
#include "tests/memory/cases.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

static fs_map *make_cache(const struct fixture *fixture, const char *name, int kind, uint64_t limit)
{
    fs_map *const cache = test_create_map(fixture->client, name, test_kinds[kind].flags | FS_EVICT);

    test_ok(fs_map_set_limit(cache, limit));
    return cache;
}

static struct fs_map_info settled_info(const struct fixture *fixture, fs_map *map)
{
    struct fs_map_info info;

    test_settle(&fixture->daemon);
    test_ok(fs_map_stat(map, &info, sizeof info));
    return info;
}

static void expect_near_limit(const struct fixture *fixture, fs_map *cache)
{
    const struct fs_map_info info = settled_info(fixture, cache);

    ck_assert_uint_le(info.bytes, info.max_bytes);
    ck_assert_uint_ge(info.bytes, info.max_bytes * 3 / 4);
    ck_assert_uint_eq(info.entries, map_count(cache, 0));
}

START_TEST(a_cache_keeps_to_its_limit)
{
    struct fixture fixture;
    struct fs_map_info info;

    fixture_open(&fixture, "64M", 0);
    fs_map *const cache = make_cache(&fixture, "cache", _i, MIB);
    for (uint64_t row = 0; row < 40000; row++) {
        test_ok(row_put(cache, row, row % 1000 == 999 ? 100000 : 8 + row % 900));
        test_ok(fs_map_stat(cache, &info, sizeof info));
        test_require(info.bytes < MIB * 3 / 2, "the cache has grown to %d bytes", (int)info.bytes);
    }
    expect_near_limit(&fixture, cache);
    info = settled_info(&fixture, cache);
    ck_assert_uint_eq(info.entries + info.evictions, 40000);
    ck_assert_uint_eq(test_status_number(&fixture.daemon, "keys_evicted"), info.evictions);
    test_ok(row_check(cache, 39999, 100000));

    test_ok(fs_map_set_limit(cache, MIB / 2));
    expect_near_limit(&fixture, cache);
    const uint64_t evictions = settled_info(&fixture, cache).evictions;
    test_returns(row_put(cache, 0, MIB / 2), -ENOSPC);
    ck_assert_uint_eq(settled_info(&fixture, cache).evictions, evictions);
    test_ok(fs_map_set_limit(cache, 1));
    ck_assert_uint_eq(settled_info(&fixture, cache).entries, 0);
    test_ok(fs_map_drop(fixture.client, "cache"));
    fs_map_close(cache);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

/* From 8 bytes to the most, with each doubling as likely, around a size that drifts. */
static size_t any_size(uint64_t *random, uint64_t turn)
{
    const uint64_t doublings = 3 + (turn / 500 + test_random(random) % 8) % 17;

    return (UINT64_C(1) << doublings) + test_random(random) % (UINT64_C(1) << doublings);
}

enum {
    WRITERS = 8,
    PLAIN_BYTES = 4000
};

static void write_flat_out(fs_map *cache, uint64_t random, const atomic_bool *is_over)
{
    static uint8_t value[FS_VALUE_MAX];

    for (uint64_t turn = 0; !*is_over || turn < 1000; turn++) {
        const uint64_t key = test_random(&random) % 100000;

        test_ok(fs_put_ttl(cache, &key, sizeof key, value, any_size(&random, turn),
                           turn % 4 ? 0 : 1 + turn % 500));
    }
    _exit(0);
}

START_TEST(caches_take_any_write_and_give_way_to_a_plain_map)
{
    const uint64_t rows = 20 * MIB / PLAIN_BYTES;
    atomic_bool *const is_over = test_shared(sizeof *is_over);
    pid_t writers[WRITERS];
    struct fixture fixture;

    fixture_open(&fixture, "32M", _i);
    fs_map *const caches[] = {make_cache(&fixture, "open", _i, 0),
                              make_cache(&fixture, "limited", _i, 24 * MIB)};
    for (uint64_t i = 0; i < WRITERS; i++) {
        writers[i] = test_fork();
        if (writers[i] == 0)
            write_flat_out(caches[i % 2], test_seed() + i, is_over);
    }
    for (uint64_t row = 0; row < rows; row++) {
        test_ok(row_put(fixture.map, row, PLAIN_BYTES));
        if (row % 64 == 0)
            test_sleep_ms(test_is_torture() ? 500 : 10);
    }
    *is_over = true;
    for (uint64_t i = 0; i < WRITERS; i++)
        test_join(writers[i]);
    rows_expect(fixture.map, 0, rows, PLAIN_BYTES);

    /* The plain map gets all the room in the end, and the caches get it back. */
    const uint64_t end = rows_fill(&fixture, rows, PLAIN_BYTES);
    ck_assert_uint_eq(map_count(caches[0], 0) + map_count(caches[1], 0), 0);
    ck_assert_uint_ge(end * PLAIN_BYTES, 28 * MIB);
    rows_delete(fixture.map, 0, end / 2);
    rows_put(caches[0], 0, 100, 500000);
    ck_assert_uint_ge(settled_info(&fixture, caches[0]).bytes, 4 * MIB);
    fs_map_close(caches[0]);
    fs_map_close(caches[1]);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_busy_cache_leaves_a_quiet_one_its_limit)
{
    static const uint64_t busy_limits[] = {0, 12 * MIB, 1024 * MIB};
    struct fixture fixture;

    fixture_open(&fixture, "16M", 0);
    fs_map *const busy = make_cache(&fixture, "busy", 0, busy_limits[_i]);
    fs_map *const quiet = make_cache(&fixture, "quiet", 0, 5 * MIB);
    rows_put(busy, 0, 20000, 1000);
    rows_put(quiet, 0, 4000, 1000);
    rows_put(busy, 20000, 60000, 1000);
    rows_expect(quiet, 0, 4000, 1000);
    ck_assert_uint_ge(settled_info(&fixture, busy).bytes, 6 * MIB);
    fs_map_close(busy);
    fs_map_close(quiet);
    fixture_close(&fixture);
}
END_TEST

static int ignore_value(const void *value, size_t value_len, void *arg)
{
    (void)value, (void)value_len, (void)arg;
    return 0;
}

enum {
    HOT_ROWS = 1000,
    WAYS = 4
};

/* Each way of using a key, the first three through a read-only client. */
static void use_hot_rows(fs_map *cache, fs_map *read_only)
{
    uint8_t key[8];
    uint8_t value[200];

    for (uint64_t row = 0; row < HOT_ROWS; row++) {
        struct fs_lookup lookup = {key, sizeof key, value, sizeof value, 0, 0};

        fs_key_from_u64(key, row);
        test_ok(row % WAYS == 0   ? row_check(read_only, row, sizeof value)
                : row % WAYS == 1 ? fs_view(read_only, key, sizeof key, ignore_value, NULL)
                : row % WAYS == 2 ? fs_get_many(read_only, &lookup, 1) + lookup.status
                                  : row_put(cache, row, sizeof value));
    }
}

START_TEST(a_scan_does_not_flush_the_hot_keys)
{
    struct fixture fixture;
    fs_client *reader;
    fs_map *read_only;

    fixture_open(&fixture, "64M", 0);
    fs_map *const cache = make_cache(&fixture, "cache", _i, MIB);
    test_ok(fs_connect(fixture.daemon.socket, FS_RDONLY, &reader));
    test_ok(fs_map_open(reader, "cache", 0, &read_only));
    rows_put(cache, 0, 2 * HOT_ROWS, 200);
    use_hot_rows(cache, read_only);
    ck_assert_uint_eq(map_count(cache, 0), 2 * HOT_ROWS);
    /* A new daemon has to find the cache, its limit and its keys again. */
    test_daemon_stop(&fixture.daemon, SIGKILL);
    test_daemon_start(&fixture.daemon);
    test_settle(&fixture.daemon);

    rows_put(cache, 2 * HOT_ROWS, 40000, 200);
    expect_near_limit(&fixture, cache);
    /* Nor does one of large values, or a value that could never stay. */
    rows_put(cache, 40000, 40200, 30000);
    rows_put(cache, 40200, 40201, MIB - 8);
    test_settle(&fixture.daemon);
    rows_expect(cache, 0, HOT_ROWS, 200);
    for (uint64_t row = HOT_ROWS; row < 2 * HOT_ROWS; row++)
        test_returns(row_check(cache, row, 200), -ENOENT);
    fs_map_close(read_only);
    fs_disconnect(reader);
    fs_map_close(cache);
    fixture_close(&fixture);
}
END_TEST

/* Writes never pause, so no collection gets to count the cache exactly. */
START_TEST(a_cache_that_was_overfilled_without_a_daemon_comes_back_to_its_limit)
{
    struct fixture fixture;
    struct fs_map_info info = {0};
    uint64_t row = 60000;

    fixture_open(&fixture, "64M", 0);
    fs_map *const cache = make_cache(&fixture, "cache", 0, MIB);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    rows_put(cache, 0, row, 100);
    test_daemon_start(&fixture.daemon);
    for (uint64_t collections = 0; !collections || info.evictions < row - 10000; row += 100) {
        rows_put(cache, row, row + 100, 100);
        collections = test_status_number(&fixture.daemon, "collections");
        test_ok(fs_map_stat(cache, &info, sizeof info));
    }
    rows_put(cache, row, row + 20000, 100);
    test_ok(fs_map_stat(cache, &info, sizeof info));
    ck_assert(info.bytes > MIB / 2 && info.bytes < MIB * 5 / 4);
    ck_assert_uint_ge(map_count(cache, 0), 4000);
    fs_map_close(cache);
    fixture_close(&fixture);
}
END_TEST

START_TEST(hot_keys_cause_no_shared_write)
{
    struct fixture fixture;
    uint8_t *const before = malloc(2 * MIB);

    fixture_open(&fixture, "2M", 0);
    fs_map *const cache = make_cache(&fixture, "cache", _i, 0);
    rows_put(cache, 0, HOT_ROWS, 100);
    rows_put(fixture.map, 0, HOT_ROWS, 100);
    rows_expect(cache, 0, HOT_ROWS, 100);
    test_settle(&fixture.daemon);
    test_ok(kill(fixture.daemon.pid, SIGSTOP));
    test_await_stop(fixture.daemon.pid);
    memcpy(before, fixture.client->segment.heap, 2 * MIB);
    rows_expect(cache, 0, HOT_ROWS, 100);
    rows_expect(fixture.map, 0, HOT_ROWS, 100);
    ck_assert(memcmp(before, fixture.client->segment.heap, 2 * MIB) == 0);
    test_ok(kill(fixture.daemon.pid, SIGCONT));
    free(before);
    fs_map_close(cache);
    fixture_close(&fixture);
}
END_TEST

START_TEST(expired_keys_go_first)
{
    struct fixture fixture;
    uint8_t value[1000] = {0};

    fixture_open(&fixture, "16M", 0);
    fs_map *const cache = make_cache(&fixture, "cache", 0, MIB);
    rows_put(cache, 0, 300, sizeof value);
    for (uint64_t key = 0; key < 400; key++)
        test_ok(fs_put_ttl(cache, &key, 4, value, sizeof value, 1));
    test_sleep_ms(5);
    rows_put(cache, 300, 700, sizeof value);
    ck_assert_uint_eq(settled_info(&fixture, cache).evictions, 0);
    rows_expect(cache, 0, 700, sizeof value);
    fs_map_close(cache);
    fixture_close(&fixture);
}
END_TEST

void caches_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, a_cache_keeps_to_its_limit, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, caches_take_any_write_and_give_way_to_a_plain_map, 0,
                        TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, a_busy_cache_leaves_a_quiet_one_its_limit, 0, 3);
    tcase_add_loop_test(tcase, a_scan_does_not_flush_the_hot_keys, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, hot_keys_cause_no_shared_write, 0, TEST_ENGINE_COUNT);
    tcase_add_test(tcase, a_cache_that_was_overfilled_without_a_daemon_comes_back_to_its_limit);
    tcase_add_test(tcase, expired_keys_go_first);
}
