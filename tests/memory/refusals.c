/* A store that is really full. */
#include "libclient/attach/client.h"
#include "tests/memory/cases.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
    REFUSALS = 20000
};

static uint64_t now_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static int by_size(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

/*
 * New keys that live for an hour, new ones that live for seconds, and overwrites. The times are
 * only printed; what is required is that few refusals go through the daemon.
 */
START_TEST(a_refusal_seldom_waits_for_the_daemon)
{
    static const char *const names[] = {"lasting keys", "expiring keys", "overwrites"};
    static const char value[20000];
    static uint64_t took[REFUSALS];
    uint64_t random = test_seed();
    uint64_t total_ns = 0;
    size_t waits = 0;
    struct fixture fixture;

    fixture_open(&fixture, "64M", 0);
    const _Atomic uint32_t *const asked = &fixture.client->segment.header->shortage.asked;
    for (size_t refused = 0; refused < REFUSALS;) {
        const uint64_t key = test_random(&random) % (_i == 2 ? 20000 : UINT64_MAX);
        const size_t len = 100 + test_random(&random) % (sizeof value - 100);
        const uint64_t ttl_ms = _i == 1 ? 1 + test_random(&random) % 10000 : HOUR_MS;
        const uint32_t before = *asked;
        const uint64_t start = now_ns();
        const int status = fs_put_ttl(fixture.map, &key, sizeof key, value, len, ttl_ms);

        if (status != 0) {
            test_returns(status, -ENOSPC);
            total_ns += took[refused++] = now_ns() - start;
            waits += *asked != before;
        }
    }
    qsort(took, REFUSALS, sizeof *took, by_size);
    printf("refusals with %s: median %lu ns, mean %lu ns, p99 %lu ns; %zu of %d waited\n",
           names[_i], took[REFUSALS / 2], total_ns / REFUSALS, took[REFUSALS * 99 / 100], waits,
           REFUSALS);
    (void)fflush(stdout);
    ck_assert_uint_lt(waits, REFUSALS / 4);
    ck_assert_uint_gt(test_status_number(&fixture.daemon, "used_bytes"), 52 * MIB);
    ck_assert(test_log_has(&fixture.daemon, "the store is full"));
    ck_assert(test_log_has(&fixture.daemon, "free in partly used spans"));
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_writer_that_tries_now_and_then_meets_the_refusal)
{
    struct fixture fixture;
    unsigned waits = 0;

    fixture_open(&fixture, "4M", 0);
    const uint64_t end = rows_fill(&fixture, 0, 1000);
    const _Atomic uint32_t *const asked = &fixture.client->segment.header->shortage.asked;
    for (unsigned tries = 0; tries < 8; tries++) {
        const uint32_t before = *asked;

        test_returns(row_put(fixture.map, end, 1000), -ENOSPC);
        waits += *asked != before;
        test_sleep_ms(200);
    }
    ck_assert_uint_le(waits, 3);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_delete_makes_room_at_once)
{
    static const size_t lens[] = {8, 1000, 100000, FS_VALUE_MAX};
    const size_t len = lens[_i];
    struct fixture fixture;

    fixture_open(&fixture, "8M", 0);
    const uint64_t end = rows_fill(&fixture, 0, len);
    for (uint64_t number = 0, extra = end; number < 200; number++) {
        while (row_put(fixture.map, extra, len) == 0)
            extra++;
        test_ok(row_delete(fixture.map, number % end));
        test_ok(row_put(fixture.map, number % end, len));
    }
    fixture_close(&fixture);
}
END_TEST

START_TEST(keys_that_have_just_expired_make_room)
{
    static const char value[10000];
    uint64_t key = 0;
    struct fixture fixture;

    fixture_open(&fixture, "4M", 0);
    for (unsigned round = 0; round < 5; round++) {
        const uint64_t first = key;

        while (key < first + 1000 &&
               fs_put_ttl(fixture.map, &key, sizeof key, value, sizeof value, 200) == 0)
            key++;
        ck_assert_uint_gt(key, first + 300);
        test_sleep_ms(201);
    }
    fixture_close(&fixture);
}
END_TEST

void refusals_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, a_refusal_seldom_waits_for_the_daemon, 0, 3);
    tcase_add_test(tcase, a_writer_that_tries_now_and_then_meets_the_refusal);
    tcase_add_loop_test(tcase, a_delete_makes_room_at_once, 0, 4);
    tcase_add_test(tcase, keys_that_have_just_expired_make_room);
}
