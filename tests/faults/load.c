/* Faults that show only under load. */
#include "tests/faults/cases.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

enum {
    RESTARTS = 8,
    OWN_KEYS = 300,
    CALLS_PER_RESTART = 3000,
    OVERWRITES = 15000,
    LONGEST = 1200,
    TOWERS = 15000
};

struct progress {
    atomic_uint attached;
    atomic_uint calls;
    atomic_uint allowed; /* keeps the workers from filling the store while nothing is reclaimed */
    atomic_bool finished;
};

static void restart_often(struct test_daemon *daemon, struct progress *progress)
{
    await(progress->attached == WORKER_COUNT);
    for (unsigned round = 0; round < RESTARTS; round++) {
        const unsigned start = progress->calls;
        const bool killing = round % 2;

        progress->allowed = start + 30 * CALLS_PER_RESTART;
        await(progress->calls >= start + CALLS_PER_RESTART);
        ck_assert_int_eq(test_daemon_stop(daemon, killing ? SIGKILL : SIGTERM),
                         killing ? SIGKILL : 0);

        const unsigned stopped = progress->calls;
        progress->allowed = stopped + 30 * CALLS_PER_RESTART;
        await(progress->calls >= stopped + CALLS_PER_RESTART);
        test_daemon_start(daemon);
    }
    progress->finished = true;
}

static _Noreturn void work_through_restarts(fs_map *map, unsigned worker, struct progress *progress)
{
    size_t lengths[OWN_KEYS] = {0}; /* 0: absent */
    uint64_t random = test_seed() + worker;

    test_returns(row_check(map, worker, 0), -ENOENT);
    progress->attached++;
    for (; !progress->finished; progress->calls++) {
        const size_t own = test_random(&random) % OWN_KEYS;
        const uint64_t number = own * WORKER_COUNT + worker;
        const int found = lengths[own] ? 0 : -ENOENT;

        await(progress->calls < progress->allowed || progress->finished);
        test_returns(row_check(map, number, lengths[own]), found);
        lengths[own] = test_random(&random) % 3 ? 1 + test_random(&random) % 600 : 0;
        if (lengths[own])
            test_ok(row_put(map, number, lengths[own]));
        else
            test_returns(row_delete(map, number), found);
    }
    _exit(0);
}

START_TEST(the_daemon_is_killed_or_restarted_under_load)
{
    struct progress *const progress = test_shared(sizeof *progress);
    struct fixture fixture;
    pid_t children[WORKER_COUNT];

    fixture_open(&fixture, "1G", _i);
    for (unsigned worker = 0; worker < WORKER_COUNT; worker++) {
        children[worker] = test_fork();
        if (children[worker] == 0)
            work_through_restarts(fixture.map, worker, progress);
    }
    restart_often(&fixture.daemon, progress);
    for (unsigned worker = 0; worker < WORKER_COUNT; worker++)
        test_join(children[worker]);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

/* Most values fit the node, so the daemon moves them back inline while the readers read them. */
static size_t length_for(uint64_t stamp)
{
    return 8 + stamp / 4 % (stamp % 4 ? 200 : LONGEST - 8);
}

static int put_stamped(fs_map *map, uint64_t stamp)
{
    uint8_t value[LONGEST];

    stamp_write(value, length_for(stamp), stamp);
    return fs_put(map, BYTES("key"), value, length_for(stamp));
}

static int expect_whole(const void *value, size_t value_len, void *arg)
{
    uint64_t stamp = 0;

    (void)arg;
    test_require(value_len >= sizeof stamp, "the value was cut short");
    memcpy(&stamp, value, sizeof stamp);
    test_require(value_len == length_for(stamp) && stamp_is_on(value, value_len, stamp),
                 "the value is torn");
    return 0;
}

static void read_every_way(fs_map *map, fs_cursor *cursor)
{
    uint8_t buf[LONGEST];
    struct fs_lookup lookup = {BYTES("key"), buf, sizeof buf, 0, 0};
    const void *value = NULL;
    size_t len = 0;

    test_ok(fs_get(map, BYTES("key"), buf, sizeof buf, &len));
    expect_whole(buf, len, NULL);
    test_ok(fs_get_many(map, &lookup, 1));
    test_ok(lookup.status);
    expect_whole(buf, lookup.value_len, NULL);
    test_ok(fs_view(map, BYTES("key"), expect_whole, NULL));
    test_ok(fs_cursor_seek(cursor, BYTES("key")));
    test_returns(fs_cursor_next(cursor, NULL, NULL, &value, &len), 1);
    expect_whole(value, len, NULL);
}

static void overwrite_or_read(const struct fixture *fixture, unsigned worker, void *arg)
{
    atomic_uint *const writers_done = arg;
    uint64_t random = test_seed() + worker;
    fs_cursor *cursor = NULL;

    if (worker < 2) {
        for (unsigned round = 1; round <= OVERWRITES; round++) {
            test_ok(put_stamped(fixture->map, test_random(&random)));
            if (round % 500 == 0)
                test_sleep_ms(2);
        }
        ++*writers_done;
        return;
    }
    test_ok(fs_cursor_open(fixture->map, NULL, 0, NULL, 0, worker % 2 ? FS_REVERSE : 0, &cursor));
    while (*writers_done < 2)
        read_every_way(fixture->map, cursor);
    fs_cursor_close(cursor);
}

START_TEST(one_key_is_overwritten_while_others_read_it)
{
    struct fixture fixture;

    fixture_open(&fixture, "256M", _i);
    test_ok(put_stamped(fixture.map, 199 * 4 + 1));
    workers_run(&fixture, overwrite_or_read, test_shared(sizeof(atomic_uint)));
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

/*
 * Of so many inserts, thousands draw a tall tower, and some are interrupted halfway up. A link left
 * to a freed node misleads the searches for the keys around it, and the checker reports it.
 */
static void insert_delete_insert(const struct fixture *fixture, unsigned worker, void *arg)
{
    uint64_t random = test_seed() + worker;

    (void)arg;
    for (unsigned round = 1; round <= TOWERS; round++) {
        test_ok(row_put(fixture->map, OWN_KEYS, 8));
        const int status = row_delete(fixture->map, OWN_KEYS);
        test_require(status == 0 || status == -ENOENT, "fs_delete returned %d", status);
        test_ok(row_put(fixture->map, OWN_KEYS, 8));
        test_ok(row_check(fixture->map, OWN_KEYS + 1 + test_random(&random) % OWN_KEYS, 8));
        if (worker == 0 && round % (TOWERS / 4) == 0)
            test_check_clean(&fixture->daemon);
    }
}

START_TEST(insert_delete_and_insert_of_one_key_race_in_a_tall_tower)
{
    struct fixture fixture;

    fixture_open(&fixture, "256M", _i);
    rows_put(fixture.map, 0, 2 * OWN_KEYS + 1, 8);
    workers_run(&fixture, insert_delete_insert, NULL);
    test_settle(&fixture.daemon);
    test_check_clean(&fixture.daemon);
    ck_assert_uint_eq(map_count(fixture.map, FS_REVERSE), 2 * OWN_KEYS + 1);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

START_TEST(the_status_shows_that_writers_have_waited_for_the_daemon)
{
    struct fixture fixture;

    fixture_open(&fixture, "64M", 0);
    const uint64_t before = test_status_number(&fixture.daemon, "writers_waited_ns");
    test_ok(kill(fixture.daemon.pid, SIGSTOP));
    test_await_stop(fixture.daemon.pid);
    rows_put(fixture.map, 0, 10000, 8);
    test_ok(kill(fixture.daemon.pid, SIGCONT));
    ck_assert_uint_ge(test_status_number(&fixture.daemon, "writers_waited_ns"), before + 200000000);
    fixture_close(&fixture);
}
END_TEST

void load_add_tests(TCase *tcase)
{
    tcase_add_test(tcase, the_status_shows_that_writers_have_waited_for_the_daemon);
    tcase_add_loop_test(tcase, the_daemon_is_killed_or_restarted_under_load, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, one_key_is_overwritten_while_others_read_it, 0, TEST_KIND_COUNT);
    tcase_add_loop_test(tcase, insert_delete_and_insert_of_one_key_race_in_a_tall_tower, 0,
                        TEST_KIND_COUNT);
}
