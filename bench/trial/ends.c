/* The timed loops at the ends of a map: appends, reads of the newest key, and a queue. */
#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/trial/roles.h"

/* How far each producer may run ahead of the consumers, which keeps a queue at its size. */
#define QUEUE_LEAD (8 * BENCH_BATCH)
#define QUEUE_NAP_NS 20000U

static bool claim_new_keys(struct bench_worker *worker)
{
    const uint64_t first = atomic_fetch_add(&worker->ends->next_index, BENCH_BATCH);

    for (size_t i = 0; i < BENCH_BATCH; i++)
        worker->batch.indexes[i] = first + i;
    bench_keys_spell(worker->store->spec.keys, &worker->batch, BENCH_BATCH);
    return true;
}

static void call_append(struct bench_worker *worker, size_t first, size_t end)
{
    bench_write_new(worker, first, end, worker->store->ops->append);
}

static bool prepare_nothing(struct bench_worker *worker)
{
    (void)worker;
    return true;
}

static void call_newest(struct bench_worker *worker, size_t first, size_t end)
{
    const struct bench_store *const store = worker->store;
    const uint64_t mask = bench_index_mask(store->spec.value_size);

    for (size_t i = first; i < end; i++) {
        const uint64_t before = bench_value_stamp(worker->row.value) & mask;

        bench_expect(worker, store->ops->read_last(worker->session, &worker->row), 0);
        if (mask >= BENCH_RANGE_MAX && (bench_value_stamp(worker->row.value) & mask) < before)
            bench_wrong("%s gave a wrong answer: the newest key went back", store->name);
    }
    worker->done += end - first;
}

static bool claim_room(struct bench_worker *worker)
{
    const int64_t producers = (worker->work->processes * worker->work->threads + 1) / 2;

    if (atomic_load(&worker->ends->surplus) < producers * QUEUE_LEAD)
        return claim_new_keys(worker);
    bench_sleep_ns(QUEUE_NAP_NS);
    return false;
}

static void call_push(struct bench_worker *worker, size_t first, size_t end)
{
    call_append(worker, first, end);
    if (end == BENCH_BATCH)
        atomic_fetch_add(&worker->ends->surplus, BENCH_BATCH);
}

static bool claim_surplus(struct bench_worker *worker)
{
    int64_t surplus = atomic_load(&worker->ends->surplus);

    while (surplus >= BENCH_BATCH) {
        if (atomic_compare_exchange_weak(&worker->ends->surplus, &surplus, surplus - BENCH_BATCH))
            return true;
    }
    bench_sleep_ns(QUEUE_NAP_NS);
    return false;
}

static void call_pop(struct bench_worker *worker, size_t first, size_t end)
{
    const uint64_t mask = bench_index_mask(worker->store->spec.value_size);
    struct bench_row *const row = &worker->row;

    for (size_t i = first; i < end; i++) {
        const int status = worker->store->ops->take_first(worker->session, row);

        /* Other workers can empty a short queue ahead of a scan, and refill it behind the scan. */
        bench_expect(worker, status, -ENOENT);
        if (status != 0)
            continue;
        bench_ledger_enter(&worker->ledger, -1, (struct bench_key){row->key, row->key_length},
                           bench_value_stamp(row->value) & mask);
        worker->done++;
    }
}

const struct bench_role bench_role_append = {"append", claim_new_keys, call_append};
const struct bench_role bench_role_newest = {"newest", prepare_nothing, call_newest};
const struct bench_role bench_role_push = {"push", claim_room, call_push};
const struct bench_role bench_role_pop = {"pop", claim_surplus, call_pop};
