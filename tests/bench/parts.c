/* The arithmetic and the keys that every figure of fsbench rests on. */
#include "bench/common/clock.h"
#include "bench/common/histogram.h"
#include "bench/common/parse.h"
#include "bench/common/random.h"
#include "bench/common/stats.h"
#include "bench/keys/keys.h"
#include "bench/scenes/sleep_meter.h"
#include "tests/harness.h"

#include <inttypes.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

START_TEST(shuffle_gives_each_number_once)
{
    static const uint64_t counts[] = {1, 2, 3, 64, 65, 1000, 4096};

    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++) {
        bool seen[4096] = {false};

        for (uint64_t index = 0; index < counts[i]; index++) {
            const uint64_t number = bench_shuffle(index, counts[i], test_seed());

            ck_assert(number < counts[i] && !seen[number]);
            seen[number] = true;
        }
    }
}
END_TEST

START_TEST(quantiles_are_within_two_percent)
{
    static struct bench_histogram halves[2];

    for (uint64_t value = 1; value <= 100000; value++)
        bench_histogram_add(&halves[value % 2], value);
    bench_histogram_merge(&halves[0], &halves[1]);
    ck_assert_double_eq_tol(bench_histogram_quantile(halves, 0.5), 50000, 1000);
    ck_assert_double_eq_tol(bench_histogram_quantile(halves, 0.99), 99000, 1980);
    ck_assert_uint_eq(bench_histogram_quantile(halves, 0.000095), 10);
    bench_histogram_add(halves, UINT64_MAX);
    ck_assert_uint_gt(bench_histogram_quantile(halves, 1), UINT64_MAX / 50 * 49);
}
END_TEST

START_TEST(summary_has_median_and_spread)
{
    const double samples[] = {12, 8, 10, 100};

    ck_assert_double_eq(bench_summarise(samples, 3).median, 10);
    ck_assert_double_eq_tol(bench_summarise(samples, 3).spread, 0.2, 1e-9);
    ck_assert_double_eq(bench_summarise(samples, 4).median, 11);
    ck_assert_double_eq(bench_summarise(samples, 4).max, 100);
}
END_TEST

START_TEST(numbers_read_as_documented)
{
    ck_assert_uint_eq(bench_parse_count("", "2^20", 0, UINT64_MAX), 1048576);
    ck_assert_uint_eq(bench_parse_count("", "10M", 0, UINT64_MAX), 10000000);
    ck_assert_uint_eq(bench_parse_bytes("", "4k", 0, UINT64_MAX), 4096);
    ck_assert_uint_eq(bench_parse_duration("", "0.5"), 500000000);
    ck_assert_uint_eq(bench_parse_duration("", "200ms"), 200000000);
    ck_assert_uint_eq(bench_parse_duration("", "1m"), 60000000000);
}
END_TEST

START_TEST(user_keys_are_spelt_as_printf_would)
{
    const struct bench_keys keys = {.shape = BENCH_SHAPE_USER};
    static struct bench_batch batch;
    uint64_t state = test_seed();

    for (unsigned round = 0; round < 1000; round++) {
        for (size_t i = 0; i < BENCH_BATCH; i++)
            batch.indexes[i] = bench_random_below(&state, UINT64_C(10000000000));
        bench_keys_spell(&keys, &batch, BENCH_BATCH);
        for (size_t i = 0; i < BENCH_BATCH; i++) {
            char text[48];
            const struct bench_key wanted = {
                text, snprintf(text, sizeof text, "user:%010" PRIu64 ":profile", batch.indexes[i])};

            if (bench_key_compare(batch.keys[i], wanted) != 0)
                ck_abort_msg("%s is misspelt", text);
        }
    }
}
END_TEST

START_TEST(urls_rise_with_their_indexes_over_many_hosts)
{
    const struct bench_keys keys = {.shape = BENCH_SHAPE_URL, .range = 50000};
    static struct bench_batch batch;
    unsigned hosts = 1;

    /* Batches overlap by a key, and go beyond the range as appends do. */
    for (uint64_t first = 0; first < keys.range + 1000; first += BENCH_BATCH - 1) {
        for (size_t i = 0; i < BENCH_BATCH; i++)
            batch.indexes[i] = first + i;
        bench_keys_spell(&keys, &batch, BENCH_BATCH);
        for (size_t i = 1; i < BENCH_BATCH; i++) {
            const struct bench_key key = batch.keys[i];
            const char *const text = key.bytes;

            if (key.length < 50 || key.length > BENCH_COMPUTED_MAX || memchr(text, 0, key.length) ||
                bench_key_compare(batch.keys[i - 1], key) >= 0)
                ck_abort_msg("%.*s is misspelt or out of order", (int)key.length, text);
            hosts += memcmp(text, batch.keys[i - 1].bytes, strcspn(text + 8, "/") + 8) != 0;
        }
    }
    ck_assert_uint_eq(hosts, 36);
}
END_TEST

static struct bench_key loaded_key(const struct bench_keys *keys, struct bench_batch *batch,
                                   uint64_t position)
{
    batch->indexes[0] = keys->load_order[position];
    bench_keys_spell(keys, batch, 1);
    return batch->keys[0];
}

/* For each shape, in each order. */
START_TEST(keys_load_in_the_order_asked_for)
{
    const struct bench_keys_spec spec = {
        .shape = _i / 3, .order = _i % 3, .size = 1000, .range = 2000, .seed = 1};
    struct bench_keys *const keys = bench_keys_make(&spec);
    static struct bench_batch batches[2];
    unsigned rises = 0;

    for (uint64_t i = 1; i < spec.size; i++)
        rises += bench_key_compare(loaded_key(keys, &batches[0], i - 1),
                                   loaded_key(keys, &batches[1], i)) < 0;
    if (spec.order == BENCH_ORDER_RANDOM)
        ck_assert(rises > 450 && rises < 550);
    else
        ck_assert_uint_eq(rises, spec.order == BENCH_ORDER_ASCENDING ? 999 : 0);
    bench_keys_free(keys);
}
END_TEST

#define SAVED(bytes) bytes, sizeof(bytes) - 1

static const struct {
    const char *bytes;
    size_t length;
} saved_files[] = {
    {SAVED("x y\nz\xc3\xa9\n")},
    {SAVED("x y\r\nz\xc3\xa9")},
    {SAVED("x y\rz\xc3\xa9\r")},
    {SAVED("\xef\xbb\xbfx y\r\n\xef\xbb\xbfz\xc3\xa9\r\n")},
    {SAVED("\n\nz\xc3\xa9\n \t\nx y\nz\xc3\xa9\nx y\n\n")},
    {SAVED("\xff\xfex\0 \0y\0\r\0\n\0z\0\xe9\0")},
    {SAVED("\xfe\xff\0x\0 \0y\0\n\0z\0\xe9")},
    {SAVED("x\0 \0y\0\n\0z\0\xe9\0")},
    {SAVED("\0x\0 \0y\0\n\0z\0\xe9")},
    {SAVED("\xff\xfe\0\0x\0\0\0 \0\0\0y\0\0\0\n\0\0\0z\0\0\0\xe9\0\0\0")},
};

START_TEST(a_file_gives_the_same_keys_however_it_was_saved)
{
    const int file = memfd_create("keys", 0);
    char path[32];
    static struct bench_batch batch;

    ck_assert_int_eq(write(file, saved_files[_i].bytes, saved_files[_i].length),
                     saved_files[_i].length);
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);

    struct bench_keys *const keys = bench_keys_make(&(struct bench_keys_spec){
        .shape = BENCH_SHAPE_FILE, .order = BENCH_ORDER_ASCENDING, .file = path});

    ck_assert_uint_eq(keys->size, 2);
    ck_assert(!bench_key_compare(loaded_key(keys, &batch, 0), (struct bench_key){SAVED("x y")}));
    ck_assert(
        !bench_key_compare(loaded_key(keys, &batch, 1), (struct bench_key){SAVED("z\xc3\xa9")}));
    bench_keys_free(keys);
    close(file);
}
END_TEST

static void *spin_until(void *is_over)
{
    while (!*(atomic_bool *)is_over)
        continue;
    return NULL;
}

/* The call shares one core with a rival, so it spends time on that core and on its run queue too.
 */
START_TEST(only_sleep_counts_as_sleep)
{
    static struct bench_sleeps sleeps;
    const uint64_t nap_ns = 20 * FSI_MS;
    const uint64_t work_ns = 30 * FSI_MS;
    atomic_bool is_over = false;
    cpu_set_t one_core;
    pthread_t rival;

    CPU_ZERO(&one_core);
    CPU_SET((size_t)sched_getcpu(), &one_core);
    ck_assert_int_eq(sched_setaffinity(0, sizeof one_core, &one_core), 0);
    ck_assert_int_eq(pthread_create(&rival, NULL, spin_until, &is_over), 0);

    struct bench_sleep_meter meter = bench_sleep_meter_open(&sleeps);

    for (unsigned naps = 0; naps < 2; naps++) {
        const uint64_t end_ns = fsi_clock_ns(CLOCK_THREAD_CPUTIME_ID) + work_ns;

        while (fsi_clock_ns(CLOCK_THREAD_CPUTIME_ID) < end_ns)
            continue;
        if (naps)
            bench_sleep_ns(nap_ns);
        bench_sleep_meter_count(&meter);
        ck_assert_uint_ge(sleeps.worst_ns, naps * nap_ns / 2);
        ck_assert_uint_le(sleeps.worst_ns + work_ns, sleeps.worst_wall_ns);
    }
    bench_sleep_meter_close(&meter);
    is_over = true;
    pthread_join(rival, NULL);
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("bench");
    TCase *const parts = tcase_create("parts");

    tcase_add_test(parts, shuffle_gives_each_number_once);
    tcase_add_test(parts, quantiles_are_within_two_percent);
    tcase_add_test(parts, summary_has_median_and_spread);
    tcase_add_test(parts, numbers_read_as_documented);
    tcase_add_test(parts, user_keys_are_spelt_as_printf_would);
    tcase_add_test(parts, urls_rise_with_their_indexes_over_many_hosts);
    tcase_add_loop_test(parts, keys_load_in_the_order_asked_for, 0, 3 * BENCH_SHAPE_FILE);
    tcase_add_loop_test(parts, a_file_gives_the_same_keys_however_it_was_saved, 0,
                        sizeof saved_files / sizeof *saved_files);
    if (bench_sleep_is_measurable())
        tcase_add_test(parts, only_sleep_counts_as_sleep);
    suite_add_tcase(suite, parts);
    return test_run_suite(suite);
}
