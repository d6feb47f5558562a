/* Clients that are preempted, stopped or slow inside a call. */
#include "libclient/attach/client.h"
#include "tests/memory/cases.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    ROWS = 256,
    ROW_LEN = 16000,
    CROWD = 32
};

START_TEST(a_crowd_overwrites_a_few_large_values)
{
    struct fixture fixture;
    pid_t children[CROWD];

    fixture_open(&fixture, _i == 0 ? "64M" : "256M", _i);
    for (uint64_t child = 0; child < CROWD; child++) {
        if ((children[child] = test_fork()) != 0)
            continue;
        uint64_t random = test_seed() + child;
        for (unsigned i = 0; i < 100; i++)
            test_ok(row_put(fixture.map, test_random(&random) % 8,
                            100000 + test_random(&random) % (FS_VALUE_MAX - 100000)));
        _exit(0);
    }
    for (size_t child = 0; child < CROWD; child++)
        test_join(children[child]);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

static bool anyone_is_in_a_section(const struct fixture *fixture)
{
    const struct fsi_segment *const segment = &fixture->client->segment;

    for (uint32_t slot = 0; slot < fsi_slots_used(segment); slot++) {
        if (segment->slots[slot].section)
            return true;
    }
    return false;
}

enum activity {
    GETS,
    BATCHES,
    SCANS,
    PUTS,
    ACTIVITIES
};

static void act(fs_map *map, enum activity activity, uint64_t number)
{
    static uint8_t values[4][ROW_LEN];
    uint8_t keys[4][8];
    struct fs_lookup items[4];

    for (uint64_t i = 0; i < 4; i++) {
        fs_key_from_u64(keys[i], (number + i) % ROWS);
        items[i] = (struct fs_lookup){keys[i], 8, values[i], ROW_LEN, 0, 0};
    }
    if (activity == GETS)
        test_ok(fs_get(map, keys[0], 8, values[0], ROW_LEN, NULL));
    else if (activity == BATCHES)
        test_ok(fs_get_many(map, items, 4));
    else if (activity == SCANS)
        test_returns((int)map_count(map, number % 2 ? FS_REVERSE : 0), ROWS);
    else
        test_ok(row_put(map, number % ROWS, ROW_LEN));
    for (uint64_t i = 0; i < (activity == BATCHES ? 4U : activity == GETS); i++)
        test_require(items[i].status == 0 && stamp_is_on(values[i], ROW_LEN, (number + i) % ROWS),
                     "a wrong value");
}

/* Forks a client that acts until *done, and stops it inside a call. */
static pid_t stop_busy_client(const struct fixture *fixture, enum activity activity,
                              const atomic_bool *done)
{
    const pid_t child = test_fork();

    if (child == 0) {
        for (uint64_t number = 0; !*done; number++)
            act(fixture->map, activity, number);
        _exit(0);
    }
    for (;; test_ok(kill(child, SIGCONT))) {
        test_sleep_ms(2);
        test_ok(kill(child, SIGSTOP));
        test_await_stop(child);
        if (anyone_is_in_a_section(fixture))
            return child;
    }
}

/* Three times the size of a store of 16M. */
static void flood(const struct fixture *fixture)
{
    for (unsigned round = 0; round < 12; round++)
        rows_put(fixture->map, 0, ROWS, ROW_LEN);
}

START_TEST(a_stopped_client_hazards_a_few_blocks_and_is_named)
{
    atomic_bool *const done = test_shared(sizeof *done);
    struct fixture fixture;

    fixture_open(&fixture, "16M", 0);
    rows_put(fixture.map, 0, ROWS, ROW_LEN);
    const pid_t child = stop_busy_client(&fixture, _i, done);
    flood(&fixture);
    if (_i == GETS) {
        await(fixture_client_number(&fixture, child, "stalled_ms") > 0);
        ck_assert(test_log_has(&fixture.daemon, "keeps only the blocks that it has pinned"));
    }
    test_check_clean(&fixture.daemon);

    /* The next daemon honours the ejection. */
    test_daemon_stop(&fixture.daemon, SIGKILL);
    test_daemon_start(&fixture.daemon);
    flood(&fixture);
    await(test_status_number(&fixture.daemon, "pending_bytes") <= 4 * ROW_LEN);
    *done = true;
    test_ok(kill(child, SIGCONT));
    test_join(child);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

static void forbid_global_barriers(void)
{
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_membarrier, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EINVAL),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };

    test_ok(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    test_ok(
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT_OF(rules), rules}));
}

/* On another engine, or under a kernel that has no barrier. */
START_TEST(a_client_that_cannot_be_ejected_is_blamed)
{
    atomic_bool *const done = test_shared(sizeof *done);
    struct fixture fixture;
    int status = 0;

    if (_i == 0)
        forbid_global_barriers();
    fixture_open(&fixture, "16M", _i);
    rows_put(fixture.map, 0, ROWS, ROW_LEN);
    const pid_t child = stop_busy_client(&fixture, GETS, done);
    for (uint64_t number = 0; status == 0 && number < 12 * ROWS; number++)
        status = row_put(fixture.map, number % ROWS, ROW_LEN);
    test_returns(status, -ENOSPC);
    ck_assert(test_log_has(&fixture.daemon, "a client that cannot be ejected"));
    ck_assert(test_log_has(&fixture.daemon, "nothing can be freed until it goes on"));
    json_t *const report = test_status(&fixture.daemon);
    ck_assert_int_eq(json_is_true(json_object_get(report, "can_eject")), _i != 0);
    json_decref(report);

    *done = true;
    test_ok(kill(child, SIGCONT));
    test_join(child);
    test_settle(&fixture.daemon);
    flood(&fixture);
    fixture_close(&fixture);
}
END_TEST

struct nest {
    const struct fixture *fixture;
    uint64_t number;
    size_t len;
};

/* The innermost callback replaces every value, and each then finds its own unchanged. */
static int view_next(const void *value, size_t len, void *arg)
{
    const struct nest *const nest = arg;
    struct nest inner = {nest->fixture, nest->number + 1, nest->len};
    uint8_t key[8];

    fs_key_from_u64(key, inner.number);
    if (inner.number < ROWS + 5) {
        test_ok(fs_view(nest->fixture->map, key, sizeof key, view_next, &inner));
    } else {
        for (uint64_t number = ROWS; number < ROWS + 5; number++) {
            fs_key_from_u64(key, number);
            test_ok(number % 2 ? fs_put(nest->fixture->map, key, sizeof key, BYTES("other"))
                               : row_delete(nest->fixture->map, number));
        }
        flood(nest->fixture);
        rows_put(nest->fixture->map, 2 * ROWS, 3 * ROWS, nest->len);
    }
    return len == nest->len && stamp_is_on(value, len, nest->number) ? 0 : -EBADMSG;
}

START_TEST(nested_views_keep_their_values_and_nothing_else)
{
    struct fixture fixture;
    struct nest nest = {&fixture, ROWS, _i < TEST_ENGINE_COUNT ? ROW_LEN : 24};
    uint8_t key[8];

    fixture_open(&fixture, "16M", _i % TEST_ENGINE_COUNT);
    rows_put(fixture.map, ROWS, ROWS + 5, nest.len);
    fs_key_from_u64(key, ROWS);
    test_ok(fs_view(fixture.map, key, sizeof key, view_next, &nest));
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

static int dawdle(const void *value, size_t len, void *arg)
{
    (void)arg;
    test_sleep_ms(400);
    return stamp_is_on(value, len, 0) ? 0 : -EBADMSG;
}

static _Noreturn void view_for_ever(fs_map *map)
{
    for (const uint8_t key[8] = {0};;)
        test_ok(fs_view(map, key, sizeof key, dawdle, NULL));
}

static _Noreturn void write_for_ever(fs_map *map)
{
    for (uint64_t number = 0;; number++)
        test_ok(row_put(map, ROWS + number % ROWS, 8));
}

/* One client is slow in its callbacks, one is stopped most of the time, and writers keep dying. */
START_TEST(the_collector_finishes_among_stalls_and_deaths)
{
    atomic_bool *const done = test_shared(sizeof *done);

    struct fixture fixture;

    fixture_open(&fixture, "1G", _i);
    rows_put(fixture.map, 0, ROWS, ROW_LEN);
    fs_map *const doomed = test_create_map(fixture.client, "doomed", test_kinds[_i].flags);
    rows_put(doomed, 0, 1000, 32000);
    fs_map_close(doomed);
    const pid_t viewer = test_fork();
    if (viewer == 0)
        view_for_ever(fixture.map);
    const pid_t sleeper = stop_busy_client(&fixture, GETS, done);
    test_ok(fs_map_drop(fixture.client, "doomed"));

    const uint64_t give_up = test_now_ms() + TEST_PATIENCE_MS;
    for (unsigned turn = 1; test_status_number(&fixture.daemon, "collected_bytes") < 32000000;
         turn++) {
        const pid_t writer = test_fork();
        if (writer == 0)
            write_for_ever(fixture.map);
        test_sleep_ms(10);
        test_kill(writer);
        test_sleep_ms(40);
        if (turn % 4 == 0) {
            test_ok(kill(sleeper, SIGCONT));
            test_sleep_ms(2);
            test_ok(kill(sleeper, SIGSTOP));
        }
        test_require(test_now_ms() < give_up, "the dropped map was never freed");
    }
    test_kill(viewer);
    test_kill(sleeper);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

void stalls_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, a_crowd_overwrites_a_few_large_values, 0, 2);
    tcase_add_loop_test(tcase, a_stopped_client_hazards_a_few_blocks_and_is_named, 0, ACTIVITIES);
    tcase_add_loop_test(tcase, a_client_that_cannot_be_ejected_is_blamed, 0, 2);
    tcase_add_loop_test(tcase, nested_views_keep_their_values_and_nothing_else, 0,
                        2 * TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, the_collector_finishes_among_stalls_and_deaths, 0,
                        TEST_ENGINE_COUNT);
}
