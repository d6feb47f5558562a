/* The stores that hold one set of keys for fsbench compare, loaded once for all its rows. */
#ifndef FSD_BENCH_COMMANDS_COMPARE_FIELD_H
#define FSD_BENCH_COMMANDS_COMPARE_FIELD_H

#include "bench/commands/compare_plan.h"
#include "bench/commands/report.h"

#define BENCH_FIELD_STORES (BENCH_STORE_FSD + 1)

struct bench_field_spec {
    enum bench_shape shape;
    uint64_t size;
    bool counters;
    bool all_hit;   /* a row draws only loaded keys */
    uint32_t peers; /* a bit for each */
};

struct bench_field {
    const struct bench_comparison *plan;
    struct bench_report *report;
    struct bench_keys *keys;
    struct bench_deck *all_hit;                     /* NULL unless asked for */
    struct bench_store *stores[BENCH_FIELD_STORES]; /* fsd first */
    unsigned count;
};

struct bench_field bench_field_load(const struct bench_comparison *plan,
                                    struct bench_report *report,
                                    const struct bench_field_spec *spec);

/* Verifies the stores that were written to, and destroys them all. */
void bench_field_retire(struct bench_field *field);

#endif
