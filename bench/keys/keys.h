/*
 * The keys of a run. Each has an index in [0, range); a random `size` of them are loaded, and
 * workloads draw from them all. Integer, user and URL keys are computed from the index and sort as
 * it does. Other keys stand in a table in shuffled order, so that a run of neighbours is a random
 * sample and reading it costs no cache misses.
 */
#ifndef FSD_BENCH_KEYS_KEYS_H
#define FSD_BENCH_KEYS_KEYS_H

#include "bench/keys/table.h"

#include <stdbool.h>

#define BENCH_RANGE_MAX (UINT64_C(1) << 32)
#define BENCH_BATCH 256U
#define BENCH_COMPUTED_MAX 80U /* no computed key is longer */
#define BENCH_KEY_PADDING 32U  /* how far a copy may write beyond the last key */
/*
 * Up to this many keys stay in the CPU's cache, and runs of them would recur often enough to be
 * predicted.
 */
#define BENCH_FEW_KEYS 16384U

enum bench_shape {
    BENCH_SHAPE_INTEGER,
    BENCH_SHAPE_USER,
    BENCH_SHAPE_URL,
    BENCH_SHAPE_PATH,
    BENCH_SHAPE_FILE
};

enum bench_order {
    BENCH_ORDER_RANDOM,
    BENCH_ORDER_ASCENDING,
    BENCH_ORDER_DESCENDING
};

/* As options name them. They end with NULL; a file is not among the shapes. */
extern const char *const bench_shape_names[];
extern const char *const bench_order_names[];

struct bench_keys_spec {
    enum bench_shape shape;
    enum bench_order order;
    const char *file;
    uint64_t size;  /* 0: the whole range */
    uint64_t range; /* of a file: at most so many of its keys, or with 0 all */
    uint64_t seed;
};

struct bench_keys {
    enum bench_shape shape;
    uint64_t size;
    uint64_t range;
    uint32_t *load_order; /* the indexes to load */
    uint64_t *loaded;     /* a bit for each index */
    uint64_t pick_seed;
    struct bench_table table;
    double mean_length;
    size_t longest; /* or more */
    char *origin;   /* for people */
};

/* Keys made ahead of the calls that use them, so that the calls follow each other closely. */
struct bench_batch {
    struct bench_key keys[BENCH_BATCH];
    uint64_t indexes[BENCH_BATCH];
    uint64_t text[(BENCH_BATCH * BENCH_COMPUTED_MAX + BENCH_KEY_PADDING) / sizeof(uint64_t)];
};

struct bench_keys *bench_keys_make(const struct bench_keys_spec *spec);
void bench_keys_free(struct bench_keys *keys);

/* Gives the first count indexes their keys. A computed key's index may lie beyond the range. */
void bench_keys_spell(const struct bench_keys *keys, struct bench_batch *batch, size_t count);

/* Fills the batch with keys drawn evenly from the range. */
void bench_keys_draw(const struct bench_keys *keys, struct bench_batch *batch, uint64_t *random);

/* Fills the batch from that place in the order of loading. Returns how many: 0 at the end. */
size_t bench_keys_to_load(const struct bench_keys *keys, struct bench_batch *batch, uint64_t first);

/* The index at that place in a shuffle of the range, whose first `size` are the loaded ones. */
uint32_t bench_keys_pick(const struct bench_keys *keys, uint64_t place);

static inline bool bench_shape_is_computed(enum bench_shape shape)
{
    return shape < BENCH_SHAPE_PATH;
}

static inline bool bench_keys_are_computed(const struct bench_keys *keys)
{
    return bench_shape_is_computed(keys->shape);
}

static inline bool bench_keys_was_loaded(const struct bench_keys *keys, uint64_t index)
{
    return keys->loaded[index / 64] >> index % 64 & 1;
}

#endif
