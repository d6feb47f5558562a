#include "bench/commands/compare_field.h"

#include "bench/common/process.h"
#include "bench/trial/contents.h"

#include <inttypes.h>

/* Counters fill their range, and are loaded in ascending order, which is much quicker. */
static struct bench_keys *make_keys(const struct bench_comparison *plan,
                                    const struct bench_field_spec *field)
{
    const bool from_file = field->shape == BENCH_SHAPE_PATH && plan->paths;
    const struct bench_keys_spec spec = {.shape = from_file ? BENCH_SHAPE_FILE : field->shape,
                                         .order = field->counters ? BENCH_ORDER_ASCENDING
                                                                  : BENCH_ORDER_RANDOM,
                                         .file = plan->paths,
                                         .size = field->size,
                                         .range = field->counters ? field->size : 2 * field->size,
                                         .seed = plan->options.seed};
    struct bench_keys *const keys = bench_keys_make(&spec);

    if (keys->range < spec.range)
        bench_fail("%s has %" PRIu64 " keys; a size of %" PRIu64 " needs twice that size",
                   plan->paths, keys->range, spec.size);
    return keys;
}

struct bench_field bench_field_load(const struct bench_comparison *plan,
                                    struct bench_report *report,
                                    const struct bench_field_spec *spec)
{
    const bool long_values = spec->shape == BENCH_SHAPE_USER || spec->shape == BENCH_SHAPE_PATH;
    struct bench_field field = {.plan = plan, .report = report, .keys = make_keys(plan, spec)};
    struct bench_store_spec store = {.kind = BENCH_STORE_FSD,
                                     .keys = field.keys,
                                     .value_size = long_values ? 100 : 8,
                                     .flags = plan->engine_flag};

    if (spec->counters) {
        bench_store_use_counters(&store);
        bench_report_note(report, "%" PRIu64 " counters: %s", spec->size, field.keys->origin);
    } else {
        bench_report_note(report, "%" PRIu64 " keys: %s (%.0f bytes); %zu-byte values", spec->size,
                          field.keys->origin, field.keys->mean_length, store.value_size);
    }
    field.stores[field.count++] = bench_store_create(&store);
    for (store.kind = 0; store.kind < BENCH_STORE_FSD; store.kind++) {
        if (spec->peers >> store.kind & 1 &&
            (store.kind != BENCH_STORE_REDIS || spec->size <= plan->redis_limit))
            field.stores[field.count++] = bench_store_create(&store);
    }
    if (spec->all_hit)
        field.all_hit = bench_deck_make(field.keys, 1, 0, plan->options.seed);
    bench_load(field.stores, field.count);
    return field;
}

void bench_field_retire(struct bench_field *field)
{
    /* Verifying a store takes seconds, so it is done only after writes. */
    for (unsigned i = 0; i < field->count; i++) {
        if (field->stores[i]->changed)
            bench_verify(field->stores[i]);
        bench_store_destroy(field->stores[i]);
    }
    bench_deck_free(field->all_hit);
    bench_keys_free(field->keys);
}
