/* Clients that are killed or stopped. */
#include "tests/faults/cases.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#define VICTIM_NAME "sleepy-worker"

enum {
    PAGE = 4096,
    ROWS = 200,
    TARGET = ROWS / 2,
    OLD_LEN = 24,
    FEW_SLOTS = 16
};

static uint8_t *trap_page;
static fs_client *client_to_leave;

static void stop_then_disarm(int signal)
{
    (void)signal;
    (void)raise(SIGSTOP);
    if (client_to_leave) {
        fs_disconnect(client_to_leave);
        _exit(0);
    }
    mprotect(trap_page, PAGE, PROT_READ);
}

/* The end of the value is unreadable, so the child stops while the library is copying it. */
static _Noreturn void put_from_trap(fs_map *map, size_t value_len)
{
    const struct sigaction action = {.sa_handler = stop_then_disarm};
    uint8_t key[8];

    trap_page = (uint8_t *)test_shared(FS_VALUE_MAX + PAGE) + FS_VALUE_MAX;
    uint8_t *const value = trap_page + 8 - value_len;
    stamp_write(value, value_len, TARGET);
    fs_key_from_u64(key, TARGET);
    test_ok(prctl(PR_SET_NAME, VICTIM_NAME));
    test_ok(sigaction(SIGSEGV, &action, NULL));
    test_ok(mprotect(trap_page, PAGE, PROT_NONE));
    test_ok(fs_put(map, key, sizeof key, value, value_len));
    _exit(0);
}

static pid_t start_stopped_writer(fs_map *map, size_t value_len)
{
    const pid_t child = test_fork();

    if (child == 0)
        put_from_trap(map, value_len);
    test_await_stop(child);
    return child;
}

static void churn(fs_map *map)
{
    for (unsigned round = 0; round < 10; round++) {
        rows_put(map, 0, ROWS, 600);
        rows_delete(map, 0, ROWS);
        rows_put(map, 0, ROWS, OLD_LEN);
    }
}

START_TEST(a_client_is_killed_in_the_middle_of_a_write)
{
    static const size_t lengths[] = {100, 5000, FS_VALUE_MAX};
    struct fixture fixture;

    fixture_open(&fixture, "64M", _i);
    rows_put(fixture.map, 0, ROWS, OLD_LEN);
    for (size_t i = 0; i < 2 * COUNT_OF(lengths); i++) {
        const bool inserting = i % 2;

        if (inserting)
            test_ok(row_delete(fixture.map, TARGET));
        const uint64_t before = test_settle(&fixture.daemon);
        const pid_t victim = start_stopped_writer(fixture.map, lengths[i / 2]);
        ck_assert_uint_ge(test_status_number(&fixture.daemon, "used_bytes"),
                          before + lengths[i / 2]);
        test_kill(victim);
        test_returns(row_check(fixture.map, TARGET, OLD_LEN), inserting ? -ENOENT : 0);
        ck_assert_uint_eq(test_settle(&fixture.daemon), before);
        churn(fixture.map);
    }
    ck_assert_uint_eq(test_status_number(&fixture.daemon, "clients_reaped"), 2 * COUNT_OF(lengths));
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

/* As when a handler of SIGTERM calls exit(), and that runs the program's own cleanup. */
START_TEST(a_signal_handler_disconnects_in_the_middle_of_a_write)
{
    struct fixture fixture;

    fixture_open(&fixture, "64M", 0);
    client_to_leave = fixture.client;
    const pid_t writer = start_stopped_writer(fixture.map, 5000);
    test_ok(kill(writer, SIGCONT));
    test_join(writer);
    ck_assert_uint_eq(test_settle(&fixture.daemon), fixture.empty_bytes);
    fixture_close(&fixture);
}
END_TEST

static int stop_while_viewing(const void *value, size_t value_len, void *arg)
{
    (void)arg;
    (void)raise(SIGSTOP);
    return value_len == OLD_LEN && stamp_is_on(value, value_len, TARGET) ? 0 : -EBADMSG;
}

static pid_t start_stopped_reader(fs_map *map)
{
    const pid_t child = test_fork();
    uint8_t key[8];

    if (child == 0) {
        fs_key_from_u64(key, TARGET);
        test_ok(prctl(PR_SET_NAME, VICTIM_NAME));
        test_ok(fs_view(map, key, sizeof key, stop_while_viewing, NULL));
        _exit(0);
    }
    test_await_stop(child);
    return child;
}

/* Churns while the child is stopped, waits for the daemon to name it, and lets it finish. */
static void churn_around(const struct fixture *fixture, pid_t stopped, bool until_logged)
{
    churn(fixture->map);
    await(fixture_client_number(fixture, stopped, "stalled_ms") > 0);
    json_t *const listed = fixture_client(fixture, stopped);
    ck_assert_str_eq(json_string_value(json_object_get(listed, "name")), VICTIM_NAME);
    json_decref(listed);
    ck_assert_uint_gt(test_status_number(&fixture->daemon, "pending_bytes"), 0);
    ck_assert_uint_eq(fixture_client_number(fixture, getpid(), "stalled_ms"), 0);
    ck_assert(!until_logged || test_log_has(&fixture->daemon, VICTIM_NAME));
    churn(fixture->map);
    test_ok(kill(stopped, SIGCONT));
    test_join(stopped);
}

START_TEST(a_client_is_stopped_mid_call_while_others_churn)
{
    struct fixture fixture;

    fixture_open(&fixture, "64M", _i);
    rows_put(fixture.map, 0, ROWS, OLD_LEN);
    churn_around(&fixture, start_stopped_reader(fixture.map), _i == 0);
    test_ok(row_delete(fixture.map, TARGET));
    test_settle(&fixture.daemon);
    churn_around(&fixture, start_stopped_writer(fixture.map, 100), false);

    rows_expect(fixture.map, 0, TARGET, OLD_LEN);
    rows_expect(fixture.map, TARGET, TARGET + 1, 100);
    rows_expect(fixture.map, TARGET + 1, ROWS, OLD_LEN);
    ck_assert_uint_eq(map_count(fixture.map, 0), ROWS);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

/* Nothing here asks for the status before the end, since a status request makes the daemon reap. */
START_TEST(more_clients_are_killed_than_there_are_slots)
{
    struct fixture fixture;

    fixture_open_with_slots(&fixture, _i, FEW_SLOTS);
    rows_put(fixture.map, 0, ROWS, OLD_LEN);
    for (unsigned round = 0; round < 3; round++) {
        pid_t victims[FEW_SLOTS - 1];

        for (size_t i = 0; i < COUNT_OF(victims); i++)
            victims[i] =
                i % 2 ? start_stopped_reader(fixture.map) : start_stopped_writer(fixture.map, 100);
        for (size_t i = 0; i < COUNT_OF(victims); i++)
            test_kill(victims[i]);
    }
    fs_disconnect(test_connect(&fixture.daemon));
    ck_assert_uint_eq(fixture_client_count(&fixture), 1);
    rows_expect(fixture.map, 0, ROWS, OLD_LEN);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

void deaths_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, a_client_is_killed_in_the_middle_of_a_write, 0, TEST_ENGINE_COUNT);
    tcase_add_test(tcase, a_signal_handler_disconnects_in_the_middle_of_a_write);
    tcase_add_loop_test(tcase, a_client_is_stopped_mid_call_while_others_churn, 0,
                        TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, more_clients_are_killed_than_there_are_slots, 0, TEST_ENGINE_COUNT);
}
