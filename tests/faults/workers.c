/* Forked workers that cannot reach the daemon, as when a server drops its privileges. */
#include "tests/faults/cases.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    NOBODY = 65534,
    FEW_SLOTS = 8
};

enum barrier {
    NO_DESCRIPTORS,
    ANOTHER_USER,
    ANOTHER_ROOT,
    BARRIER_COUNT
};

static struct fixture fixture;

static void cut_off(enum barrier barrier)
{
    if (barrier == NO_DESCRIPTORS)
        test_ok(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0}));
    else if (barrier == ANOTHER_USER)
        test_ok(setgid(NOBODY) || setuid(NOBODY) || prctl(PR_SET_PDEATHSIG, SIGKILL));
    else
        test_ok(chroot(fixture.daemon.dir) || chdir("/"));
}

static void *count(void *arg)
{
    test_ok(fs_incr(fixture.map, BYTES("n"), 1, NULL));
    return arg;
}

static uint64_t reaped(void)
{
    test_settle(&fixture.daemon);
    return test_status_number(&fixture.daemon, "clients_reaped");
}

struct family {
    atomic_uint ready;
    atomic_int worker;
    atomic_bool released;
};

/*
 * The master loses its access to the daemon after it forks, and the worker before it forks. Neither
 * has a descriptor left.
 */
static _Noreturn void be_master(struct family *family, enum barrier barrier)
{
    cut_off(barrier);
    test_ok(close_range(3, ~0U, 0));
    count(NULL);
    const pid_t worker = test_fork();
    if (worker == 0) {
        thread_join(thread_start(count, NULL));
        rows_put(test_create_map(fixture.client, "made", 0), 0, 100, 600);
    }
    count(NULL);
    family->worker |= worker;
    family->ready++;
    await(family->released);
    count(NULL);
    fs_disconnect(fixture.client);
    _exit(0);
}

START_TEST(workers_go_on_and_their_deaths_are_told_apart)
{
    struct family *const family = test_shared(sizeof *family);
    const bool is_down = _i % 2;

    fixture_open(&fixture, "64M", 0);
    if (is_down)
        test_daemon_stop(&fixture.daemon, SIGKILL);
    const pid_t master = test_fork();
    if (master == 0)
        be_master(family, _i / 2);
    await(family->ready == 2);
    if (is_down)
        test_daemon_start(&fixture.daemon);

    test_ok(kill(master, SIGSTOP));
    test_await_stop(master);
    ck_assert_uint_eq(reaped(), 0);
    ck_assert_uint_eq(fixture_client_count(&fixture), 3);
    test_ok(kill(family->worker, SIGKILL));
    await(reaped() == 1);
    ck_assert_uint_eq(fixture_client_number(&fixture, master, "threads"), 1);

    family->released = true;
    test_ok(kill(master, SIGCONT));
    test_join(master);
    ck_assert_uint_eq(reaped(), 1);
    ck_assert_uint_eq(fixture_client_count(&fixture), 1);
    map_expect_text(fixture.map, "n", "5");
    fixture_close(&fixture);
}
END_TEST

/* The counter shows that no two threads had one slot, and the store that none was left behind. */
START_TEST(killed_workers_leave_their_robust_locks_to_the_next)
{
    atomic_uint *const counted = test_shared(sizeof *counted);
    pid_t workers[FEW_SLOTS / 2] = {0};
    uint64_t random = test_seed();
    int64_t total;

    fixture_open_with_slots(&fixture, _i, FEW_SLOTS);
    for (unsigned round = 0; round < 150; round++) {
        pid_t *const worker = &workers[round % COUNT_OF(workers)];

        if (*worker)
            test_kill(*worker);
        *worker = test_fork();
        if (*worker == 0 && round % 3)
            cut_off(NO_DESCRIPTORS);
        for (; *worker == 0; ++*counted) {
            test_ok(row_put(fixture.map, round % 7, 600));
            count(NULL);
            usleep(50);
        }
        usleep(test_random(&random) % 3000);
    }
    for (size_t i = 0; i < COUNT_OF(workers); i++)
        test_kill(workers[i]);
    test_ok(fs_incr(fixture.map, BYTES("n"), 0, &total));
    ck_assert(*counted > 0 && *counted <= total && total <= *counted + 150);
    ck_assert_uint_eq(fixture_client_count(&fixture), 1);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

/*
 * The C library puts the program's own robust mutex on the same list as the library's robust lock,
 * so that lock must still be mapped.
 */
static void *outlast_the_client(void *arg)
{
    struct family *const family = arg;
    pthread_mutexattr_t attributes;
    pthread_mutex_t mutex;

    count(NULL);
    family->ready++;
    await(family->released);
    test_ok(pthread_mutexattr_init(&attributes) ||
            pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST) ||
            pthread_mutex_init(&mutex, &attributes) || pthread_mutex_lock(&mutex) ||
            pthread_mutex_unlock(&mutex));
    return NULL;
}

START_TEST(a_thread_that_outlasts_its_client_hides_no_death)
{
    struct family *const family = test_shared(sizeof *family);
    pid_t others[FEW_SLOTS - 2];

    fixture_open_with_slots(&fixture, 0, FEW_SLOTS);
    const pid_t worker = test_fork();
    if (worker == 0) {
        cut_off(NO_DESCRIPTORS);
        const pthread_t thread = thread_start(outlast_the_client, family);
        await(family->ready == 1);
        fs_disconnect(fixture.client);
        family->ready++;
        thread_join(thread);
        _exit(0);
    }
    await(family->ready == 2);
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        others[i] = test_fork();
        if (others[i] == 0)
            _exit(count(NULL) || raise(SIGSTOP));
        test_await_stop(others[i]);
    }
    fs_client *spare;
    test_returns(fs_connect(fixture.daemon.socket, 0, &spare), -EUSERS);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        test_kill(others[i]);
    ck_assert_uint_eq(reaped(), COUNT_OF(others));
    family->released = true;
    test_join(worker);
    fixture_close(&fixture);
}
END_TEST

/* A fork that runs no handlers, and then an exec. */
START_TEST(a_worker_forks_by_system_call_and_execs)
{
    fixture_open(&fixture, "64M", 0);
    const pid_t worker = test_fork();
    if (worker == 0) {
        struct rlimit limit;

        test_ok(getrlimit(RLIMIT_NOFILE, &limit));
        test_ok(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, limit.rlim_max}));
        count(NULL);
        test_ok(setrlimit(RLIMIT_NOFILE, &limit));
        const pid_t child = (pid_t)syscall(SYS_fork);
        if (child == 0) {
            count(NULL);
            fs_disconnect(fixture.client);
            _exit(0);
        }
        test_join(child);
        execl("/bin/sh", "sh", "-c", "kill -STOP $$", NULL);
    }
    test_await_stop(worker);
    ck_assert_uint_eq(reaped(), 1);
    map_expect_text(fixture.map, "n", "2");
    test_kill(worker);
    fixture_close(&fixture);
}
END_TEST

void workers_add_tests(TCase *tcase)
{
    if (geteuid() != 0)
        puts("SKIP: workers of another user or root directory, which only root can make");
    (void)fflush(stdout);
    tcase_add_loop_test(tcase, workers_go_on_and_their_deaths_are_told_apart, 0,
                        2 * (geteuid() == 0 ? BARRIER_COUNT : 1));
    tcase_add_loop_test(tcase, killed_workers_leave_their_robust_locks_to_the_next, 0, 2);
    tcase_add_test(tcase, a_thread_that_outlasts_its_client_hides_no_death);
    tcase_add_test(tcase, a_worker_forks_by_system_call_and_execs);
}
