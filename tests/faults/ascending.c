/* Work at the end of a map, where the index lags most, must not take quadratic time. */
#include "tests/faults/cases.h"

#include <signal.h>
#include <time.h>

enum {
    ASCENDING_KEYS = TEST_SANITIZED ? 400000 : 1000000,
    ASCENDING_BATCH = 100000,
    UNINDEXED_KEYS = TEST_SANITIZED ? 40000 : 200000,
    MOST_MAPS = 18
};

/*
 * A key costs well under a microsecond of CPU time, or hundreds if it takes a walk of the list. The
 * bound lies far from both, and a busy machine does not affect CPU time.
 */
static void expect_cheap(const struct fixture *fixture, uint64_t calls)
{
    const uint64_t most_ns_per_call = 50000;
    const uint64_t client_ns = (uint64_t)clock() * (1000000000 / CLOCKS_PER_SEC);
    const uint64_t daemon_ns =
        fixture->daemon.pid ? test_status_number(&fixture->daemon, "daemon_cpu_ns") : 0;

    ck_assert_uint_lt((client_ns + daemon_ns) / calls, most_ns_per_call);
}

START_TEST(a_million_keys_arrive_in_ascending_order)
{
    uint64_t random = test_seed();
    struct fixture fixture;

    fixture_open(&fixture, "1G", _i);
    for (uint64_t end = ASCENDING_BATCH; end <= ASCENDING_KEYS; end += ASCENDING_BATCH) {
        rows_put(fixture.map, end - ASCENDING_BATCH, end, 8);
        /* These find out whether the index has kept up. */
        for (unsigned i = 0; i < ASCENDING_BATCH / 20; i++)
            test_ok(row_check(fixture.map, test_random(&random) % end, 8));
        expect_cheap(&fixture, end);
    }
    test_settle(&fixture.daemon);
    ck_assert_uint_eq(fixture_map_number(&fixture, "entries"), ASCENDING_KEYS);
    fixture_close(&fixture);
}
END_TEST

/* The second time there are more maps than a thread has fingers for. */
START_TEST(maps_are_appended_to_in_turn_with_the_daemon_down)
{
    const int kind = _i % TEST_ENGINE_COUNT;
    const size_t stride = _i < TEST_ENGINE_COUNT ? 8 : 1;
    const size_t count = _i < TEST_ENGINE_COUNT ? 9 : MOST_MAPS;
    fs_map *maps[MOST_MAPS];
    struct fixture fixture;
    uint64_t calls = 0;

    fixture_open(&fixture, "1G", kind);
    for (size_t i = 0; i < count; i++)
        maps[i] =
            test_create_map(fixture.client, (char[]){(char)('A' + i), 0}, test_kinds[kind].flags);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    for (uint64_t number = 0; number < UNINDEXED_KEYS / (stride == 1 ? 4 : 1); number++) {
        for (size_t i = 0; i < count; i += stride, calls++)
            test_ok(row_put(maps[i], number, 8));
    }
    expect_cheap(&fixture, calls);
    for (size_t i = 0; i < count; i++)
        fs_map_close(maps[i]);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_stack_is_popped_with_the_daemon_down)
{
    struct fixture fixture;

    fixture_open(&fixture, "1G", _i);
    rows_put(fixture.map, 0, UNINDEXED_KEYS, 8);
    test_settle(&fixture.daemon);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    for (uint64_t top = UNINDEXED_KEYS; top-- > 0;) {
        fs_cursor *cursor = NULL;
        const void *key = NULL;

        test_ok(fs_cursor_open(fixture.map, NULL, 0, NULL, 0, FS_REVERSE, &cursor));
        test_returns(fs_cursor_next(cursor, &key, NULL, NULL, NULL), 1);
        test_require(fs_key_to_u64(key) == top, "the wrong row is on top");
        test_ok(fs_delete(fixture.map, key, 8));
        fs_cursor_close(cursor);
        if (top % (UNINDEXED_KEYS / 20) == 0)
            expect_cheap(&fixture, (uint64_t)2 * UNINDEXED_KEYS - top);
    }
    fixture_close(&fixture);
}
END_TEST

void ascending_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, a_million_keys_arrive_in_ascending_order, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, maps_are_appended_to_in_turn_with_the_daemon_down, 0,
                        2 * TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, a_stack_is_popped_with_the_daemon_down, 0, TEST_ENGINE_COUNT);
}
