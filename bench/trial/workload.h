/* What a worker does to a store, a batch of keys at a time. */
#ifndef FSD_BENCH_TRIAL_WORKLOAD_H
#define FSD_BENCH_TRIAL_WORKLOAD_H

#include "bench/keys/deck.h"
#include "bench/stores/store.h"

#include <stdatomic.h>

enum bench_workload {
    BENCH_WORKLOAD_GET,
    BENCH_WORKLOAD_GET_MANY,
    BENCH_WORKLOAD_SCAN,
    BENCH_WORKLOAD_UPDATE,
    BENCH_WORKLOAD_OVERWRITE,
    BENCH_WORKLOAD_COUNTER,
    BENCH_WORKLOAD_GET_BUSY,
    BENCH_WORKLOAD_APPEND,
    BENCH_WORKLOAD_QUEUE
};

extern const char *const bench_workload_names[]; /* ends with NULL */

struct bench_work {
    enum bench_workload workload;
    unsigned processes;
    unsigned threads;    /* in each process */
    unsigned updates;    /* percent, for update, overwrite and the writers of get-busy */
    unsigned batch_keys; /* for get-many: at most BENCH_BATCH */
    unsigned scan_rows;
    const struct bench_deck *deck; /* NULL: keys are drawn evenly from the range */
    uint64_t duration_ns;
    uint64_t seed;
};

/* The ends of a growing map. Workers touch them once a batch. */
struct bench_ends {
    _Alignas(128) _Atomic uint64_t next_index;
    _Alignas(128) _Atomic int64_t surplus; /* keys appended less keys taken or spoken for */
};

struct bench_worker {
    const struct bench_store *store;
    const struct bench_work *work;
    struct bench_ends *ends;
    void *session;
    uint64_t random;
    uint64_t done; /* keys, or rows of a scan */
    uint64_t lookups;
    uint64_t hits;
    struct bench_ledger ledger;
    void *value;  /* to write */
    void *copies; /* to read into: one for each key of a call */
    struct bench_batch batch;
    uint8_t rolls[BENCH_BATCH]; /* from 0 to 199: which call each key gets */
    struct fs_lookup items[BENCH_BATCH];
    struct bench_row row;
};

/* One part in a workload. Every role checks the answers that it gets. */
struct bench_role {
    const char *name;
    /* Readies the next batch. False: it must wait for the other role, and has slept a little. */
    bool (*prepare)(struct bench_worker *worker);
    /* Makes the calls for the batch's keys in [first, end). */
    void (*call)(struct bench_worker *worker, size_t first, size_t end);
};

enum {
    BENCH_ROLES = 2
};

/* The role of workers with an even (0) or odd (1) number; for 1, NULL if all do the same. */
const struct bench_role *bench_workload_role(enum bench_workload workload, unsigned parity);

static inline bool bench_workload_writes(enum bench_workload workload)
{
    return workload >= BENCH_WORKLOAD_UPDATE;
}

static inline bool bench_workload_appends(enum bench_workload workload)
{
    return workload >= BENCH_WORKLOAD_APPEND;
}

static inline bool bench_workload_needs_order(enum bench_workload workload)
{
    return workload == BENCH_WORKLOAD_SCAN || bench_workload_appends(workload);
}

static inline unsigned bench_work_keys_per_call(const struct bench_work *work)
{
    return work->workload == BENCH_WORKLOAD_GET_MANY ? work->batch_keys : 1;
}

/* Opens a session on an attached store. The stream tells its random numbers from other workers'. */
struct bench_worker *bench_worker_open(struct bench_store *store, const struct bench_work *work,
                                       struct bench_ends *ends, uint64_t stream);
void bench_worker_close(struct bench_worker *worker);

#endif
