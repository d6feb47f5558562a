/* Processes that lock memory or have little address space, or that end in a signal's handler. */
#include "shm/base/kernel.h"
#include "tests/faults/refusal.h"

#include <linux/capability.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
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

START_TEST(one_mapping_is_enough_address_space)
{
    open_with_rows("2G");
    expect_no_start(limit_address_space, "of address space");
    fs_map_close(fixture.map);
    fs_disconnect(fixture.client);
    limit_address_space();
    expect_no_connection(&fixture.daemon, -ENOMEM, "takes 23");
    test_ok(setrlimit(RLIMIT_AS, &(struct rlimit){2600 * MIB, RLIM_INFINITY}));
    use_a_new_client(FS_RDONLY);
    use_a_new_client(0);
    test_daemon_destroy(&fixture.daemon);
}
END_TEST

static void disconnect_and_exit(int signal_number)
{
    (void)signal_number;
    fs_disconnect(fixture.client); /* NOLINT(bugprone-signal-handler): that is the fault */
    _exit(0);
}

/*
 * With the daemon away, a writer commits pages itself, so signals arrive while it has pages
 * claimed. Only its first put waits for the daemon instead.
 */
START_TEST(exits_from_a_signal_handler_leak_neither_blocks_nor_pages)
{
    static char value[FS_VALUE_MAX];
    uint64_t random = test_seed();
    pid_t writers[40];

    fixture_open(&fixture, "256M", 0);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        const struct itimerval soon = {.it_value.tv_usec = 1 + (long)(test_random(&random) % 500)};

        writers[i] = test_fork();
        if (writers[i] == 0) {
            test_ok(fs_put(fixture.map, BYTES("k"), value, sizeof value));
            (void)signal(SIGALRM, disconnect_and_exit);
            test_ok(setitimer(ITIMER_REAL, &soon, NULL));
            for (;;)
                fs_put(fixture.map, BYTES("k"), value, sizeof value);
        }
    }
    for (size_t i = 0; i < COUNT_OF(writers); i++)
        test_join(writers[i]);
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
    tcase_add_test(tcase, exits_from_a_signal_handler_leak_neither_blocks_nor_pages);
    (void)fflush(stdout);
    return test_run_suite(suite);
}
