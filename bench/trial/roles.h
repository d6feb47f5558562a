/* The roles that workloads are made of, and what their loops share. */
#ifndef FSD_BENCH_TRIAL_ROLES_H
#define FSD_BENCH_TRIAL_ROLES_H

#include "bench/trial/contents.h"
#include "bench/trial/workload.h"

/* On keys drawn from all over a map. */
extern const struct bench_role bench_role_get;
extern const struct bench_role bench_role_get_many;
extern const struct bench_role bench_role_scan;
extern const struct bench_role bench_role_update;
extern const struct bench_role bench_role_overwrite;
extern const struct bench_role bench_role_counter;

/* At its ends. */
extern const struct bench_role bench_role_append;
extern const struct bench_role bench_role_newest;
extern const struct bench_role bench_role_push;
extern const struct bench_role bench_role_pop;

/* Ends the program unless the status is 0 or that refusal. */
static inline void bench_expect(const struct bench_worker *worker, int status, int refusal)
{
    /* This multiplies the conditions, because a compiler would branch on each side of &&. */
    if (__builtin_expect(status * (status - refusal) != 0, 0))
        bench_call_failed(worker->store, status);
}

/* Stores the batch's keys in [first, end), all of them absent, by that call of the store. */
static inline void bench_write_new(struct bench_worker *worker, size_t first, size_t end,
                                   int (*write)(void *, const void *, size_t, const void *))
{
    const size_t value_size = worker->store->spec.value_size;
    const uint64_t mask = bench_index_mask(value_size);

    for (size_t i = first; i < end; i++) {
        const struct bench_key key = worker->batch.keys[i];

        bench_value_set(worker->value, value_size, worker->batch.indexes[i]);
        bench_expect(worker, write(worker->session, key.bytes, key.length, worker->value), 0);
        bench_ledger_enter(&worker->ledger, 1, key, worker->batch.indexes[i] & mask);
    }
    worker->done += end - first;
}

#endif
