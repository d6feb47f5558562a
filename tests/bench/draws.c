/* Workers draw keys with the share of hits and the skew that were asked for. */
#include "bench/keys/deck.h"
#include "tests/harness.h"

#include <math.h>
#include <stdlib.h>

#define SIZE 20000U
#define RANGE (2 * SIZE)
#define BATCHES 1000U
#define DRAWS (BATCHES * BENCH_BATCH)

/* One that is computed, and one that stands in a table. */
static const enum bench_shape shapes[] = {BENCH_SHAPE_INTEGER, BENCH_SHAPE_PATH};

struct sample {
    double hits;
    double changes;         /* from a hit to a miss or back */
    double load_neighbours; /* draws of the key that was loaded just after the one before */
    unsigned reached;
    unsigned counts[RANGE];
};

static struct bench_keys *make_keys(enum bench_shape shape)
{
    return bench_keys_make(
        &(struct bench_keys_spec){.shape = shape, .size = SIZE, .range = RANGE, .seed = 1});
}

/* Takes over the deck. Without one, draws are even. */
static const struct sample *take_sample(const struct bench_keys *keys, struct bench_deck *deck)
{
    static struct sample sample;
    static struct bench_batch batch;
    static uint32_t loaded_next[RANGE];
    uint64_t state = 1;
    uint64_t last = 0;

    memset(&sample, 0, sizeof sample);
    for (size_t i = 1; i < SIZE; i++)
        loaded_next[keys->load_order[i - 1]] = keys->load_order[i];
    for (unsigned round = 0; round < BATCHES; round++) {
        if (deck)
            bench_deck_draw(deck, &batch, &state);
        else
            bench_keys_draw(keys, &batch, &state);
        for (size_t i = 0; i < BENCH_BATCH; i++) {
            const uint64_t index = batch.indexes[i];
            const bool hit = bench_keys_was_loaded(keys, index);

            sample.hits += hit / (double)DRAWS;
            sample.changes += (hit != bench_keys_was_loaded(keys, last)) / (double)DRAWS;
            sample.load_neighbours += (index == loaded_next[last]) / (double)DRAWS;
            sample.reached += sample.counts[index]++ == 0;
            last = index;
        }
    }
    bench_deck_free(deck);
    return &sample;
}

START_TEST(half_the_draws_hit_unpredictably)
{
    struct bench_keys *const keys = make_keys(shapes[_i]);
    const struct sample *const sample = take_sample(keys, NULL);

    ck_assert_double_eq_tol(sample->hits, 0.5, 0.02);
    ck_assert_double_eq_tol(sample->changes, 0.5, 0.02);
    bench_keys_free(keys);
}
END_TEST

START_TEST(a_deck_has_its_share_of_hits_all_over_the_map)
{
    static const double shares[] = {0, 0.9, 1};
    struct bench_keys *const keys = make_keys(shapes[_i]);

    for (size_t i = 0; i < sizeof shares / sizeof *shares; i++) {
        const double share = shares[i];
        const struct sample *const sample = take_sample(keys, bench_deck_make(keys, share, 0, 1));

        ck_assert_double_eq_tol(sample->hits, share, i == 1 ? 0.01 : 1e-6);
        ck_assert_double_eq_tol(sample->changes, 2 * share * (1 - share), 0.01);
        ck_assert_double_lt(sample->load_neighbours, 0.001);
        ck_assert_uint_gt(sample->reached, SIZE * 99 / 100);
    }
    bench_keys_free(keys);
}
END_TEST

static int more_popular_first(const void *left, const void *right, void *counts)
{
    return (int)((unsigned *)counts)[*(const unsigned *)right] -
           (int)((unsigned *)counts)[*(const unsigned *)left];
}

START_TEST(popular_keys_are_zipfian_and_scattered)
{
    static unsigned ranking[RANGE];
    const double theta = 0.9;
    struct bench_keys *const keys = make_keys(shapes[_i]);
    const struct sample *const sample = take_sample(keys, bench_deck_make(keys, 1, theta, 1));
    double weights = 0;
    double top_weights = 0;
    double top_share = 0;
    unsigned low = 0;

    for (unsigned i = 0; i < RANGE; i++)
        ranking[i] = i;
    qsort_r(ranking, RANGE, sizeof *ranking, more_popular_first, (void *)sample->counts);
    for (unsigned rank = 0; rank < SIZE; rank++)
        weights += pow(rank + 1, -theta);
    for (unsigned rank = 0; rank < 100; rank++) {
        top_weights += pow(rank + 1, -theta);
        top_share += sample->counts[ranking[rank]] / (double)DRAWS;
        low += ranking[rank] < RANGE / 2;
    }
    ck_assert_double_eq_tol(sample->counts[ranking[0]] / (double)DRAWS, 1 / weights, 0.005);
    ck_assert_double_eq_tol(top_share, top_weights / weights, 0.02);
    /* A table's indexes say nothing of where its keys sort. */
    ck_assert(!bench_keys_are_computed(keys) || (low > 30 && low < 70));
    bench_keys_free(keys);
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("bench");
    TCase *const draws = tcase_create("draws");
    const int count = sizeof shapes / sizeof *shapes;

    tcase_add_loop_test(draws, half_the_draws_hit_unpredictably, 0, count);
    tcase_add_loop_test(draws, a_deck_has_its_share_of_hits_all_over_the_map, 0, count);
    tcase_add_loop_test(draws, popular_keys_are_zipfian_and_scattered, 0, count);
    suite_add_tcase(suite, draws);
    return test_run_suite(suite);
}
