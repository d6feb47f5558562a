/* Counters, compare-and-swap and conditional deletes, alone and across processes. */
#include "tests/api/cases.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

enum {
    ROUNDS = 10000,
    TOTAL = WORKER_COUNT * ROUNDS
};

START_TEST(counters_are_decimal_text)
{
    static const struct {
        const char *before;
        int64_t delta;
        int status;
        const char *after;
    } cases[] = {
        {"9", 1, 0, "10"},
        {"10", -11, 0, "-1"},
        {"-1", 1, 0, "0"},
        {"-0", 0, 0, "0"},
        {"007", 1, 0, "8"},
        {"000000000000000000000000000001", 1, 0, "2"},
        {"9223372036854775806", 1, 0, "9223372036854775807"},
        {"-9223372036854775808", INT64_MAX, 0, "-1"},
        {"0", INT64_MIN, 0, "-9223372036854775808"},
        {"9223372036854775807", 1, -EOVERFLOW, NULL},
        {"-9223372036854775808", -1, -EOVERFLOW, NULL},
        {"-1", INT64_MIN, -EOVERFLOW, NULL},
        {"9223372036854775808", -1, -EOVERFLOW, NULL},
        {"-9223372036854775809", 1, -EOVERFLOW, NULL},
        {"18446744073709551617", 0, -EOVERFLOW, NULL},
        {"", 1, -EDOM, NULL},
        {"-", 1, -EDOM, NULL},
        {"+1", 1, -EDOM, NULL},
        {"--1", 1, -EDOM, NULL},
        {" 1", 1, -EDOM, NULL},
        {"1\n", 1, -EDOM, NULL},
        {"1.0", 1, -EDOM, NULL},
        {"0x1", 1, -EDOM, NULL},
        {"99999999999999999999x", 1, -EDOM, NULL},
    };
    struct fixture fixture;

    fixture_open(&fixture, "64M", _i);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        int64_t sum = 0;
        char text[24];

        test_ok(fs_put(fixture.map, BYTES("n"), cases[i].before, strlen(cases[i].before)));
        const int status = fs_incr(fixture.map, BYTES("n"), cases[i].delta, &sum);
        ck_assert_msg(status == cases[i].status, "\"%s\" gave %d", cases[i].before, status);
        map_expect_text(fixture.map, "n", status ? cases[i].before : cases[i].after);
        (void)snprintf(text, sizeof text, "%" PRId64, sum);
        ck_assert(status != 0 || strcmp(text, cases[i].after) == 0);
    }
    test_ok(fs_put(fixture.map, BYTES("n"), BYTES("1\0")));
    test_returns(fs_incr(fixture.map, BYTES("n"), 1, NULL), -EDOM);
    test_ok(fs_incr(fixture.map, BYTES("absent"), 0, NULL));
    map_expect_text(fixture.map, "absent", "0");
    fixture_close(&fixture);
}
END_TEST

static void take_ticket(atomic_bool *taken, uint64_t ticket)
{
    test_require(ticket < TOTAL && !atomic_exchange(&taken[ticket], true),
                 "ticket %" PRIu64 " is out of range or was handed out twice", ticket);
}

static void count_by_incr(const struct fixture *fixture, unsigned worker, void *taken)
{
    (void)worker;
    for (unsigned round = 0; round < ROUNDS; round++) {
        int64_t sum = 0;
        test_ok(fs_incr(fixture->map, BYTES("n"), 1, &sum));
        take_ticket(taken, (uint64_t)sum - 1);
    }
}

/* The value holds the count, and its length varies on both sides of the inline limit. */
static void count_by_cas(const struct fixture *fixture, unsigned worker, void *taken)
{
    uint64_t before[80] = {0};
    uint64_t after[80];

    if (worker == 0)
        test_ok(fs_add(fixture->map, BYTES("n"), before, 8));
    await(fs_get(fixture->map, BYTES("n"), NULL, 0, NULL) == -ERANGE);
    for (unsigned round = 0; round < ROUNDS;) {
        size_t len = 0;
        test_ok(fs_get(fixture->map, BYTES("n"), before, sizeof before, &len));

        const size_t new_len = 8 + before[0] * 37 % (sizeof after - 8);
        stamp_write(after, new_len, before[0] + 1);
        const int status = fs_cas(fixture->map, BYTES("n"), before, len, after, new_len);
        if (status == -ECANCELED)
            continue;
        test_ok(status);
        take_ticket(taken, before[0]);
        round++;
    }
}

/* Every worker tries to claim every ticket, after a try with the wrong value. */
static void claim_by_delete_if(const struct fixture *fixture, unsigned worker, void *taken)
{
    (void)worker;
    for (uint64_t ticket = 0; ticket < TOTAL; ticket++) {
        const uint64_t wrong = ticket + 1;
        uint8_t key[8];

        fs_key_from_u64(key, ticket);
        int status = fs_delete_if(fixture->map, key, sizeof key, &wrong, sizeof wrong);
        if (status == -ECANCELED)
            status = fs_delete_if(fixture->map, key, sizeof key, &ticket, sizeof ticket);
        else
            test_returns(status, -ENOENT);
        if (status == 0)
            take_ticket(taken, ticket);
        else
            test_returns(status, -ENOENT);
    }
}

static void expect_each_ticket_once(struct fixture *fixture,
                                    void (*work)(const struct fixture *, unsigned, void *))
{
    atomic_bool *const taken = test_shared(TOTAL * sizeof *taken);

    workers_run(fixture, work, taken);
    for (unsigned ticket = 0; ticket < TOTAL; ticket++)
        test_require(taken[ticket], "ticket %u was lost", ticket);
    fixture_expect_no_leak(fixture);
    fixture_close(fixture);
}

START_TEST(incr_is_atomic_across_processes)
{
    struct fixture fixture;

    fixture_open(&fixture, "256M", _i);
    expect_each_ticket_once(&fixture, count_by_incr);
}
END_TEST

START_TEST(cas_is_atomic_across_processes)
{
    struct fixture fixture;

    fixture_open(&fixture, "256M", _i);
    expect_each_ticket_once(&fixture, count_by_cas);
}
END_TEST

START_TEST(delete_if_is_atomic_across_processes)
{
    struct fixture fixture;

    fixture_open(&fixture, "256M", _i);
    rows_put(fixture.map, 0, TOTAL, 8);
    expect_each_ticket_once(&fixture, claim_by_delete_if);
}
END_TEST

void atomics_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, counters_are_decimal_text, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, incr_is_atomic_across_processes, 0, TEST_KIND_COUNT);
    tcase_add_loop_test(tcase, cas_is_atomic_across_processes, 0, TEST_KIND_COUNT);
    tcase_add_loop_test(tcase, delete_if_is_atomic_across_processes, 0, TEST_KIND_COUNT);
}
