/* fs_pop() and fs_wait(): who is woken, by what, and what a sleeper or a death costs. */
#include "libclient/attach/client.h"
#include "libclient/attach/control.h"
#include "tests/api/cases.h"

#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static int pop(fs_map *map, int timeout_ms, uint64_t *number)
{
    uint8_t key[FS_KEY_MAX];
    uint8_t value[16];
    size_t len = 0;
    const int status = fs_pop(map, 0, timeout_ms, key, NULL, value, sizeof value, &len);

    if (status == 0)
        *number = fs_key_to_u64(key);
    test_require(status < 0 || stamp_is_on(value, len, *number), "a popped row is torn");
    return status;
}

static int pop_any(fs_map *map)
{
    return pop(map, -1, &(uint64_t){0});
}

static int pop_too_little(fs_map *map)
{
    return fs_pop(map, 0, -1, NULL, NULL, NULL, 0, NULL);
}

static int wait_for_key(fs_map *map)
{
    return fs_wait(map, BYTES("key"), NULL, 0, -1);
}

static int wait_for_change(fs_map *map)
{
    return fs_wait(map, BYTES("key"), BYTES("old"), -1);
}

static bool is_asleep(pid_t pid)
{
    char path[64];
    char state[512] = "";

    snprintf(path, sizeof path, "/proc/%d/stat", pid);
    FILE *const file = fopen(path, "re");
    test_require(file && fgets(state, sizeof state, file), "cannot read %s", path);
    fclose(file);
    return strstr(state, ") S ");
}

uint32_t enlisted(const struct fixture *fixture)
{
    const struct fsi_segment *const segment = &fixture->client->segment;
    uint32_t count = 0;

    for (uint32_t index = 0; index < segment->slot_count; index++)
        count += segment->waiters[index].topic != 0;
    return count;
}

static uint32_t watches_in_use(const struct fixture *fixture)
{
    uint32_t count = 0;

    for (uint32_t index = 0; index < FSI_WATCHES; index++)
        count += (uint32_t)fixture->client->segment.watches[index] != 0;
    return count;
}

/* Stops a sleeper while it is registered as a waiter, and not in one of its periodic checks. */
static void stop_asleep(const struct fixture *fixture, pid_t child, uint32_t enlisted_then)
{
    for (;;) {
        test_ok(kill(child, SIGSTOP));
        test_await_stop(child);
        if (enlisted(fixture) == enlisted_then)
            return;
        test_ok(kill(child, SIGCONT));
        test_sleep_ms(1);
    }
}

/* A child that is asleep in the call, and exits with 0 if that returns `wanted`. */
static pid_t sleeper(const struct fixture *fixture, int (*call)(fs_map *map), int wanted)
{
    atomic_bool *const is_attached = test_shared(sizeof *is_attached);
    const pid_t child = test_fork();

    if (child == 0) {
        test_returns(fs_get(fixture->map, BYTES("attach"), NULL, 0, NULL), -ENOENT);
        *is_attached = true;
        test_returns(call(fixture->map), wanted);
        _exit(0);
    }
    await(*is_attached && is_asleep(child));
    return child;
}

START_TEST(time_outs_and_bad_arguments)
{
    struct fixture fixture;
    uint8_t key[FS_KEY_MAX];
    size_t lens[2];
    fs_client *reader;
    fs_map *read_only;

    fixture_open(&fixture, "16M", _i);
    const uint64_t start_ms = test_now_ms();
    test_returns(fs_pop(fixture.map, 0, 0, key, NULL, NULL, 0, NULL), -ETIMEDOUT);
    test_returns(fs_pop(fixture.map, FS_REVERSE, 20, key, NULL, NULL, 0, NULL), -ETIMEDOUT);
    test_returns(fs_wait(fixture.map, BYTES("key"), NULL, 0, 20), -ETIMEDOUT);
    ck_assert_uint_ge(test_now_ms() - start_ms, 40);
    test_ok(fs_wait(fixture.map, BYTES("key"), "", 0, -1));
    test_ok(fs_put(fixture.map, BYTES("key"), NULL, 0));
    test_returns(fs_wait(fixture.map, BYTES("key"), "", 0, 0), -ETIMEDOUT);

    test_ok(fs_put(fixture.map, BYTES("key"), BYTES("value")));
    test_returns(fs_pop(fixture.map, 0, -1, key, &lens[0], key, 4, &lens[1]), -ERANGE);
    ck_assert(lens[0] == 3 && lens[1] == 5 && memcmp(key, "key", 3) == 0);
    test_returns(fs_pop(NULL, 0, 0, key, NULL, NULL, 0, NULL), -EINVAL);
    test_returns(fs_pop(fixture.map, FS_CREATE, 0, key, NULL, NULL, 0, NULL), -EINVAL);
    test_returns(fs_pop(fixture.map, 0, 0, key, NULL, NULL, 1, NULL), -EINVAL);
    test_returns(fs_wait(fixture.map, BYTES("key"), NULL, 1, 0), -EINVAL);
    test_returns(fs_delete_range(fixture.map, NULL, 1, NULL, 0, NULL), -EINVAL);
    test_returns(fs_delete_range(fixture.map, NULL, 0, key, FS_KEY_MAX + 1, NULL), -E2BIG);

    test_ok(fs_connect(fixture.daemon.socket, FS_RDONLY, &reader));
    test_ok(fs_map_open(reader, FIXTURE_MAP, 0, &read_only));
    test_returns(fs_pop(read_only, 0, 0, key, NULL, NULL, 0, NULL), -EROFS);
    test_returns(fs_delete_range(read_only, NULL, 0, NULL, 0, NULL), -EROFS);
    test_returns(fs_wait(read_only, BYTES("key"), BYTES("value"), 5), -ETIMEDOUT);
    map_expect_text(fixture.map, "key", "value");
    fs_map_close(read_only);
    fs_disconnect(reader);
    fixture_close(&fixture);
}
END_TEST

static void ignore_signal(int signal)
{
    (void)signal;
}

START_TEST(a_signal_ends_the_sleep)
{
    const struct sigaction action = {.sa_handler = ignore_signal, .sa_flags = SA_RESTART};
    struct fixture fixture;

    fixture_open(&fixture, "16M", 0);
    test_ok(sigaction(SIGUSR1, &action, NULL));
    const pid_t child = sleeper(&fixture, pop_any, -EINTR);
    siginfo_t end = {0};
    await(kill(child, SIGUSR1) == 0 &&
          waitid(P_PID, child, &end, WEXITED | WNOHANG | WNOWAIT) == 0 && end.si_pid);
    test_join(child);
    fixture_close(&fixture);
}
END_TEST

static void change_value(struct fixture *fixture)
{
    test_ok(fs_put(fixture->map, BYTES("key"), BYTES("new")));
}

static void delete_key(struct fixture *fixture)
{
    test_ok(fs_delete(fixture->map, BYTES("key")));
}

static void let_expire(struct fixture *fixture)
{
    test_ok(fs_expire(fixture->map, BYTES("key"), 1));
}

static void replace_map(struct fixture *fixture)
{
    fs_map_close(test_create_map(fixture->client, "new", FS_ENGINE_NHS));
    test_ok(fs_map_replace(fixture->client, FIXTURE_MAP, "new"));
}

static void rename_map(struct fixture *fixture)
{
    test_ok(fs_map_replace(fixture->client, "new", FIXTURE_MAP));
}

static void drop_map(struct fixture *fixture)
{
    test_ok(fs_map_drop(fixture->client, FIXTURE_MAP));
}

static void shut_down(struct fixture *fixture)
{
    struct fsi_answer answer;

    test_ok(
        fsi_control_call(fixture->daemon.socket, FSI_COMMAND_SHUTDOWN, TEST_PATIENCE_MS, &answer));
    fsi_answer_release(&answer);
    test_ok(test_daemon_stop(&fixture->daemon, 0));
}

static const struct {
    void (*cause)(struct fixture *fixture);
    int status;
} causes[] = {{change_value, 0},     {delete_key, 0},     {let_expire, 0},     {replace_map, 0},
              {rename_map, -ESTALE}, {drop_map, -ESTALE}, {shut_down, -ESTALE}};

/* The sleeper is stopped, so only a wake-up can remove it from the table of waiters. */
START_TEST(each_cause_wakes_a_sleeper)
{
    struct fixture fixture;

    fixture_open(&fixture, "16M", _i % TEST_ENGINE_COUNT);
    test_ok(fs_put(fixture.map, BYTES("key"), BYTES("old")));
    const pid_t child = sleeper(&fixture, wait_for_change, causes[_i].status);
    stop_asleep(&fixture, child, 1);
    causes[_i].cause(&fixture);
    ck_assert_uint_eq(enlisted(&fixture), 0);
    test_ok(kill(child, SIGCONT));
    test_join(child);
    fixture_close(&fixture);
}
END_TEST

START_TEST(waiting_needs_no_daemon)
{
    struct fixture fixture;
    uint64_t number = 0;

    fixture_open(&fixture, "16M", _i);
    const pid_t children[] = {sleeper(&fixture, pop_too_little, -ERANGE),
                              sleeper(&fixture, wait_for_key, 0)};
    test_daemon_stop(&fixture.daemon, SIGKILL);
    test_ok(fs_put(fixture.map, BYTES("key"), BYTES("old")));
    test_join(children[0]);
    test_join(children[1]);
    test_ok(fs_expire(fixture.map, BYTES("key"), 30));
    test_ok(wait_for_change(fixture.map));

    test_ok(row_put(fixture.map, UINT64_MAX, 8));
    test_ok(pop(fixture.map, 0, &number));
    ck_assert_uint_eq(number, UINT64_MAX);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_killed_sleeper_costs_one_wake_up)
{
    struct fixture fixture;

    fixture_open(&fixture, "16M", 0);
    test_kill(sleeper(&fixture, pop_any, 0));
    test_kill(sleeper(&fixture, wait_for_key, 0));
    ck_assert_uint_ge(watches_in_use(&fixture), 1);
    test_ok(fs_put(fixture.map, BYTES("key"), NULL, 0));
    ck_assert_uint_eq(watches_in_use(&fixture) + enlisted(&fixture), 0);
    fixture_close(&fixture);
}
END_TEST

/* All are stopped, so none can take the row, or leave the table of waiters by itself. */
START_TEST(a_row_passes_over_consumers_that_are_not_asleep)
{
    struct fixture fixture;
    pid_t children[3];

    fixture_open(&fixture, "16M", 0);
    for (uint32_t i = 0; i < COUNT_OF(children); i++) {
        children[i] = sleeper(&fixture, pop_any, 0);
        stop_asleep(&fixture, children[i], i + 1);
    }
    test_ok(row_put(fixture.map, 0, 8));
    ck_assert_uint_eq(enlisted(&fixture), 0);
    rows_put(fixture.map, 1, COUNT_OF(children), 8);
    for (size_t i = 0; i < COUNT_OF(children); i++) {
        test_ok(kill(children[i], SIGCONT));
        test_join(children[i]);
    }
    fixture_close(&fixture);
}
END_TEST

/* With the map's flag cleared, a write is like one whose writer was killed after its swap. */
START_TEST(a_writer_that_wakes_nobody_only_delays)
{
    struct fixture fixture;

    fixture_open(&fixture, "16M", 0);
    const pid_t child = sleeper(&fixture, pop_any, 0);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    fsi_map_at(&fixture.client->segment, fsc_target_map(fsc_target_of(fixture.map)))->awaited = 0;
    test_ok(row_put(fixture.map, 1, 8));
    test_join(child);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_sleeper_seldom_runs)
{
    struct fixture fixture;
    struct rusage before;
    struct rusage after;

    fixture_open(&fixture, "16M", 0);
    test_ok(getrusage(RUSAGE_THREAD, &before));
    test_returns(pop(fixture.map, 600, &(uint64_t){0}), -ETIMEDOUT);
    test_ok(getrusage(RUSAGE_THREAD, &after));
    ck_assert_int_le(after.ru_nvcsw - before.ru_nvcsw, 6);
    ck_assert_int_ge(after.ru_nvcsw - before.ru_nvcsw, 1);
    fixture_close(&fixture);
}
END_TEST

enum {
    ROWS = 6000,
    TURNS = 3000
};

static void produce_or_consume(const struct fixture *fixture, unsigned worker, void *arg)
{
    atomic_uchar *const times_popped = arg;
    uint64_t number = 0;
    int status = 0;

    for (uint64_t row = 0; worker == 0 && row < ROWS + WORKER_COUNT - 1; row++) {
        test_ok(row_put(fixture->map, row, 8 + row % 8));
        if (row % 64 == 0)
            test_sleep_ms(1);
    }
    while (worker > 0 && number < ROWS) {
        status = pop(fixture->map, -1, &number);
        test_require(status == 0 || status == -EINTR, "fs_pop returned %d", status);
        times_popped[number] += status == 0;
    }
}

START_TEST(each_row_is_popped_once)
{
    atomic_uchar *const times_popped = test_shared(ROWS + WORKER_COUNT);
    struct fixture fixture;

    fixture_open(&fixture, "16M", _i);
    workers_run(&fixture, produce_or_consume, times_popped);
    for (uint64_t row = 0; row < ROWS; row++)
        test_require(times_popped[row] == 1, "row %d was popped %d times", (int)row,
                     times_popped[row]);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

/* If wake-ups were lost, each would cost a quarter of a second, and the test would time out. */
START_TEST(two_processes_take_turns)
{
    struct fixture fixture;
    char seen[24];

    fixture_open(&fixture, "16M", _i);
    fs_map *const queue = test_create_map(fixture.client, "queue", test_kinds[_i].flags);
    test_ok(fs_incr(fixture.map, BYTES("key"), 0, NULL));
    const pid_t child = test_fork();
    for (uint64_t turn = 0, number = 0; turn < TURNS; turn++) {
        if (child == 0) {
            test_ok(pop(queue, -1, &number));
            test_require(number == turn, "the rows came out of order");
            test_ok(fs_incr(fixture.map, BYTES("key"), 1, NULL));
        } else {
            test_ok(row_put(queue, turn, 8));
            test_ok(fs_wait(fixture.map, BYTES("key"), seen, sprintf(seen, "%d", (int)turn), -1));
        }
    }
    if (child == 0)
        _exit(0);
    test_join(child);
    fs_map_close(queue);
    fixture_close(&fixture);
}
END_TEST

void waiting_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, time_outs_and_bad_arguments, 0, TEST_ENGINE_COUNT);
    tcase_add_test(tcase, a_signal_ends_the_sleep);
    tcase_add_loop_test(tcase, each_cause_wakes_a_sleeper, 0, COUNT_OF(causes));
    tcase_add_loop_test(tcase, waiting_needs_no_daemon, 0, TEST_ENGINE_COUNT);
    tcase_add_test(tcase, a_killed_sleeper_costs_one_wake_up);
    tcase_add_test(tcase, a_row_passes_over_consumers_that_are_not_asleep);
    tcase_add_test(tcase, a_writer_that_wakes_nobody_only_delays);
    tcase_add_test(tcase, a_sleeper_seldom_runs);
    tcase_add_loop_test(tcase, each_row_is_popped_once, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, two_processes_take_turns, 0, TEST_ENGINE_COUNT);
}
