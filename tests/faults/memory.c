/* Memory that must come back, and stores that are full. */
#include "tests/faults/cases.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

enum {
    ROWS = 1000
};

static void expect_next_row(fs_cursor *cursor, uint64_t number)
{
    const void *key = NULL;
    const void *value = NULL;
    size_t value_len = 0;

    test_returns(fs_cursor_next(cursor, &key, NULL, &value, &value_len), 1);
    test_require(fs_key_to_u64(key) == number && stamp_is_on(value, value_len, number),
                 "the cursor lost its place or its row");
}

START_TEST(a_cursor_is_parked_while_its_keys_are_overwritten)
{
    struct fixture fixture;
    fs_cursor *forward = NULL;
    fs_cursor *reverse = NULL;

    fixture_open(&fixture, "16M", _i);
    rows_put(fixture.map, 0, ROWS, 1000);
    test_ok(fs_cursor_open(fixture.map, NULL, 0, NULL, 0, 0, &forward));
    test_ok(fs_cursor_open(fixture.map, NULL, 0, NULL, 0, FS_REVERSE, &reverse));
    expect_next_row(forward, 0);
    expect_next_row(reverse, ROWS - 1);

    /*
     * Six times the store's size passes through, and every node that the cursors saw is replaced.
     */
    const uint64_t before = test_settle(&fixture.daemon);
    for (unsigned round = 0; round < 20; round++) {
        rows_delete(fixture.map, 0, ROWS);
        for (unsigned i = 0; i < 5; i++)
            rows_put(fixture.map, 0, ROWS, 1000);
        ck_assert_uint_le(test_settle(&fixture.daemon), before + before / 20);
    }
    for (uint64_t number = 1; number < ROWS; number++) {
        expect_next_row(forward, number);
        expect_next_row(reverse, ROWS - 1 - number);
    }
    test_returns(fs_cursor_next(forward, NULL, NULL, NULL, NULL), 0);
    test_returns(fs_cursor_next(reverse, NULL, NULL, NULL, NULL), 0);
    fs_cursor_close(forward);
    fs_cursor_close(reverse);
    fixture_close(&fixture);
}
END_TEST

static void expect_room_for(const struct fixture *fixture, size_t value_len)
{
    const uint64_t max_bytes = test_status_number(&fixture->daemon, "max_bytes");
    const uint64_t rows = rows_fill(fixture, 0, value_len);
    const unsigned percent = (unsigned)(rows * (8 + value_len) * 100 / max_bytes);

    ck_assert_msg(percent >= 80 && percent <= 100, "values of %zu bytes fill %u%% of the store",
                  value_len, percent);
    rows_expect(fixture->map, rows - 1, rows, value_len);
    rows_delete(fixture->map, 0, rows);
}

/* Allocators waste most just above a round size, so those are tried, and some at random. */
START_TEST(small_values_make_way_for_large_ones_of_any_size)
{
    uint64_t random = test_seed() + (uint64_t)_i;
    struct fixture fixture;

    fixture_open(&fixture, "32M", _i);
    rows_delete(fixture.map, 0, rows_fill(&fixture, 0, 100));
    expect_room_for(&fixture, FS_VALUE_MAX);
    for (size_t round = FS_VALUE_MAX / 2; round >= 1024; round /= test_is_torture() ? 2 : 8) {
        expect_room_for(&fixture, round + 1);
        expect_room_for(&fixture, round + test_random(&random) % round);
    }
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

static void delete_from_new_process(const struct fixture *fixture, uint64_t first, uint64_t end)
{
    const pid_t child = test_fork();

    if (child == 0) {
        rows_delete(fixture->map, first, end);
        _exit(0);
    }
    test_join(child);
}

/* A few more fit beside those that there are. */
static void expect_maps_to_run_out(const struct fixture *fixture)
{
    char name[16];
    unsigned count = 0;
    int status = 0;

    for (; status == 0; count += status == 0) {
        fs_map *map = NULL;
        (void)snprintf(name, sizeof name, "%u", count);
        status = fs_map_open(fixture->client, name, FS_CREATE | fs_map_flags(fixture->map), &map);
        fs_map_close(map);
    }
    test_returns(status, -ENOSPC);
    test_returns(fs_map_drop(fixture->client, name), -ENOENT);
    while (count > 0) {
        (void)snprintf(name, sizeof name, "%u", --count);
        test_ok(fs_map_drop(fixture->client, name));
    }
}

START_TEST(deletes_work_when_the_store_is_completely_full)
{
    const uint64_t zero = 0;
    struct fixture fixture;

    fixture_open(&fixture, "2M", _i);
    fs_map_close(test_create_map(fixture.client, "spare", test_kinds[_i].flags));
    uint64_t end = rows_fill(&fixture, 0, 8);
    test_returns(row_put(fixture.map, 0, 5000), -ENOSPC);
    expect_maps_to_run_out(&fixture);
    end = rows_fill(&fixture, rows_fill(&fixture, end, 8), 0);
    rows_expect(fixture.map, 0, ROWS, 8);
    ck_assert_uint_eq(map_count(fixture.map, 0), end);
    test_check_clean(&fixture.daemon);

    /* While the daemon is down no delete makes room for the next. */
    test_daemon_stop(&fixture.daemon, SIGKILL);
    test_ok(fs_delete_if(fixture.map, &zero, sizeof zero, &zero, sizeof zero));
    test_ok(fs_map_drop(fixture.client, "spare"));
    rows_delete(fixture.map, 1, ROWS);
    test_daemon_start(&fixture.daemon);

    const uint64_t refilled = rows_fill(&fixture, end, 8);
    ck_assert_uint_gt(refilled, end);
    delete_from_new_process(&fixture, ROWS, refilled);
    fixture_expect_no_leak(&fixture);
    test_ok(row_put(fixture.map, 0, FS_VALUE_MAX));
    fixture_close(&fixture);
}
END_TEST

/* No writer exits until all have written, since one that exits gives up its span. */
static void overwrite_one_row(const struct fixture *fixture, unsigned worker, void *arg)
{
    atomic_uint *const written = arg;

    test_ok(row_put(fixture->map, ROWS + worker, 1000));
    ++*written;
    await(*written == WORKER_COUNT);
}

START_TEST(writers_share_the_last_room)
{
    struct fixture fixture;

    fixture_open(&fixture, "4M", _i);
    rows_fill(&fixture, 0, 1000);
    rows_delete(fixture.map, 0, WORKER_COUNT);
    test_settle(&fixture.daemon);
    workers_run(&fixture, overwrite_one_row, test_shared(sizeof(atomic_uint)));
    fixture_close(&fixture);
}
END_TEST

START_TEST(the_room_of_a_dropped_map_is_there_at_once)
{
    struct fixture fixture;

    fixture_open(&fixture, "8M", _i);
    fs_map *const other = test_create_map(fixture.client, "other", test_kinds[_i].flags);
    const uint64_t rows = rows_fill(&fixture, 0, 1000);
    test_ok(fs_map_drop(fixture.client, FIXTURE_MAP));
    rows_put(other, 0, rows * 3 / 4, 1000);
    fs_map_close(other);
    fixture_close(&fixture);
}
END_TEST

static void put_brief_keys(const struct fixture *fixture, unsigned worker, void *arg)
{
    static const char value[200];
    uint64_t random = test_seed() * WORKER_COUNT + worker;

    (void)arg;
    for (unsigned round = 0; round < 40000; round++) {
        const uint64_t key = test_random(&random);
        test_ok(fs_put_ttl(fixture->map, &key, sizeof key, value, sizeof value, 1));
    }
}

/* Five times the store's size passes through it. */
START_TEST(keys_that_expire_make_room_for_more)
{
    struct fixture fixture;

    fixture_open(&fixture, "8M", _i);
    workers_run(&fixture, put_brief_keys, NULL);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

void memory_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, writers_share_the_last_room, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, the_room_of_a_dropped_map_is_there_at_once, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, keys_that_expire_make_room_for_more, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, a_cursor_is_parked_while_its_keys_are_overwritten, 0,
                        TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, small_values_make_way_for_large_ones_of_any_size, 0,
                        TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, deletes_work_when_the_store_is_completely_full, 0,
                        TEST_ENGINE_COUNT);
}
