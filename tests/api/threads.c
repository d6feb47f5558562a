/* Handles shared by threads, and carried through fork. */
#include "tests/api/cases.h"

#include <errno.h>
#include <semaphore.h>
#include <unistd.h>

enum {
    THREAD_COUNT = 4,
    ROWS = 3000,
    DEFAULT_SLOTS = 4096
};

static struct fixture fixture;
static atomic_uint next_thread;
static atomic_bool finished;
static sem_t answered;
static sem_t released;

static void *write_own_rows(void *arg)
{
    const uint64_t first = (uint64_t)next_thread++ * ROWS;

    for (uint64_t number = first; number < first + ROWS; number++) {
        test_ok(row_put(fixture.map, number, 8));
        test_ok(fs_incr(fixture.map, BYTES("n"), 1, NULL));
        if (number % 100 == 0)
            fs_map_close(test_create_map(fixture.client, FIXTURE_MAP, 0));
    }
    return arg;
}

START_TEST(threads_share_a_client_and_a_map)
{
    pthread_t threads[THREAD_COUNT];

    fixture_open(&fixture, "64M", _i);
    for (size_t i = 0; i < THREAD_COUNT; i++)
        threads[i] = thread_start(write_own_rows, NULL);
    for (size_t i = 0; i < THREAD_COUNT; i++)
        thread_join(threads[i]);
    rows_expect(fixture.map, 0, (uint64_t)THREAD_COUNT * ROWS, 8);
    map_expect_text(fixture.map, "n", "12000");
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

static void *read_one_row(void *cursor)
{
    const void *key = NULL;

    test_returns(fs_cursor_next(cursor, &key, NULL, NULL, NULL), 1);
    ck_assert_uint_eq(fs_key_to_u64(key), next_thread++);
    return NULL;
}

START_TEST(a_cursor_passes_from_thread_to_thread)
{
    fs_cursor *cursor = NULL;

    fixture_open(&fixture, "64M", _i);
    rows_put(fixture.map, 0, 100, 5000);
    test_ok(fs_cursor_open(fixture.map, NULL, 0, NULL, 0, 0, &cursor));
    while (next_thread < 100)
        thread_join(thread_start(read_one_row, cursor));
    fs_cursor_close(cursor);
    fixture_close(&fixture);
}
END_TEST

/* Reports the status of its first call, and keeps its slot until it is released. */
static void *hold_a_slot(void *status)
{
    *(int *)status = row_check(fixture.map, 0, 8);
    test_ok(sem_post(&answered));
    test_ok(sem_wait(&released));
    return NULL;
}

static int start_holder(pthread_t *thread)
{
    static int status;

    *thread = thread_start(hold_a_slot, &status);
    test_ok(sem_wait(&answered));
    return status;
}

static void open_for_holders(void)
{
    test_ok(sem_init(&answered, 0, 0));
    test_ok(sem_init(&released, 0, 0));
    fixture_open(&fixture, "64M", 0);
    test_ok(row_put(fixture.map, 0, 8));
}

static void *be_refused_then_admitted(void *arg)
{
    keyed_calls_expect(fixture.map, BYTES("key"), -EUSERS);
    test_ok(sem_post(&released));
    await(row_put(fixture.map, 1, 8) == 0);
    return arg;
}

START_TEST(a_thread_too_many_is_told_so)
{
    static pthread_t threads[DEFAULT_SLOTS - 1];

    open_for_holders();
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        test_ok(start_holder(&threads[i]));
    ck_assert_uint_eq(fixture_client_number(&fixture, getpid(), "threads"), DEFAULT_SLOTS);
    thread_join(thread_start(be_refused_then_admitted, NULL));
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        test_ok(sem_post(&released));
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        thread_join(threads[i]);
    ck_assert_uint_eq(fixture_client_number(&fixture, getpid(), "threads"), 1);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_thread_outlives_its_client)
{
    pthread_t thread;

    open_for_holders();
    test_ok(start_holder(&thread));
    fs_map_close(fixture.map);
    fs_disconnect(fixture.client);
    ck_assert_uint_eq(fixture_client_count(&fixture), 0);

    /* When the thread ends, it must not release a slot that the next client has taken. */
    fixture.client = test_connect(&fixture.daemon);
    fixture.map = test_create_map(fixture.client, FIXTURE_MAP, 0);
    test_ok(sem_post(&released));
    thread_join(thread);
    ck_assert_uint_eq(fixture_client_number(&fixture, getpid(), "threads"), 1);
    test_ok(row_put(fixture.map, 1, 8));
    fixture_close(&fixture);
}
END_TEST

static void count_at_thread_exit(void *arg)
{
    (void)arg;
    test_ok(fs_incr(fixture.map, BYTES("n"), 1, NULL));
}

static void *call_now_and_at_exit(void *key)
{
    test_ok(fs_incr(fixture.map, BYTES("n"), 1, NULL));
    test_ok(pthread_setspecific(*(pthread_key_t *)key, key));
    return NULL;
}

/*
 * This pthread key was created after the library's, so its destructor runs after the slot is
 * released.
 */
START_TEST(a_destructor_of_a_thread_may_call)
{
    pthread_key_t key;

    fixture_open(&fixture, "64M", 0);
    test_ok(pthread_key_create(&key, count_at_thread_exit));
    thread_join(thread_start(call_now_and_at_exit, &key));
    map_expect_text(fixture.map, "n", "2");
    ck_assert_uint_eq(fixture_client_number(&fixture, getpid(), "threads"), 1);
    fixture_close(&fixture);
}
END_TEST

static void *write_until_finished(void *arg)
{
    for (uint64_t round = 0; !finished; round++) {
        test_ok(row_put(fixture.map, round % 100, 8));
        if (round == 0)
            next_thread++;
        if (round % 1000 == 0)
            test_sleep_ms(1);
    }
    return arg;
}

static void *count_once(void *arg)
{
    test_ok(fs_incr(fixture.map, BYTES("n"), 1, NULL));
    return arg;
}

START_TEST(a_process_forks_while_its_threads_are_in_calls)
{
    fixture_open(&fixture, "256M", _i);
    const pthread_t writer = thread_start(write_until_finished, NULL);
    await(next_thread == 1);
    for (unsigned i = 0; i < 20; i++) {
        const pid_t child = test_fork();
        if (child == 0) {
            /* Two threads race to attach the child. */
            const pthread_t other = thread_start(count_once, NULL);
            count_once(NULL);
            thread_join(other);
            _exit(0);
        }
        test_join(child);
    }
    finished = true;
    thread_join(writer);
    map_expect_text(fixture.map, "n", "40");
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

static int fork_in_visit(const void *value, size_t value_len, void *child)
{
    (void)value, (void)value_len;
    *(pid_t *)child = test_fork();
    return 0;
}

/* The child returns from a view that its parent began. */
START_TEST(a_process_forks_inside_a_view)
{
    pid_t child = -1;

    fixture_open(&fixture, "64M", 0);
    test_ok(fs_put(fixture.map, BYTES("n"), BYTES("1")));
    test_ok(fs_view(fixture.map, BYTES("n"), fork_in_visit, &child));
    count_once(NULL);
    test_settle(&fixture.daemon);
    if (child == 0)
        _exit(0);
    test_join(child);
    map_expect_text(fixture.map, "n", "3");
    fixture_close(&fixture);
}
END_TEST

void threads_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, threads_share_a_client_and_a_map, 0, TEST_KIND_COUNT);
    tcase_add_loop_test(tcase, a_cursor_passes_from_thread_to_thread, 0, TEST_ENGINE_COUNT);
    tcase_add_test(tcase, a_thread_too_many_is_told_so);
    tcase_add_test(tcase, a_thread_outlives_its_client);
    tcase_add_test(tcase, a_destructor_of_a_thread_may_call);
    tcase_add_loop_test(tcase, a_process_forks_while_its_threads_are_in_calls, 0,
                        TEST_ENGINE_COUNT);
    tcase_add_test(tcase, a_process_forks_inside_a_view);
}
