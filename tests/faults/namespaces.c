/* Faults that take namespaces to stage. The tests make their own, and change nothing outside. */
#include "libclient/attach/client.h"
#include "shm/base/clock.h"
#include "tests/fixture.h"
#include "tests/namespace.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    ROWS = 500,
    TMPFS_BYTES = 24 << 20
};

static struct fixture fixture;

struct contained {
    atomic_int pid; /* as this namespace numbers it */
    atomic_bool attached;
    atomic_bool released;
};

static _Noreturn void work_as_pid_1(struct contained *self, uint64_t first)
{
    ck_assert_int_eq(getpid(), 1);
    rows_put(fixture.map, first, first + ROWS, 600);
    self->attached = true;
    await(self->released);
    rows_put(fixture.map, first, first + ROWS, 8);
    _exit(0);
}

/*
 * Returns an intermediate process, which exits with 0 if the client does, and dies of SIGKILL if
 * the client is killed.
 */
static pid_t start_contained(struct contained *client, uint64_t first)
{
    const pid_t outer = test_fork();
    int status = 0;

    if (outer == 0) {
        ck_assert(namespace_enter(CLONE_NEWPID));
        const pid_t inner = test_fork();
        if (inner == 0)
            work_as_pid_1(client, first);
        client->pid = inner;
        waitpid(inner, &status, 0);
        _exit(WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status));
    }
    await(client->attached && client->pid);
    return outer;
}

START_TEST(two_clients_are_both_pid_1_and_one_is_killed)
{
    struct contained *const clients = test_shared(2 * sizeof *clients);
    int status = 0;

    fixture_open(&fixture, "64M", _i);
    const pid_t doomed = start_contained(&clients[0], 0);
    const pid_t survivor = start_contained(&clients[1], ROWS);
    ck_assert_uint_eq(fixture_client_count(&fixture), 3);

    test_ok(kill(clients[0].pid, SIGKILL));
    ck_assert_int_eq(waitpid(doomed, &status, 0), doomed);
    ck_assert_int_eq(WEXITSTATUS(status), SIGKILL);
    test_settle(&fixture.daemon);
    ck_assert_uint_eq(test_status_number(&fixture.daemon, "clients_reaped"), 1);
    ck_assert_ptr_null(fixture_client(&fixture, clients[0].pid));
    ck_assert_uint_eq(fixture_client_number(&fixture, clients[1].pid, "threads"), 1);

    clients[1].released = true;
    test_join(survivor);
    rows_expect(fixture.map, 0, ROWS, 600);
    rows_expect(fixture.map, ROWS, (uint64_t)2 * ROWS, 8);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

/* A first call may need pages of the tables that nobody has touched. */
static void *arrive_when_full(void *number)
{
    const int status = row_put(fixture.map, UINT64_MAX, FS_VALUE_MAX);

    test_returns(status, -ENOSPC);
    test_ok(row_check(fixture.map, *(uint64_t *)number, 1000));
    test_ok(row_delete(fixture.map, *(uint64_t *)number));
    return NULL;
}

static void fill_the_rest(const char *path)
{
    static const char page[4096];
    const int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

    while (write(fd, page, sizeof page) > 0)
        continue;
    ck_assert_int_eq(errno, ENOSPC);
    close(fd);
}

START_TEST(the_tmpfs_is_smaller_than_max_size)
{
    struct test_daemon *const daemon = &fixture.daemon;
    char dir[80];
    char ballast[96];
    uint64_t deleted = 0;

    test_daemon_init(daemon, "1G", false);
    (void)snprintf(dir, sizeof dir, "%s/small", daemon->dir);
    (void)snprintf(ballast, sizeof ballast, "%s/ballast", dir);
    (void)snprintf(daemon->segment, sizeof daemon->segment, "%s/segment", dir);
    test_ok(mkdir(dir, 0755));
    ck_assert(namespace_mount_tmpfs(dir, TMPFS_BYTES));
    fixture_start(&fixture, _i);

    uint64_t end = rows_fill(&fixture, 0, 1000);
    ck_assert_uint_gt(end * 1000, TMPFS_BYTES / 2);
    ck_assert(test_log_has(daemon, "file system"));
    fill_the_rest(ballast);
    thread_join(thread_start(arrive_when_full, &deleted));
    deleted++;
    const pid_t child = test_fork();
    if (child == 0)
        _exit(arrive_when_full(&deleted) != NULL);
    test_join(child);
    deleted++;
    test_settle(daemon);
    test_check_clean(daemon);

    /* A client that commits for itself, and a daemon that starts, meet the same limit. */
    test_daemon_stop(daemon, SIGKILL);
    end = rows_fill(&fixture, end, 1000);
    test_daemon_start(daemon);
    rows_expect(fixture.map, deleted, end, 1000);
    fixture_expect_no_leak(&fixture);
    test_ok(row_put(fixture.map, 0, FS_VALUE_MAX));
    fixture_close(&fixture);
}
END_TEST

static _Noreturn void use_deadlines_from_the_future(void)
{
    uint64_t remaining = 0;

    test_ok(fs_ttl(fixture.map, BYTES("outer"), &remaining));
    ck_assert(remaining > HOUR_MS / 2 && remaining <= HOUR_MS + HOUR_MS / 2);
    test_ok(fs_put_ttl(fixture.map, BYTES("inner"), BYTES("1"), HOUR_MS));
    _exit(0);
}

START_TEST(a_client_has_a_boot_clock_of_its_own)
{
    uint64_t remaining = 0;

    fixture_open(&fixture, "64M", 0);
    test_ok(fs_put_ttl(fixture.map, BYTES("outer"), BYTES("1"), HOUR_MS));
    const pid_t outer = test_fork();
    if (outer == 0) {
        ck_assert(namespace_shift_boot_clock());
        const pid_t inner = test_fork();
        if (inner == 0)
            use_deadlines_from_the_future();
        test_join(inner);
        _exit(0);
    }
    test_join(outer);
    test_ok(fs_ttl(fixture.map, BYTES("inner"), &remaining));
    ck_assert(remaining > HOUR_MS / 2 && remaining <= HOUR_MS + HOUR_MS / 2);
    fixture_close(&fixture);
}
END_TEST

static bool is_asleep(pid_t pid)
{
    char text[64];

    (void)snprintf(text, sizeof text, "/proc/%d/wchan", pid);
    FILE *const file = fopen(text, "re");
    const bool polls = file && fgets(text, sizeof text, file) && strstr(text, "poll");
    if (file)
        (void)fclose(file);
    return polls;
}

/*
 * In way 1 the client has no /proc. In way 2 it is a forked child that the daemon does not answer.
 */
static _Noreturn void read_the_clock(int way)
{
    if (way == 1)
        ck_assert(namespace_mount_tmpfs("/proc", TMPFS_BYTES));
    if (way == 2)
        test_ok(fs_delete_range(fixture.map, NULL, 0, NULL, 0, NULL));
    const fs_client *const client = way == 2 ? fixture.client : test_connect(&fixture.daemon);
    const int64_t error_ns = client->segment.clock_shift_ns + 1000000 * (int64_t)FSI_SECOND;
    _exit(llabs(error_ns) > 100 * (int64_t)FSI_MS);
}

START_TEST(a_client_with_a_boot_clock_of_its_own_is_delayed_while_it_connects)
{
    fixture_open(&fixture, "64M", 0);
    ck_assert(namespace_shift_boot_clock());
    test_ok(kill(fixture.daemon.pid, SIGSTOP));
    const pid_t client = test_fork();
    if (client == 0)
        read_the_clock(_i);
    if (_i < 2) {
        await(is_asleep(client));
        test_ok(kill(client, SIGSTOP));
        test_await_stop(client);
        test_ok(kill(fixture.daemon.pid, SIGCONT));
        test_sleep_ms(300);
        test_ok(kill(client, SIGCONT));
    }
    test_join(client);
    test_ok(kill(fixture.daemon.pid, SIGCONT));
    fixture_close(&fixture);
}
END_TEST

/* The second daemon's clock is ahead of the first's and of the third's. */
START_TEST(a_daemon_restarts_with_another_boot_clock)
{
    uint64_t remaining = 0;

    fixture_open(&fixture, "64M", 0);
    test_ok(fs_put_ttl(fixture.map, BYTES("outer"), BYTES("1"), HOUR_MS));
    ck_assert_int_eq(test_daemon_stop(&fixture.daemon, SIGTERM), 0);
    const pid_t outer = test_fork();
    if (outer == 0) {
        ck_assert(namespace_shift_boot_clock());
        test_daemon_start(&fixture.daemon);
        test_settle(&fixture.daemon);
        fs_map *map = test_create_map(test_connect(&fixture.daemon), FIXTURE_MAP, 0);
        test_ok(fs_ttl(map, BYTES("outer"), &remaining));
        ck_assert(remaining > HOUR_MS / 2 && remaining <= HOUR_MS);
        test_ok(fs_put_ttl(map, BYTES("inner"), BYTES("1"), HOUR_MS));
        test_ok(fs_put_ttl(map, BYTES("brief"), BYTES("1"), 50));
        await(test_status_number(&fixture.daemon, "keys_expired") == 1);
        _exit(test_daemon_stop(&fixture.daemon, SIGTERM));
    }
    test_join(outer);
    test_daemon_start(&fixture.daemon);
    for (int inner = 0; inner < 2; inner++) {
        test_ok(fs_ttl(fixture.map, inner ? "inner" : "outer", 5, &remaining));
        ck_assert(remaining > HOUR_MS / 2 && remaining <= HOUR_MS);
    }
    fixture_close(&fixture);
}
END_TEST

/* Counts as PID 1 of a new namespace, and so does each generation of children below. */
static void count_in_nested_namespaces(int generations, bool runs_handlers)
{
    for (; generations > 0; generations--) {
        ck_assert(namespace_enter(CLONE_NEWPID));
        const pid_t child = runs_handlers ? test_fork() : _Fork();

        if (child != 0) {
            test_join(child);
            test_ok(fs_incr(fixture.map, BYTES("n"), 1, NULL));
            break;
        }
        test_require(getpid() == 1, "the child is not PID 1");
        test_ok(fs_incr(fixture.map, BYTES("n"), 1, NULL));
    }
    fs_disconnect(fixture.client);
    _exit(0);
}

/*
 * There is no daemon and the segment's file is hidden, so each process holds a robust lock. Each
 * has the same PID as its parent.
 */
START_TEST(pid_1_forks_another_pid_1_without_a_daemon)
{
    fixture_open(&fixture, "16M", 0);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    const pid_t outer = test_fork();
    if (outer == 0) {
        ck_assert(namespace_mount_tmpfs(fixture.daemon.dir, TMPFS_BYTES));
        count_in_nested_namespaces(3, _i == 0);
    }
    test_join(outer);
    map_expect_text(fixture.map, "n", "6");
    fixture_close(&fixture);
}
END_TEST

static bool can_mount_and_contain(void)
{
    return namespace_mount_tmpfs("/dev/shm", TMPFS_BYTES) && namespace_enter(CLONE_NEWPID);
}

int main(void)
{
    if (!namespace_is_allowed(can_mount_and_contain)) {
        puts("SKIP: this user may not make mount and PID namespaces");
        return TEST_SKIPPED;
    }

    Suite *const suite = suite_create("namespaces");
    TCase *const pid = test_add_case(suite, "pid");
    tcase_add_loop_test(pid, two_clients_are_both_pid_1_and_one_is_killed, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(pid, pid_1_forks_another_pid_1_without_a_daemon, 0, 2);
    tcase_add_loop_test(test_add_case(suite, "tmpfs"), the_tmpfs_is_smaller_than_max_size, 0,
                        TEST_ENGINE_COUNT);
    if (namespace_is_allowed(namespace_shift_boot_clock)) {
        TCase *const time = test_add_case(suite, "time");
        tcase_add_test(time, a_client_has_a_boot_clock_of_its_own);
        tcase_add_loop_test(
            time, a_client_with_a_boot_clock_of_its_own_is_delayed_while_it_connects, 0, 3);
        tcase_add_test(time, a_daemon_restarts_with_another_boot_clock);
    } else {
        puts("SKIP: the time case, for want of time namespaces");
    }
    (void)fflush(stdout);
    return test_run_suite(suite);
}
