#include "bench/trial/workload.h"

#include "bench/common/process.h"
#include "bench/common/random.h"
#include "bench/trial/roles.h"

#include <stdlib.h>

const char *const bench_workload_names[] = {"get",     "get-many", "scan",   "update", "overwrite",
                                            "counter", "get-busy", "append", "queue",  NULL};

const struct bench_role *bench_workload_role(enum bench_workload workload, unsigned parity)
{
    static const struct bench_role *const roles[][BENCH_ROLES] = {
        [BENCH_WORKLOAD_GET] = {&bench_role_get},
        [BENCH_WORKLOAD_GET_MANY] = {&bench_role_get_many},
        [BENCH_WORKLOAD_SCAN] = {&bench_role_scan},
        [BENCH_WORKLOAD_UPDATE] = {&bench_role_update},
        [BENCH_WORKLOAD_OVERWRITE] = {&bench_role_overwrite},
        [BENCH_WORKLOAD_COUNTER] = {&bench_role_counter},
        [BENCH_WORKLOAD_GET_BUSY] = {&bench_role_get, &bench_role_update},
        [BENCH_WORKLOAD_APPEND] = {&bench_role_append, &bench_role_newest},
        [BENCH_WORKLOAD_QUEUE] = {&bench_role_push, &bench_role_pop},
    };

    return roles[workload][parity];
}

struct bench_worker *bench_worker_open(struct bench_store *store, const struct bench_work *work,
                                       struct bench_ends *ends, uint64_t stream)
{
    struct bench_worker *const worker = bench_alloc_apart(sizeof *worker);
    const size_t value_size = store->spec.value_size;
    const size_t stride = (value_size | 7) + 1;
    const size_t copies = bench_work_keys_per_call(work);

    worker->store = store;
    worker->work = work;
    worker->ends = ends;
    worker->random = bench_random_stream(work->seed, stream);
    worker->value = bench_value_alloc(value_size);
    worker->copies = bench_alloc_apart(copies * stride);
    worker->row.value = worker->copies;
    for (size_t i = 0; i < copies; i++) {
        worker->items[i].buf = (char *)worker->copies + i * stride;
        worker->items[i].buf_len = value_size;
    }
    worker->session = store->ops->open(
        store, bench_workload_writes(work->workload) ? BENCH_ACCESS_MIXED : BENCH_ACCESS_READ);
    return worker;
}

void bench_worker_close(struct bench_worker *worker)
{
    worker->store->ops->close(worker->session);
    free(worker->copies);
    free(worker->value);
    free(worker);
}
