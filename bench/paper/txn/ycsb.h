/* YCSB's workloads A, B and C: one table of 100-byte rows, read and updated by Zipfian keys. */
#ifndef FSD_BENCH_PAPER_TXN_YCSB_H
#define FSD_BENCH_PAPER_TXN_YCSB_H

#include "bench/common/zipf.h"
#include "bench/paper/txn/driver.h"

enum {
    YCSB_REQUESTS = 16, /* in a transaction */
    YCSB_FIELDS = 10,
    YCSB_FIELD_BYTES = 10
};

struct ycsb_row {
    struct paper_lock lock;
    uint32_t key;
    uint32_t updates;
    uint8_t fields[YCSB_FIELDS][YCSB_FIELD_BYTES];
};

/* The table has an index in each form, and transactions use the one in `index`. */
struct ycsb {
    struct paper_list *index;
    unsigned update_percent;

    struct paper_lineup lineup;
    struct paper_list *indexes[PAPER_FORMS_MAX];
    struct paper_arena *arena;
    struct ycsb_row *rows;
    struct bench_zipf zipf;
    struct ycsb_worker *workers;
};

struct ycsb *ycsb_open(const struct paper_lineup *lineup, uint64_t rows, double theta,
                       uint64_t seed);

enum paper_outcome ycsb_transact(void *database, struct paper_session *session);

/* NULL if the table holds every committed update and no other; else what is wrong. */
const char *ycsb_verify(const struct ycsb *ycsb);

void ycsb_close(struct ycsb *ycsb);

#endif
