/*
 * Many threads in fs_wait() or fs_pop(): which of them a change wakes, and how often. Each sleeper
 * also wakes periodically by itself, so the allowed counts grow with the time that a test has
 * taken.
 */
#include "shm/data/waiters.h"
#include "tests/api/cases.h"

#include <errno.h>
#include <sys/resource.h>

enum {
    SLEEPERS = 300,
    CONSUMERS = 8,
    JOBS_EACH = 12
};

static struct fixture fixture;
static pthread_t threads[SLEEPERS];
static atomic_uint returned;

static void *wait_until_dropped(void *number)
{
    uint8_t key[8];

    fs_key_from_u64(key, (uintptr_t)number);
    test_returns(fs_wait(fixture.map, key, sizeof key, NULL, 0, -1), -ESTALE);
    returned++;
    return NULL;
}

/* How often the other threads have gone to sleep, and since when that is counted. */
struct sleeps {
    long count;
    uint64_t start_ms;
};

static struct sleeps sleeps_now(void)
{
    const uint64_t now_ms = test_now_ms();
    struct rusage all;
    struct rusage own;

    test_ok(getrusage(RUSAGE_SELF, &all) || getrusage(RUSAGE_THREAD, &own));
    return (struct sleeps){all.ru_nvcsw - own.ru_nvcsw, now_ms};
}

static void expect_wake_ups_each(struct sleeps before, long most)
{
    const struct sleeps after = sleeps_now();
    const long looks = 1 + (long)((test_now_ms() - before.start_ms) * FSI_MS / FSI_LOOK_AGAIN_NS);

    ck_assert_int_le(after.count - before.count, SLEEPERS * (most + looks));
}

static void start_sleepers(int kind)
{
    fixture_open(&fixture, "64M", kind);
    for (uintptr_t i = 0; i < SLEEPERS; i++)
        threads[i] = thread_start(wait_until_dropped, (void *)i); /* NOLINT(*-int-to-ptr) */
    await(enlisted(&fixture) == SLEEPERS);
}

static void end_sleepers(void)
{
    ck_assert_uint_eq(returned, 0);
    test_ok(fs_map_drop(fixture.client, FIXTURE_MAP));
    for (size_t i = 0; i < SLEEPERS; i++)
        thread_join(threads[i]);
    fixture_close(&fixture);
}

START_TEST(puts_to_other_keys_wake_nobody)
{
    start_sleepers(_i);
    const struct sleeps before = sleeps_now();
    rows_put(fixture.map, SLEEPERS, 50000, 8);
    expect_wake_ups_each(before, 0);
    end_sleepers();
}
END_TEST

static void replace(const char *name)
{
    fs_map_close(test_create_map(fixture.client, "new", 0));
    test_ok(fs_map_replace(fixture.client, name, "new"));
}

START_TEST(a_replacement_wakes_each_sleeper_once)
{
    enum {
        REPLACEMENTS = 5
    };

    start_sleepers(0);
    const struct sleeps before = sleeps_now();
    for (int i = 0; i < REPLACEMENTS; i++) {
        replace(FIXTURE_MAP);
        await(enlisted(&fixture) == SLEEPERS);
    }
    expect_wake_ups_each(before, REPLACEMENTS + 1);
    end_sleepers();
}
END_TEST

START_TEST(changes_of_other_names_wake_nobody)
{
    start_sleepers(0);
    const struct sleeps before = sleeps_now();
    for (int i = 0; i < 10; i++) {
        fs_map *const other = test_create_map(fixture.client, "other", 0);

        test_returns(fs_wait(other, BYTES("key"), NULL, 0, 1), -ETIMEDOUT);
        fs_map_close(other);
        if (i % 2)
            replace("other");
        else
            test_ok(fs_map_drop(fixture.client, "other"));
    }
    expect_wake_ups_each(before, 0);
    end_sleepers();
}
END_TEST

static atomic_uint jobs_done[CONSUMERS];

/* Every other consumer keeps timing out, which must not send it to the back of the line. */
static void *consume(void *count)
{
    const int timeout_ms = ((atomic_uint *)count - jobs_done) % 2 ? 3 : -1;
    uint8_t value[8];
    int status;

    while ((status = fs_pop(fixture.map, 0, timeout_ms, NULL, NULL, value, 8, NULL)) != -ESTALE) {
        test_require(status == 0 || status == -ETIMEDOUT, "fs_pop returned %d", status);
        *(atomic_uint *)count += status == 0;
        returned += status == 0;
    }
    return NULL;
}

START_TEST(consumers_share_jobs_evenly)
{
    fixture_open(&fixture, "16M", 0);
    for (size_t i = 0; i < CONSUMERS; i++)
        threads[i] = thread_start(consume, &jobs_done[i]);
    for (unsigned job = 0; job < CONSUMERS * JOBS_EACH; job++) {
        test_sleep_ms(4);
        await(enlisted(&fixture) == CONSUMERS);
        test_ok(row_put(fixture.map, job, 8));
        await(returned > job);
    }
    test_ok(fs_map_drop(fixture.client, FIXTURE_MAP));
    for (size_t i = 0; i < CONSUMERS; i++) {
        thread_join(threads[i]);
        ck_assert_uint_ge(jobs_done[i], JOBS_EACH / 3);
    }
    fixture_close(&fixture);
}
END_TEST

void crowds_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, puts_to_other_keys_wake_nobody, 0, TEST_ENGINE_COUNT);
    tcase_add_test(tcase, a_replacement_wakes_each_sleeper_once);
    tcase_add_test(tcase, changes_of_other_names_wake_nobody);
    tcase_add_test(tcase, consumers_share_jobs_evenly);
}
