#include "bench/keys/keys.h"

#include "bench/common/process.h"
#include "bench/common/random.h"
#include "bench/keys/spell.h"

#include <inttypes.h>
#include <stdlib.h>

const char *const bench_shape_names[] = {"integer", "user", "url", "path", NULL};
const char *const bench_order_names[] = {"random", "ascending", "descending", NULL};

void bench_keys_spell(const struct bench_keys *keys, struct bench_batch *batch, size_t count)
{
    switch (keys->shape) {
    case BENCH_SHAPE_INTEGER:
        bench_spell_integers(batch, count);
        break;
    case BENCH_SHAPE_USER:
        bench_spell_users(batch, count);
        break;
    case BENCH_SHAPE_URL:
        bench_spell_urls(batch, count, keys->range);
        break;
    default:
        for (size_t i = 0; i < count; i++) {
            batch->keys[i] = bench_table_key(&keys->table, batch->indexes[i]);
            __builtin_prefetch(batch->keys[i].bytes);
            __builtin_prefetch((const char *)batch->keys[i].bytes + batch->keys[i].length - 1);
        }
    }
}

void bench_keys_draw(const struct bench_keys *keys, struct bench_batch *batch, uint64_t *random)
{
    const uint64_t range = keys->range;
    uint64_t state = *random;

    if (bench_keys_are_computed(keys) || range <= BENCH_FEW_KEYS) {
        for (size_t i = 0; i < BENCH_BATCH; i++)
            batch->indexes[i] = bench_random_below(&state, range);
    } else {
        const uint64_t first = bench_random_below(&state, range);

        for (size_t i = 0; i < BENCH_BATCH; i++)
            batch->indexes[i] = first + i < range ? first + i : first + i - range;
    }
    *random = state;
    bench_keys_spell(keys, batch, BENCH_BATCH);
}

size_t bench_keys_to_load(const struct bench_keys *keys, struct bench_batch *batch, uint64_t first)
{
    const size_t count = keys->size - first < BENCH_BATCH ? keys->size - first : BENCH_BATCH;

    for (size_t i = 0; i < count; i++)
        batch->indexes[i] = keys->load_order[first + i];
    bench_keys_spell(keys, batch, count);
    return count;
}

uint32_t bench_keys_pick(const struct bench_keys *keys, uint64_t place)
{
    return (uint32_t)bench_shuffle(place, keys->range, keys->pick_seed);
}

static int compare_in_table(const void *left, const void *right, void *table)
{
    return bench_key_compare(bench_table_key(table, *(const uint32_t *)left),
                             bench_table_key(table, *(const uint32_t *)right));
}

static void choose_loaded(struct bench_keys *keys, enum bench_order order)
{
    uint32_t *const indexes = bench_alloc_large(keys->size, sizeof *indexes);

    keys->load_order = indexes;
    keys->loaded = bench_alloc_large(keys->range / 64 + 1, sizeof *keys->loaded);
    for (uint64_t i = 0; i < keys->size; i++)
        indexes[i] = bench_keys_pick(keys, i);
    for (uint64_t i = 0; i < keys->size; i++)
        keys->loaded[indexes[i] / 64] |= UINT64_C(1) << indexes[i] % 64;
    if (order == BENCH_ORDER_RANDOM)
        return;

    for (uint64_t index = 0, found = 0; found < keys->size; index++) {
        indexes[found] = (uint32_t)index;
        found += bench_keys_was_loaded(keys, index);
    }
    if (!bench_keys_are_computed(keys))
        qsort_r(indexes, keys->size, sizeof *indexes, compare_in_table, &keys->table);
    for (uint64_t i = 0; order == BENCH_ORDER_DESCENDING && i < keys->size / 2; i++) {
        const uint32_t low = indexes[i];

        indexes[i] = indexes[keys->size - 1 - i];
        indexes[keys->size - 1 - i] = low;
    }
}

static void measure_table(struct bench_keys *keys)
{
    keys->range = keys->table.count;
    keys->mean_length = (double)keys->table.offsets[keys->range] / (double)keys->range;
    for (uint64_t index = 0; index < keys->range; index++) {
        const size_t length = bench_table_key(&keys->table, index).length;

        keys->longest = length > keys->longest ? length : keys->longest;
    }
}

/* The mean length is that of a sample from all over the range. */
static void describe_computed(struct bench_keys *keys)
{
    static const char *const origins[] = {[BENCH_SHAPE_INTEGER] = "8-byte integers",
                                          [BENCH_SHAPE_USER] = "keys like " BENCH_USER_KEY,
                                          [BENCH_SHAPE_URL] = "URLs like " BENCH_URL_KEY};
    struct bench_batch batch;

    for (size_t i = 0; i < BENCH_BATCH; i++)
        batch.indexes[i] = i * keys->range / BENCH_BATCH;
    bench_keys_spell(keys, &batch, BENCH_BATCH);
    for (size_t i = 0; i < BENCH_BATCH; i++)
        keys->mean_length += (double)batch.keys[i].length / BENCH_BATCH;
    keys->longest = BENCH_COMPUTED_MAX;
    keys->origin = bench_format("%s", origins[keys->shape]);
}

struct bench_keys *bench_keys_make(const struct bench_keys_spec *spec)
{
    struct bench_keys *const keys = bench_alloc(1, sizeof *keys);

    keys->shape = spec->shape;
    if (bench_keys_are_computed(keys)) {
        keys->range = spec->range;
        describe_computed(keys);
    } else {
        keys->origin =
            spec->shape == BENCH_SHAPE_FILE
                ? bench_table_from_file(&keys->table, spec->file, spec->range, spec->seed)
                : bench_table_from_host(&keys->table, spec->range, spec->seed);
        measure_table(keys);
    }
    keys->size = spec->size ? spec->size : keys->range;
    if (keys->size > keys->range)
        bench_fail("cannot load %" PRIu64 " keys out of a range of %" PRIu64 " (%s)", keys->size,
                   keys->range, keys->origin);
    keys->pick_seed = bench_random_stream(spec->seed, 1);
    choose_loaded(keys, spec->order);
    return keys;
}

void bench_keys_free(struct bench_keys *keys)
{
    free(keys->table.bytes);
    free(keys->table.offsets);
    free(keys->loaded);
    free(keys->load_order);
    free(keys->origin);
    free(keys);
}
