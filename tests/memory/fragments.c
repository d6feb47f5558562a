/* Room that was freed anywhere serves any size. */
#include "tests/memory/cases.h"

#include <signal.h>

#define STORE_BYTES (64 * MIB)
#define LIVE_BYTES (STORE_BYTES * 3 / 4)

/* As the promise counts it: the key, the value, and 64 bytes more. */
static uint64_t row_bytes(size_t value_len)
{
    return 8 + value_len + 64;
}

/* Puts rows from `first` on until three quarters of the store are live, and checks them. */
static void fill_up(const struct fixture *fixture, uint64_t live, uint64_t first, size_t value_len)
{
    const uint64_t end = first + (LIVE_BYTES - live) / row_bytes(value_len);

    ck_assert_uint_gt(end, first);
    rows_put(fixture->map, first, end, value_len);
    rows_expect(fixture->map, first, end, value_len);
}

/* Only wide can move its nodes, so the others get values that are too long for an inline area. */
START_TEST(each_generation_is_larger_and_leaves_survivors)
{
    uint64_t random = test_seed();
    uint64_t first = 0;
    struct fixture fixture;

    fixture_open(&fixture, "64M", _i);
    for (size_t len = _i == 0 ? 50 : 600; len <= FS_VALUE_MAX; len += len / 4) {
        const uint64_t end = first + STORE_BYTES * 3 / 10 / row_bytes(len);

        rows_put(fixture.map, first, end, len);
        for (; first < end; first++)
            test_ok(test_random(&random) % 50 ? row_delete(fixture.map, first)
                                              : row_check(fixture.map, first, len));
    }
    ck_assert_uint_gt(test_status_number(&fixture.daemon, "moved_bytes"), 0);
    fixture_close(&fixture);
}
END_TEST

/* Every other row of a full store is deleted, so no gap is longer than one of them. */
START_TEST(gaps_between_rows_of_any_size_serve_the_largest)
{
    static const size_t lens[] = {100, 3000, 70000, 400000, 700000, 1000000};
    const size_t len = lens[_i];
    uint64_t live = 0;
    struct fixture fixture;

    fixture_open(&fixture, "64M", 0);
    const uint64_t end = rows_fill(&fixture, 0, len);
    for (uint64_t number = 0; number < end; number++) {
        live += number % 2 ? row_bytes(len) : 0;
        test_ok(number % 2 ? 0 : row_delete(fixture.map, number));
    }
    fill_up(&fixture, live, end, FS_VALUE_MAX);
    for (uint64_t number = 1; number < end; number += 2)
        test_ok(row_check(fixture.map, number, len));
    fixture_close(&fixture);
}
END_TEST

/* The gaps are too short for any row that is there, so no row can simply be moved into one. */
START_TEST(short_gaps_between_long_rows_are_slid_together)
{
    const size_t long_len = 600000;
    const size_t short_len = 250000;
    uint64_t end = 0;
    struct fixture fixture;

    fixture_open(&fixture, "64M", 0);
    while (row_put(fixture.map, end, end % 2 ? long_len : short_len) == 0)
        end++;
    for (uint64_t number = 0; number < end; number += 2)
        test_ok(row_delete(fixture.map, number));
    fill_up(&fixture, end / 2 * row_bytes(long_len), end, FS_VALUE_MAX);
    for (uint64_t number = 1; number < end; number += 2)
        test_ok(row_check(fixture.map, number, long_len));
    fixture_close(&fixture);
}
END_TEST

/* A value that outgrows its inline area, or shrinks in it, does not leave the inline area behind.
 */
START_TEST(values_change_size_under_the_same_keys)
{
    const uint64_t rows = LIVE_BYTES / row_bytes(600);
    struct fixture fixture;

    fixture_open(&fixture, "64M", 0);
    rows_put(fixture.map, 0, rows, 500);
    rows_put(fixture.map, 0, rows, _i ? 8 : 600);
    if (_i)
        fill_up(&fixture, rows * row_bytes(8), rows, 5000);
    rows_expect(fixture.map, 0, rows, _i ? 8 : 600);
    fixture_close(&fixture);
}
END_TEST

/* Every row takes each length in turn, and at the longest three quarters of the store are live. */
static const struct {
    size_t lens[3];
    size_t filler_len;
} resizings[] = {
    {{56, 57, 9}, FS_VALUE_MAX}, {{56, 57, 9}, 100},    {{24, 120, 40}, 5000},
    {{512, 513, 100}, 70000},    {{200, 0, 150}, 1000}, {{600, 40, 300}, FS_VALUE_MAX},
};

START_TEST(values_that_have_changed_size_leave_three_quarters_usable)
{
    const size_t *const lens = resizings[_i].lens;
    const size_t longest = lens[0] > lens[1] ? lens[0] : lens[1];
    /* An overwrite needs room for one row more. */
    const uint64_t rows = (LIVE_BYTES - MAP_LIVE_BYTES) / row_bytes(longest) - 1;
    struct fixture fixture;

    fixture_open(&fixture, "64M", 0);
    for (size_t step = 0; step < COUNT_OF(resizings[_i].lens); step++)
        rows_put(fixture.map, 0, rows, lens[step]);
    fill_up(&fixture, MAP_LIVE_BYTES + rows * row_bytes(lens[2]), rows, resizings[_i].filler_len);
    rows_expect(fixture.map, 0, rows, lens[2]);
    fixture_close(&fixture);
}
END_TEST

/*
 * The record of a map cannot be moved, and these are made at all stages of filling the store. The
 * cache gives way, so its rows do not count as live.
 */
START_TEST(maps_made_among_the_rows_of_a_cache_leave_room_for_the_largest)
{
    static const size_t lens[] = {200, 4000, 60000};
    const uint32_t maps = 1000;
    const size_t len = lens[_i];
    const uint64_t rows = STORE_BYTES * 3 / 2 / row_bytes(len);
    struct fixture fixture;

    fixture_open(&fixture, "64M", 0);
    fs_map *const cache = test_create_map(fixture.client, "cache", FS_EVICT);
    for (uint32_t number = 0; number < maps; number++) {
        rows_put(cache, rows * number / maps, rows * (number + 1) / maps, len);
        maps_make(fixture.client, number, number + 1);
    }
    ck_assert_uint_gt(test_status_number(&fixture.daemon, "keys_evicted"), 0);
    fill_up(&fixture, (maps + 2) * MAP_LIVE_BYTES + maps * row_bytes(8), 0, FS_VALUE_MAX);
    fs_map_close(cache);
    fixture_close(&fixture);
}
END_TEST

/* Most of the change records are lost that would have had the values put back in their inline
 * areas. */
START_TEST(overwrites_without_a_daemon_do_not_double_the_rows)
{
    const uint64_t rows = 30000;
    struct fixture fixture;

    fixture_open(&fixture, "32M", 0);
    rows_put(fixture.map, 0, rows, 400);
    const uint64_t used = test_settle(&fixture.daemon);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    rows_put(fixture.map, 0, rows, 400);
    test_daemon_start(&fixture.daemon);
    ck_assert_uint_le(test_settle(&fixture.daemon), used);
    rows_expect(fixture.map, 0, rows, 400);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_moved_key_still_expires)
{
    const uint64_t rows = 40000;
    static const char value[100];
    struct fixture fixture;

    fixture_open(&fixture, "8M", 0);
    for (uint64_t key = 0; key < rows; key++)
        test_ok(fs_put_ttl(fixture.map, &key, sizeof key, value, sizeof value,
                           key % 8 ? HOUR_MS : 3000));
    for (uint64_t key = 0; key < rows; key++)
        test_ok(key % 8 ? fs_delete(fixture.map, &key, sizeof key) : 0);
    fs_map *const other = test_create_map(fixture.client, "other", 0);
    rows_put(other, 0, 50, 100000);
    fs_map_close(other);
    ck_assert_uint_gt(test_status_number(&fixture.daemon, "moved_bytes"), 0);
    await(test_status_number(&fixture.daemon, "keys_expired") == rows / 8);
    fixture_close(&fixture);
}
END_TEST

void fragments_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, each_generation_is_larger_and_leaves_survivors, 0,
                        TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, gaps_between_rows_of_any_size_serve_the_largest, 0, 6);
    tcase_add_test(tcase, short_gaps_between_long_rows_are_slid_together);
    tcase_add_loop_test(tcase, values_change_size_under_the_same_keys, 0, 2);
    tcase_add_loop_test(tcase, values_that_have_changed_size_leave_three_quarters_usable, 0,
                        COUNT_OF(resizings));
    tcase_add_loop_test(tcase, maps_made_among_the_rows_of_a_cache_leave_room_for_the_largest, 0,
                        3);
    tcase_add_test(tcase, overwrites_without_a_daemon_do_not_double_the_rows);
    tcase_add_test(tcase, a_moved_key_still_expires);
}
