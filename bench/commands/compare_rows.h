/* The rows of fsbench compare, and their targets. */
#ifndef FSD_BENCH_COMMANDS_COMPARE_ROWS_H
#define FSD_BENCH_COMMANDS_COMPARE_ROWS_H

#include "bench/trial/workload.h"

/* How a row is measured. Peers take part in the first three. */
enum bench_method {
    BENCH_BY_RACE,
    BENCH_BY_RACE_WITH_IDLE, /* against the gets of an LMDB that nobody writes to */
    BENCH_BY_MEMORY,
    BENCH_BY_ADAPTER,
    BENCH_BY_CHURN
};

struct bench_compare_row {
    const char *name;
    const char *title;
    double target; /* 0: none */
    enum bench_method method;
    enum bench_shape shape;
    enum bench_workload workload;
    unsigned processes;
    unsigned updates;
    bool all_hit;    /* it draws only loaded keys */
    const char *kin; /* the row that does the same with integers, or NULL */
};

enum {
    BENCH_COMPARE_ROWS = 29
};

/* In the order in which they run: first those that leave the map as it was loaded. */
extern const struct bench_compare_row bench_compare_rows[BENCH_COMPARE_ROWS];

/* The reader's side of the row "append". */
extern const struct bench_compare_row bench_compare_newest;

#endif
