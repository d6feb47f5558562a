/* Several processes on the same keys, and on each other's neighbours. */
#include "tests/api/cases.h"

#include <errno.h>

enum {
    ROUNDS = 20000,
    SHARED_KEYS = 16,
    OWN_KEYS = 64
};

/* Keeps each key's successful adds less its successful deletes. */
static void add_and_delete(const struct fixture *fixture, unsigned worker, void *arg)
{
    atomic_int *const balances = arg;
    uint64_t random = test_seed() + worker;

    for (unsigned round = 0; round < ROUNDS; round++) {
        const uint64_t number = test_random(&random) % SHARED_KEYS;
        const bool adding = test_random(&random) % 2;
        uint8_t key[8];

        fs_key_from_u64(key, number);
        int status = adding ? fs_add(fixture->map, key, sizeof key, &number, sizeof number)
                            : fs_delete(fixture->map, key, sizeof key);
        if (status == 0)
            balances[number] += adding ? 1 : -1;
        else
            test_returns(status, adding ? -EEXIST : -ENOENT);

        /* An overwrite that races with a delete must not bring the key back. */
        status =
            fs_cas(fixture->map, key, sizeof key, &number, sizeof number, &number, sizeof number);
        test_require(status == 0 || status == -ENOENT, "fs_cas returned %d", status);
    }
}

START_TEST(adds_and_deletes_of_one_key_alternate)
{
    atomic_int *const balances = test_shared(SHARED_KEYS * sizeof *balances);
    struct fixture fixture;
    uint64_t present = 0;

    fixture_open(&fixture, "256M", _i);
    workers_run(&fixture, add_and_delete, balances);
    for (uint64_t number = 0; number < SHARED_KEYS; number++) {
        ck_assert(balances[number] == 0 || balances[number] == 1);
        test_returns(row_check(fixture.map, number, 8), balances[number] ? 0 : -ENOENT);
        present += (uint64_t)balances[number];
    }
    ck_assert_uint_eq(map_count(fixture.map, 0), present);
    test_settle(&fixture.daemon);
    ck_assert_uint_eq(fixture_map_number(&fixture, "entries"), present);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

/*
 * Each worker has keys of its own, so it knows their values. The workers' keys interleave, so they
 * all contend for the same links.
 */
static void work_between_others(const struct fixture *fixture, unsigned worker, void *arg)
{
    size_t *const lengths = arg; /* 0: absent */
    uint64_t random = test_seed() + worker;

    for (unsigned round = 0; round < ROUNDS; round++) {
        const uint64_t number = test_random(&random) % OWN_KEYS * WORKER_COUNT + worker;
        const int found = lengths[number] ? 0 : -ENOENT;

        test_returns(row_check(fixture->map, number, lengths[number]), found);
        if (test_random(&random) % 2) {
            lengths[number] = 1 + test_random(&random) % (round % 8 ? 24 : 700);
            test_ok(row_put(fixture->map, number, lengths[number]));
        } else {
            lengths[number] = 0;
            test_returns(row_delete(fixture->map, number), found);
        }
    }
}

START_TEST(neighbours_do_not_lose_each_others_writes)
{
    const size_t key_count = (size_t)OWN_KEYS * WORKER_COUNT;
    size_t *const lengths = test_shared(key_count * sizeof *lengths);
    struct fixture fixture;

    fixture_open(&fixture, "256M", _i);
    workers_run(&fixture, work_between_others, lengths);
    test_settle(&fixture.daemon);
    for (uint64_t number = 0; number < key_count; number++)
        test_returns(row_check(fixture.map, number, lengths[number]),
                     lengths[number] ? 0 : -ENOENT);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

/* Appends at one end and takes from the other. There is always a row to take. */
static void use_as_queue(const struct fixture *fixture, unsigned worker, void *arg)
{
    atomic_uint *const tail = arg;
    fs_cursor *cursor = NULL;

    (void)worker;
    test_ok(fs_cursor_open(fixture->map, NULL, 0, NULL, 0, 0, &cursor));
    for (unsigned round = 0; round < ROUNDS / 4; round++) {
        int status = -ENOENT;

        test_ok(row_put(fixture->map, (*tail)++, 8));
        while (status == -ENOENT) {
            const void *key = NULL;
            test_ok(fs_cursor_seek(cursor, BYTES("\0")));
            test_returns(fs_cursor_next(cursor, &key, NULL, NULL, NULL), 1);
            status = fs_delete(fixture->map, key, 8);
        }
        test_ok(status);
    }
    fs_cursor_close(cursor);
}

START_TEST(a_shared_queue_hands_out_each_row_once)
{
    const unsigned backlog = 500;
    atomic_uint *const tail = test_shared(sizeof *tail);
    struct fixture fixture;

    fixture_open(&fixture, "256M", _i);
    rows_put(fixture.map, 0, backlog, 8);
    *tail = backlog;
    workers_run(&fixture, use_as_queue, tail);
    ck_assert_uint_eq(map_count(fixture.map, 0), backlog);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

void contention_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, adds_and_deletes_of_one_key_alternate, 0, TEST_KIND_COUNT);
    tcase_add_loop_test(tcase, neighbours_do_not_lose_each_others_writes, 0, TEST_KIND_COUNT);
    tcase_add_loop_test(tcase, a_shared_queue_hands_out_each_row_once, 0, TEST_KIND_COUNT);
}
