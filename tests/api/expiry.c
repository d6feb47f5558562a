/* Keys with a time to live. No test here assumes that the machine is quick. */
#include "tests/api/cases.h"

#include <errno.h>
#include <signal.h>

enum {
    ROWS = 5000
};

static uint64_t ttl_of(fs_map *map, const char *key)
{
    uint64_t remaining = 0;

    test_ok(fs_ttl(map, key, strlen(key), &remaining));
    return remaining;
}

/* Rounded up, so 0 only for a key that never expires. */
static int hours_left(fs_map *map)
{
    return (int)((ttl_of(map, "k") + HOUR_MS - 1) / HOUR_MS);
}

static void expire_rows(fs_map *map, uint64_t first, uint64_t end, uint64_t ttl_ms)
{
    uint8_t key[8];

    for (uint64_t number = first; number < end; number++) {
        fs_key_from_u64(key, number);
        test_ok(fs_expire(map, key, sizeof key, ttl_ms));
    }
}

START_TEST(an_expired_key_is_absent_for_every_call_with_the_daemon_down)
{
    struct fixture fixture;

    fixture_open(&fixture, "64M", _i);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    for (size_t i = 0; i < KEYED_CALL_COUNT; i++) {
        const struct keyed_call *const call = &keyed_calls[i];

        test_ok(fs_put_ttl(fixture.map, BYTES("k"), BYTES("1"), 1));
        test_sleep_ms(1);
        ck_assert_uint_eq(map_count(fixture.map, i % 2 ? FS_REVERSE : 0), 0);
        keyed_call_expect(call, fixture.map, BYTES("k"), call->creates ? 0 : -ENOENT);
        ck_assert_uint_eq(map_count(fixture.map, 0), call->creates);
        if (call->creates) {
            map_expect_text(fixture.map, "k", "1");
            test_returns(hours_left(fixture.map), strstr(call->name, "_ttl") != NULL);
        }
    }
    test_daemon_start(&fixture.daemon);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_key_lasts_exactly_its_time)
{
    const uint64_t ttl_ms = 30;
    struct fixture fixture;
    uint64_t remaining = 0;

    fixture_open(&fixture, "64M", _i);
    const uint64_t before = test_now_ms();
    test_ok(fs_put_ttl(fixture.map, BYTES("k"), BYTES("1"), ttl_ms));
    const uint64_t after = test_now_ms();
    for (uint64_t now = after; fs_ttl(fixture.map, BYTES("k"), &remaining) == 0;
         now = test_now_ms())
        test_require(remaining >= 1 && now + remaining <= after + ttl_ms + 1,
                     "the key lives too long");
    ck_assert_uint_ge(test_now_ms(), before + ttl_ms);
    fixture_close(&fixture);
}
END_TEST

START_TEST(each_call_keeps_sets_or_clears_the_expiry)
{
    static const char large[2000];
    struct fixture fixture;

    fixture_open(&fixture, "64M", _i);
    fs_map *const map = fixture.map;
    test_ok(fs_incr_ttl(map, BYTES("k"), 1, NULL, HOUR_MS));
    test_returns(hours_left(map), 1);
    test_ok(fs_incr_ttl(map, BYTES("k"), 1, NULL, 2 * HOUR_MS));
    test_ok(fs_incr_ttl(map, BYTES("k"), 1, NULL, 0));
    test_ok(fs_incr(map, BYTES("k"), 1, NULL));
    test_ok(fs_cas(map, BYTES("k"), BYTES("4"), large, sizeof large));
    test_ok(fs_cas(map, BYTES("k"), large, sizeof large, BYTES("5")));
    test_returns(fs_add_ttl(map, BYTES("k"), BYTES("6"), 2 * HOUR_MS), -EEXIST);
    test_settle(&fixture.daemon);
    test_returns(hours_left(map), 1);

    test_ok(fs_expire(map, BYTES("k"), 3 * HOUR_MS));
    test_returns(hours_left(map), 3);
    test_ok(fs_expire(map, BYTES("k"), 0));
    test_ok(fs_incr_ttl(map, BYTES("k"), 1, NULL, HOUR_MS));
    test_returns(hours_left(map), 0);
    map_expect_text(map, "k", "6");

    test_ok(fs_put_ttl(map, BYTES("k"), BYTES("1"), 4 * HOUR_MS));
    test_returns(hours_left(map), 4);
    test_ok(fs_put(map, BYTES("k"), BYTES("1")));
    test_returns(hours_left(map), 0);
    test_ok(fs_expire(map, BYTES("k"), HOUR_MS));
    test_ok(fs_put_ttl(map, BYTES("k"), BYTES("1"), 0));
    test_returns(hours_left(map), 0);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_huge_time_to_live_does_not_wrap)
{
    const uint64_t huge[] = {UINT64_MAX, INT64_MAX, UINT64_MAX / 1000000 + 1,
                             INT64_MAX / 1000000 + 1};
    struct fixture fixture;

    fixture_open(&fixture, "64M", 0);
    for (size_t i = 0; i < COUNT_OF(huge); i++) {
        test_ok(fs_put_ttl(fixture.map, BYTES("k"), BYTES("1"), huge[i]));
        test_settle(&fixture.daemon);
        ck_assert_uint_gt(ttl_of(fixture.map, "k"), HOUR_MS * 24 * 365 * 100);
    }
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_parked_cursor_does_not_return_what_has_expired_since)
{
    struct fixture fixture;
    fs_cursor *cursor = NULL;
    const void *key = NULL;

    fixture_open(&fixture, "64M", _i);
    rows_put(fixture.map, 0, 4, 8);
    expire_rows(fixture.map, 1, 3, 50);
    test_ok(fs_cursor_open(fixture.map, NULL, 0, NULL, 0, 0, &cursor));
    test_returns(fs_cursor_next(cursor, NULL, NULL, NULL, NULL), 1);
    test_sleep_ms(50);
    test_returns(fs_cursor_next(cursor, &key, NULL, NULL, NULL), 1);
    ck_assert_uint_eq(fs_key_to_u64(key), 3);
    fs_cursor_close(cursor);
    fixture_close(&fixture);
}
END_TEST

/*
 * Has the cursor read the middle row ahead, renews that row, and waits until its old deadline has
 * passed. Returns false if the test ran too slowly to renew it in time.
 */
static bool scan_past_renewal(fs_map *map, unsigned flags, bool by_put, uint64_t ttl_ms)
{
    const uint64_t start = test_now_ms();
    fs_cursor *cursor = NULL;
    const void *row = NULL;
    uint8_t key[8];

    fs_key_from_u64(key, 1);
    rows_put(map, 0, 3, 8);
    expire_rows(map, 1, 2, ttl_ms);
    test_ok(fs_cursor_open(map, NULL, 0, NULL, 0, flags, &cursor));
    test_returns(fs_cursor_next(cursor, NULL, NULL, NULL, NULL), 1);
    const int status = by_put ? row_put(map, 1, 8) : fs_expire(map, key, sizeof key, HOUR_MS);
    const bool in_time = test_now_ms() < start + ttl_ms;
    if (in_time) {
        test_ok(status);
        test_sleep_ms(ttl_ms);
        test_returns(fs_cursor_next(cursor, &row, NULL, NULL, NULL), 1);
        ck_assert_uint_eq(fs_key_to_u64(row), 1);
    }
    fs_cursor_close(cursor);
    return in_time;
}

START_TEST(a_parked_cursor_returns_what_was_renewed_in_time)
{
    struct fixture fixture;
    uint64_t ttl_ms = 10;

    fixture_open(&fixture, "64M", _i);
    for (unsigned way = 0; way < 4; way++) {
        while (!scan_past_renewal(fixture.map, way & 1 ? FS_REVERSE : 0, way & 2, ttl_ms))
            ttl_ms *= 2;
    }
    fixture_close(&fixture);
}
END_TEST

START_TEST(the_daemon_frees_expired_keys)
{
    struct fixture fixture;

    fixture_open(&fixture, "64M", _i);
    rows_put(fixture.map, 0, ROWS, 100);
    rows_put(fixture.map, 0, 10, 100000);
    expire_rows(fixture.map, 0, ROWS, HOUR_MS);
    test_settle(&fixture.daemon);
    expire_rows(fixture.map, 0, ROWS, 20);
    await(test_status_number(&fixture.daemon, "keys_expired") == ROWS);
    ck_assert_uint_eq(fixture_map_number(&fixture, "entries"), 0);
    ck_assert_uint_eq(test_settle(&fixture.daemon), fixture.empty_bytes);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_new_daemon_frees_keys_that_it_never_heard_of)
{
    struct fixture fixture;

    fixture_open(&fixture, "64M", _i);
    rows_put(fixture.map, 0, ROWS, 8);
    expire_rows(fixture.map, 0, ROWS / 2, 100);
    test_settle(&fixture.daemon);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    expire_rows(fixture.map, ROWS / 2, ROWS, 1);
    test_daemon_start(&fixture.daemon);
    await(test_settle(&fixture.daemon) == fixture.empty_bytes);
    fixture_close(&fixture);
}
END_TEST

START_TEST(an_old_deadline_does_not_take_a_renewed_key)
{
    struct fixture fixture;
    uint8_t key[8];

    fixture_open(&fixture, "64M", _i);
    rows_put(fixture.map, 0, ROWS + 1, 8);
    expire_rows(fixture.map, 0, ROWS + 1, 100);
    test_settle(&fixture.daemon);
    for (uint64_t number = 0; number < ROWS; number++) {
        fs_key_from_u64(key, number);
        if (number % 3 == 0)
            (void)fs_delete(fixture.map, key, sizeof key);
        test_ok(
            fs_put_ttl(fixture.map, key, sizeof key, &number, sizeof number, number % 2 * HOUR_MS));
    }
    /* The last row had the latest of the old deadlines. */
    await(fixture_map_number(&fixture, "entries") <= ROWS);
    test_settle(&fixture.daemon);
    rows_expect(fixture.map, 0, ROWS, 8);
    fixture_close(&fixture);
}
END_TEST

/* Each write races with the daemon freeing the expired value that it replaces. */
static void revive_own_keys(const struct fixture *fixture, unsigned worker, void *arg)
{
    const uint64_t first = (uint64_t)worker * 200;

    (void)arg;
    for (unsigned round = 0; round < 40; round++) {
        rows_put(fixture->map, first, first + 200, 8 + round % 2 * 600);
        rows_expect(fixture->map, first, first + 200, 8 + round % 2 * 600);
        expire_rows(fixture->map, first, first + 200, 1);
        test_sleep_ms(1);
        test_returns(row_check(fixture->map, first + round, 8), -ENOENT);
    }
}

START_TEST(keys_are_revived_while_they_expire)
{
    struct fixture fixture;

    fixture_open(&fixture, "256M", _i);
    workers_run(&fixture, revive_own_keys, NULL);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

void expiry_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, an_expired_key_is_absent_for_every_call_with_the_daemon_down, 0,
                        TEST_KIND_COUNT);
    tcase_add_loop_test(tcase, a_key_lasts_exactly_its_time, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, each_call_keeps_sets_or_clears_the_expiry, 0, TEST_ENGINE_COUNT);
    tcase_add_test(tcase, a_huge_time_to_live_does_not_wrap);
    tcase_add_loop_test(tcase, a_parked_cursor_does_not_return_what_has_expired_since, 0,
                        TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, a_parked_cursor_returns_what_was_renewed_in_time, 0,
                        TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, the_daemon_frees_expired_keys, 0, TEST_KIND_COUNT);
    tcase_add_loop_test(tcase, a_new_daemon_frees_keys_that_it_never_heard_of, 0,
                        TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, an_old_deadline_does_not_take_a_renewed_key, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, keys_are_revived_while_they_expire, 0, TEST_ENGINE_COUNT);
}
