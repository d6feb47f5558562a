/* Faults that take namespaces to stage. The tests make their own, and change nothing outside. */
#include "tests/fixture.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    ROWS = 500,
    TMPFS_BYTES = 24 << 20
};

static struct fixture fixture;

static bool write_text(const char *path, const char *text)
{
    const int fd = open(path, O_WRONLY | O_CLOEXEC);
    const bool written = fd >= 0 && write(fd, text, strlen(text)) > 0;

    if (fd >= 0)
        close(fd);
    return written;
}

/* Without the privilege, gets it in a user namespace in which the caller keeps its ids. */
static bool enter_namespace(int kind)
{
    char users[32];
    char groups[32];

    (void)snprintf(users, sizeof users, "%u %u 1", geteuid(), geteuid());
    (void)snprintf(groups, sizeof groups, "%u %u 1", getegid(), getegid());
    return unshare(kind) == 0 ||
           (unshare(kind | CLONE_NEWUSER) == 0 && write_text("/proc/self/setgroups", "deny") &&
            write_text("/proc/self/uid_map", users) && write_text("/proc/self/gid_map", groups));
}

static bool mount_private_tmpfs(const char *dir)
{
    char options[32];

    (void)snprintf(options, sizeof options, "size=%d,mode=755", TMPFS_BYTES);
    return enter_namespace(CLONE_NEWNS) && mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0 &&
           mount("tmpfs", dir, "tmpfs", 0, options) == 0;
}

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
 * Returns the go-between, which exits with 0 if the client does, and with SIGKILL if it is killed.
 */
static pid_t start_contained(struct contained *client, uint64_t first)
{
    const pid_t outer = test_fork();
    int status = 0;

    if (outer == 0) {
        ck_assert(enter_namespace(CLONE_NEWPID));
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
    ck_assert(mount_private_tmpfs(dir));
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

static bool shift_boot_clock_of_children(void)
{
    return enter_namespace(CLONE_NEWTIME) &&
           write_text("/proc/self/timens_offsets", "boottime 1000000 0");
}

START_TEST(a_client_has_a_boot_clock_of_its_own)
{
    uint64_t remaining = 0;

    fixture_open(&fixture, "64M", 0);
    test_ok(fs_put_ttl(fixture.map, BYTES("outer"), BYTES("1"), HOUR_MS));
    const pid_t outer = test_fork();
    if (outer == 0) {
        ck_assert(shift_boot_clock_of_children());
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

static bool can_mount_and_contain(void)
{
    return mount_private_tmpfs("/dev/shm") && enter_namespace(CLONE_NEWPID);
}

static bool succeeds_in_child(bool (*attempt)(void))
{
    const pid_t child = fork();
    int status = 0;

    if (child == 0)
        _exit(!attempt());
    return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}

int main(void)
{
    if (!succeeds_in_child(can_mount_and_contain)) {
        puts("SKIP: this user may not make mount and PID namespaces");
        return TEST_SKIPPED;
    }

    Suite *const suite = suite_create("namespaces");
    tcase_add_loop_test(test_add_case(suite, "pid"), two_clients_are_both_pid_1_and_one_is_killed,
                        0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(test_add_case(suite, "tmpfs"), the_tmpfs_is_smaller_than_max_size, 0,
                        TEST_ENGINE_COUNT);
    if (succeeds_in_child(shift_boot_clock_of_children))
        tcase_add_test(test_add_case(suite, "time"), a_client_has_a_boot_clock_of_its_own);
    else
        puts("SKIP: the time case, for want of time namespaces");
    (void)fflush(stdout);
    return test_run_suite(suite);
}
