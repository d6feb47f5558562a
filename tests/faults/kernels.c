/* Kernels, emulators and file systems that lack something, or only pretend to have it. */
#include "shm/base/kernel.h"
#include "tests/faults/refusal.h"
#include "tests/namespace.h"

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/futex.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define EMULATOR "qemu-x86_64"

enum {
    PRETEND = 0, /* as an error: the call does nothing, and returns 0 */
    INCREMENTS = 20000,
    REFUSED = 3 /* an exit status */
};

static struct fixture fixture;

/* Has a system call end with that error if its argument, masked, has that value. */
static void filter_call(uint32_t number, uint32_t argument, uint32_t mask, uint32_t value,
                        uint32_t error)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 4),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args) + 8 * argument),
        BPF_STMT(BPF_ALU | BPF_AND | BPF_K, mask),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};

    test_ok(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    test_ok(
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT_OF(steps), steps}));
}

static void pretend(uint32_t number)
{
    filter_call(number, 0, 0, 0, PRETEND);
}

static const struct {
    int advice;
    const char *text;
} advices[] = {{MADV_WIPEONFORK, "lacks MADV_WIPEONFORK"},
               {MADV_POPULATE_WRITE, "lacks MADV_POPULATE_WRITE"},
               {MADV_DONTFORK, "lacks MADV_DONTFORK"}};

START_TEST(advice_that_is_refused_or_ignored_is_named)
{
    fixture_open(&fixture, "64M", 0);
    filter_call(SYS_madvise, 2, ~0U, advices[_i / 2].advice, _i % 2 ? EINVAL : PRETEND);
    expect_no_connection(&fixture.daemon, -ENOSYS, advices[_i / 2].text);
    expect_no_start(NULL, advices[_i / 2].text);
    fixture_close(&fixture);
}
END_TEST

static void refuse_nameless_files(void)
{
    filter_call(SYS_openat, 2, O_TMPFILE, O_TMPFILE, EOPNOTSUPP);
}

static void pretend_to_lock(void)
{
    filter_call(SYS_fcntl, 1, ~0U, F_OFD_SETLK, PRETEND);
}

static void pretend_to_wake(void)
{
    filter_call(SYS_futex, 1, ~0U, FUTEX_WAKE, PRETEND);
}

static void pretend_robust_lists(void)
{
    pretend(SYS_set_robust_list);
}

START_TEST(a_daemon_that_could_not_share_its_segment_does_not_start)
{
    expect_no_start(refuse_nameless_files, "lacks O_TMPFILE");
    expect_no_start(pretend_to_lock, "locks on it have no effect");
    expect_no_start(pretend_to_wake, "does not wake a thread");
}
END_TEST

static void increment(fs_map *map)
{
    for (int i = 0; i < INCREMENTS; i++)
        test_ok(fs_incr(map, BYTES("n"), 1, NULL));
}

/* A status request makes the daemon look for dead clients, here while they are inside calls. */
static void expect_only_the_dead_to_be_reaped(void)
{
    atomic_uint *const counted = test_shared(sizeof *counted);
    pid_t workers[WORKER_COUNT];
    int64_t sum;

    for (size_t i = 0; i < WORKER_COUNT; i++) {
        workers[i] = test_fork();
        if (workers[i] != 0)
            continue;
        increment(i % 2 ? fixture.map
                        : test_create_map(test_connect(&fixture.daemon), FIXTURE_MAP, 0));
        ++*counted;
        for (;;)
            test_ok(row_put(fixture.map, i, 600) || usleep(100));
    }
    await(test_status_number(&fixture.daemon, "clients_reaped") > 0 || *counted == WORKER_COUNT);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    const pid_t late = test_fork();
    if (late == 0) {
        increment(fixture.map);
        _exit(raise(SIGSTOP));
    }
    test_await_stop(late);
    test_daemon_start(&fixture.daemon);
    test_check_clean(&fixture.daemon);
    ck_assert_uint_eq(test_status_number(&fixture.daemon, "clients_reaped"), 0);
    test_ok(fs_incr(fixture.map, BYTES("n"), 0, &sum));
    ck_assert_int_eq(sum, (int64_t)(WORKER_COUNT + 1) * INCREMENTS);

    test_kill(late);
    for (size_t i = 0; i < WORKER_COUNT; i++)
        test_kill(workers[i]);
    await(fixture_client_count(&fixture) == 1);
    fixture_expect_no_leak(&fixture);
}

START_TEST(a_client_whose_locks_do_nothing_is_not_taken_for_dead)
{
    fixture_open(&fixture, "64M", 0);
    const pid_t child = test_fork();
    if (child == 0) {
        pretend_to_lock();
        increment(test_create_map(test_connect(&fixture.daemon), FIXTURE_MAP, 0));
        increment(fixture.map);
        _exit(raise(SIGSTOP));
    }
    test_await_stop(child);
    test_check_clean(&fixture.daemon);
    ck_assert_uint_eq(fixture_client_count(&fixture), 3);
    test_kill(child);
    await(fixture_client_count(&fixture) == 1);

    pretend_to_lock();
    pretend(SYS_get_robust_list);
    expect_no_connection(&fixture.daemon, -ENOSYS, "nor by a robust futex");
    fixture_close(&fixture);
}
END_TEST

/* Puts the daemon's segment in a folder of an overlay, as in a container. */
static bool use_overlay(struct test_daemon *daemon)
{
    if (chdir(daemon->dir) < 0 || mkdir("layers", 0700) < 0 ||
        !namespace_mount_tmpfs("layers", 256 << 20) || chdir("layers") < 0 ||
        mkdir("lower", 0700) || mkdir("upper", 0700) || mkdir("work", 0700) || mkdir("root", 0700))
        return false;
    (void)snprintf(daemon->segment, sizeof daemon->segment, "%s/layers/root/segment", daemon->dir);
    return mount("overlay", "root", "overlay", 0, "lowerdir=lower,upperdir=upper,workdir=work") ==
               0 &&
           close(open("root", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600)) == 0;
}

static void leave_overlay(void)
{
    test_ok(chdir("..") || umount2("layers", MNT_DETACH));
}

START_TEST(a_segment_on_overlayfs_works)
{
    test_daemon_init(&fixture.daemon, "64M", false);
    if (!use_overlay(&fixture.daemon)) {
        (void)fputs("SKIP: an overlay with O_TMPFILE cannot be mounted here\n", stderr);
        return;
    }
    expect_no_start_of(&fixture.daemon, pretend_robust_lists, "which clients are alive");
    fixture_start(&fixture, _i);
    ck_assert(test_log_has(&fixture.daemon, "as on overlayfs"));
    expect_only_the_dead_to_be_reaped();

    fs_client *const client = test_connect(&fixture.daemon);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    memcpy(fixture.daemon.max_size, "32M", sizeof "32M");
    test_ok(row_put(fixture.map, 1, 600));
    test_daemon_start(&fixture.daemon);
    test_returns(fs_map_drop(client, FIXTURE_MAP), -ESTALE);
    rows_expect(test_create_map(test_connect(&fixture.daemon), FIXTURE_MAP, 0), 1, 2, 600);
    leave_overlay();
    fixture_close(&fixture);
}
END_TEST

/* Such a child has no robust list, and must leave the locks of others alone. */
START_TEST(a_child_of_a_bare_fork_that_cannot_lock_is_refused)
{
    fixture_open(&fixture, "64M", 0);
    pretend_to_lock();
    fs_client *const client = test_connect(&fixture.daemon);
    fs_map *const map = test_create_map(client, FIXTURE_MAP, 0);
    increment(map);

    for (int i = 0; i < WORKER_COUNT; i++) {
        const pid_t child = (pid_t)syscall(SYS_fork);
        int status;

        if (child == 0) {
            const int first = fs_incr(map, BYTES("n"), 1, NULL);

            _exit(first != -ENOSYS || fs_incr(map, BYTES("n"), 1, NULL) != -ENOSYS);
        }
        ck_assert_int_eq(waitpid(child, &status, 0), child);
        ck_assert_int_eq(status, 0);
    }
    increment(map);
    fs_disconnect(client);
    await(fixture_client_count(&fixture) == 1);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_barrier_or_a_hole_that_is_only_pretended_is_noticed)
{
    pretend(_i ? SYS_fallocate : SYS_membarrier);
    fixture_open(&fixture, "64M", 0);
    ck_assert(test_log_has(&fixture.daemon, _i ? "cannot punch holes" : "membarrier() does not"));
    expect_only_the_dead_to_be_reaped();
    fixture_close(&fixture);
}
END_TEST

/*
 * Runs this program again under the emulator. The parent increments first, so its children inherit
 * its binding to a slot.
 */
static int be_forking_client(const char *socket)
{
    fs_client *client;
    fs_map *map;
    char cause[512];
    const int status = fs_connect_explained(socket, 0, &client, cause, sizeof cause);

    if (status < 0)
        return status == -ENOSYS && strstr(cause, "qemu-user") ? REFUSED : 1;
    if (fs_map_open(client, FIXTURE_MAP, 0, &map) < 0 || fs_incr(map, BYTES("n"), 0, NULL) < 0)
        return 1;
    for (int worker = 0; worker < WORKER_COUNT; worker++) {
        if (fork() != 0)
            continue;
        for (int i = 0; i < INCREMENTS; i++)
            fs_incr(map, BYTES("n"), 1, NULL);
        _exit(0);
    }
    while (wait(NULL) > 0)
        continue;
    return 0;
}

static const char *own_path;

START_TEST(a_forking_client_under_qemu_user_runs_exactly_or_not_at_all)
{
    int64_t sum;
    int status;

    fixture_open(&fixture, "64M", 0);
    const pid_t child = test_fork();
    if (child == 0) {
        execlp(EMULATOR, EMULATOR, own_path, fixture.daemon.socket, NULL);
        _exit(TEST_SKIPPED);
    }
    ck_assert(waitpid(child, &status, 0) == child && WIFEXITED(status));
    test_ok(fs_incr(fixture.map, BYTES("n"), 0, &sum));
    if (WEXITSTATUS(status) == TEST_SKIPPED)
        (void)fputs("SKIP: " EMULATOR " is not installed\n", stderr);
    else if (WEXITSTATUS(status) == REFUSED)
        ck_assert_int_eq(sum, 0);
    else
        ck_assert(status == 0 && sum == (int64_t)WORKER_COUNT * INCREMENTS);
    fixture_close(&fixture);
}
END_TEST

int main(int argc, char **argv)
{
    if (argc == 2)
        return be_forking_client(argv[1]);
    own_path = argv[0];

    Suite *const suite = suite_create("kernels");
    TCase *const tcase = test_add_case(suite, "kernels");
    tcase_add_loop_test(tcase, advice_that_is_refused_or_ignored_is_named, 0,
                        2 * COUNT_OF(advices));
    tcase_add_test(tcase, a_daemon_that_could_not_share_its_segment_does_not_start);
    tcase_add_test(tcase, a_client_whose_locks_do_nothing_is_not_taken_for_dead);
    tcase_add_loop_test(tcase, a_segment_on_overlayfs_works, 0, TEST_ENGINE_COUNT);
    tcase_add_test(tcase, a_child_of_a_bare_fork_that_cannot_lock_is_refused);
    tcase_add_loop_test(tcase, a_barrier_or_a_hole_that_is_only_pretended_is_noticed, 0, 2);
    tcase_add_test(tcase, a_forking_client_under_qemu_user_runs_exactly_or_not_at_all);
    return test_run_suite(suite);
}
