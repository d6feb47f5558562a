/* Processes that lock memory or have little address space, and kernels that lack something. */
#include "shm/base/kernel.h"
#include "tests/fixture.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#define MIB (UINT64_C(1) << 20)

static struct fixture fixture;

static uint64_t segment_memory(void)
{
    struct stat file;

    test_ok(stat(fixture.daemon.segment, &file));
    return (uint64_t)file.st_blocks * 512;
}

static void use_a_new_client(unsigned flags)
{
    fs_client *client;
    fs_map *map;

    test_ok(fs_connect(fixture.daemon.socket, flags, &client));
    test_ok(fs_map_open(client, FIXTURE_MAP, 0, &map));
    rows_expect(map, 0, 100, 600);
    test_returns(row_put(map, 0, 600), flags ? -EROFS : 0);
    fs_map_close(map);
    fs_disconnect(client);
}

static void open_with_rows(const char *max_size)
{
    fixture_open(&fixture, max_size, 0);
    rows_put(fixture.map, 0, 100, 600);
}

/* The second time, it may lock only a little. */
START_TEST(a_client_that_locks_first_commits_nothing)
{
    struct __user_cap_header_struct version = {_LINUX_CAPABILITY_VERSION_3, 0};
    struct __user_cap_data_struct none[2] = {0};

    open_with_rows("256M");
    if (_i)
        test_ok(setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){MIB, MIB}) ||
                syscall(SYS_capset, &version, none));
    test_ok(mlockall(MCL_FUTURE));
    use_a_new_client(0);
    use_a_new_client(FS_RDONLY);
    test_ok(munlockall());
    ck_assert_uint_lt(segment_memory(), 32 * MIB);
    fixture_close(&fixture);
}
END_TEST

START_TEST(what_a_later_lock_commits_goes_back)
{
    open_with_rows("128M");
    test_ok(kill(fixture.daemon.pid, SIGSTOP));
    test_ok(mlockall(MCL_CURRENT));
    ck_assert_uint_gt(segment_memory(), 256 * MIB);
    test_ok(kill(fixture.daemon.pid, SIGCONT));
    await(segment_memory() < 16 * MIB);
    test_ok(munlockall());
    rows_put(fixture.map, 100, 400, 100000);
    use_a_new_client(0);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

static void limit_address_space(void)
{
    test_ok(setrlimit(RLIMIT_AS, &(struct rlimit){1024 * MIB, RLIM_INFINITY}));
}

static void expect_refusal(int status, const char *text)
{
    fs_client *client;
    char cause[512];

    test_returns(fs_connect_explained(fixture.daemon.socket, 0, &client, cause, sizeof cause),
                 status);
    ck_assert_msg(strstr(cause, text), "no '%s' in '%s'", text, cause);
}

static void expect_no_start(void (*prepare)(void), const char *text)
{
    struct test_daemon daemon;
    int status;

    test_daemon_init(&daemon, "2G", false);
    const pid_t child = test_fork();
    if (child == 0)
        test_daemon_exec(&daemon, prepare);
    ck_assert(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status));
    ck_assert(test_log_has_now(&daemon, text));
    test_daemon_destroy(&daemon);
}

START_TEST(one_mapping_is_enough_address_space)
{
    open_with_rows("2G");
    expect_no_start(limit_address_space, "of address space");
    fs_map_close(fixture.map);
    fs_disconnect(fixture.client);
    limit_address_space();
    expect_refusal(-ENOMEM, "takes 23");
    test_ok(setrlimit(RLIMIT_AS, &(struct rlimit){2600 * MIB, RLIM_INFINITY}));
    use_a_new_client(FS_RDONLY);
    use_a_new_client(0);
    test_daemon_destroy(&fixture.daemon);
}
END_TEST

/* Has a system call fail if its third argument, masked, has that value. */
static void refuse_call(uint32_t number, uint32_t mask, uint32_t value, uint32_t error)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 4),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
        BPF_STMT(BPF_ALU | BPF_AND | BPF_K, mask),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};

    test_ok(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    test_ok(
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT_OF(steps), steps}));
}

static void refuse_nameless_files(void)
{
    refuse_call(SYS_openat, O_TMPFILE, O_TMPFILE, EOPNOTSUPP);
}

START_TEST(what_the_kernel_lacks_is_named)
{
    open_with_rows("64M");
    expect_no_start(refuse_nameless_files, "lacks O_TMPFILE");
    refuse_call(SYS_madvise, ~0U, MADV_POPULATE_WRITE, EINVAL);
    expect_refusal(-ENOSYS, "lacks MADV_POPULATE_WRITE");
    expect_no_start(NULL, "lacks MADV_POPULATE_WRITE");
    refuse_call(SYS_madvise, ~0U, MADV_WIPEONFORK, EINVAL);
    expect_refusal(-ENOSYS, "lacks MADV_WIPEONFORK");
    fixture_close(&fixture);
}
END_TEST

static void disconnect_and_exit(int signal_number)
{
    (void)signal_number;
    fs_disconnect(fixture.client); /* NOLINT(bugprone-signal-handler): that is the fault */
    _exit(0);
}

/* With the daemon away, a writer commits pages itself, so the signals find it holding some. */
START_TEST(exits_from_a_signal_handler_leak_neither_blocks_nor_pages)
{
    static char value[FS_VALUE_MAX];
    uint64_t random = test_seed();

    fixture_open(&fixture, "256M", 0);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    for (unsigned round = 0; round < 40; round++) {
        const struct itimerval soon = {.it_value.tv_usec = 1 + (long)(test_random(&random) % 500)};
        const pid_t writer = test_fork();

        if (writer == 0) {
            test_ok(row_put(fixture.map, 0, 8));
            (void)signal(SIGALRM, disconnect_and_exit);
            test_ok(setitimer(ITIMER_REAL, &soon, NULL));
            for (;;)
                fs_put(fixture.map, BYTES("k"), value, sizeof value);
        }
        test_join(writer);
    }
    test_daemon_start(&fixture.daemon);
    ck_assert_uint_gt(test_status_number(&fixture.daemon, "clients_reaped"), 0);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("hosts");
    TCase *const tcase = test_add_case(suite, "hosts");

    tcase_add_loop_test(tcase, a_client_that_locks_first_commits_nothing, 0, 2);
    if (geteuid() == 0)
        tcase_add_test(tcase, what_a_later_lock_commits_goes_back);
    else
        puts("SKIP: locking a whole store, which only root may do");
    tcase_add_test(tcase, one_mapping_is_enough_address_space);
    tcase_add_test(tcase, what_the_kernel_lacks_is_named);
    tcase_add_test(tcase, exits_from_a_signal_handler_leak_neither_blocks_nor_pages);
    (void)fflush(stdout);
    return test_run_suite(suite);
}
