#include "bench/keys/deck.h"

#include "bench/common/process.h"
#include "bench/common/random.h"
#include "bench/common/zipf.h"

#include <inttypes.h>
#include <stdlib.h>

/* A deck is as long as the range, but never so short that the CPU's predictors could learn it. */
#define SHORTEST (UINT64_C(1) << 18)

struct bench_deck {
    const struct bench_keys *keys;
    uint64_t length;
    uint32_t *indexes;
};

/* The loaded keys, or the others. */
struct pile {
    uint64_t first; /* its place among all keys, where the loaded ones come first */
    uint64_t count;
    uint64_t dealt;
    bool skewed;
    struct bench_zipf zipf;
};

static struct pile make_pile(uint64_t first, uint64_t count, double theta)
{
    struct pile pile = {.first = first, .count = count, .skewed = theta > 0 && count > 2};

    if (pile.skewed)
        pile.zipf = bench_zipf_make(count, theta);
    return pile;
}

/*
 * Uniform draws cycle through a large set of keys, so that they reach all of it and read a table
 * sequentially.
 */
static uint64_t next_rank(struct pile *pile, uint64_t *random)
{
    if (pile->skewed)
        return bench_zipf_draw(&pile->zipf, random);
    if (pile->count <= BENCH_FEW_KEYS)
        return bench_random_below(random, pile->count);
    return pile->dealt++ % pile->count;
}

/* A table's indexes, the loaded ones first. They need no shuffling, since the table is shuffled. */
static uint32_t *list_table(const struct bench_keys *keys)
{
    uint32_t *const list = bench_alloc_large(keys->range, sizeof *list);
    uint64_t next[] = {keys->size, 0};

    for (uint64_t index = 0; index < keys->range; index++)
        list[next[bench_keys_was_loaded(keys, index)]++] = (uint32_t)index;
    return list;
}

struct bench_deck *bench_deck_make(const struct bench_keys *keys, double hits, double theta,
                                   uint64_t seed)
{
    if (hits < 1 && keys->size == keys->range)
        bench_fail("all %" PRIu64 " keys are loaded, so no lookup can miss; give a smaller --size",
                   keys->size);

    struct bench_deck *const deck = bench_alloc(1, sizeof *deck);
    uint32_t *const list = bench_keys_are_computed(keys) ? NULL : list_table(keys);
    struct pile loaded = make_pile(0, keys->size, theta);
    struct pile absent = make_pile(keys->size, keys->range - keys->size, theta);
    uint64_t random = bench_random_stream(seed, 0);
    const uint64_t scatter = bench_random(&random);

    deck->keys = keys;
    deck->length = keys->range < SHORTEST ? SHORTEST : keys->range;
    deck->indexes = bench_alloc_large(deck->length, sizeof *deck->indexes);
    for (uint64_t i = 0; i < deck->length; i++) {
        struct pile *const pile = bench_random_unit(&random) < hits ? &loaded : &absent;
        const uint64_t rank = next_rank(pile, &random);

        /* Keys loaded one after another may lie side by side, so ranks are shuffled again. */
        deck->indexes[i] =
            list ? list[pile->first + rank]
                 : bench_keys_pick(keys, pile->first + bench_shuffle(rank, pile->count, scatter));
    }
    free(list);
    return deck;
}

void bench_deck_free(struct bench_deck *deck)
{
    if (deck)
        free(deck->indexes);
    free(deck);
}

void bench_deck_draw(const struct bench_deck *deck, struct bench_batch *batch, uint64_t *random)
{
    const uint32_t *const run =
        deck->indexes + bench_random_below(random, deck->length - BENCH_BATCH + 1);

    for (size_t i = 0; i < BENCH_BATCH; i++)
        batch->indexes[i] = run[i];
    bench_keys_spell(deck->keys, batch, BENCH_BATCH);
}
