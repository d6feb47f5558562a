#include "bench/trial/stalls.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/trial/crew.h"
#include "bench/trial/roles.h"

#include <sys/mman.h>
#include <sys/resource.h>

enum {
    WRITER,
    READER
};

/* In shared memory. */
struct load {
    struct bench_store *store;
    struct bench_work work;
    struct bench_ledger ledger;
    _Atomic unsigned ready;
    _Alignas(128) _Atomic uint64_t loaded;
    struct bench_stalls stalls[BENCH_ROLES];
};

static long preemptions(void)
{
    struct rusage usage = {0};

    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nivcsw;
}

static void time_calls(struct bench_worker *worker,
                       void (*call)(struct bench_worker *, size_t, size_t), size_t count,
                       struct bench_stalls *stalls)
{
    const long before = preemptions();

    for (size_t i = 0; i < count; i++) {
        const uint64_t start_ns = fsi_monotonic_ns();

        call(worker, i, i + 1);

        const uint64_t ns = fsi_monotonic_ns() - start_ns;

        bench_histogram_add(&stalls->latency, ns);
        if (ns > stalls->worst_ns)
            stalls->worst_ns = ns;
        if (ns > stalls->worst_unpreempted_ns && preemptions() == before)
            stalls->worst_unpreempted_ns = ns;
    }
}

static void call_put(struct bench_worker *worker, size_t first, size_t end)
{
    bench_write_new(worker, first, end, worker->store->ops->put);
}

static void write_all(struct load *load, struct bench_worker *worker)
{
    size_t count;

    while ((count = bench_keys_to_load(load->store->spec.keys, &worker->batch, worker->done))) {
        time_calls(worker, call_put, count, &load->stalls[WRITER]);
        load->loaded = worker->done;
    }
    load->ledger = worker->ledger;
}

static void read_meanwhile(struct load *load, struct bench_worker *worker)
{
    do {
        bench_role_get.prepare(worker);
        time_calls(worker, bench_role_get.call, BENCH_BATCH, &load->stalls[READER]);
    } while (load->loaded < load->store->spec.keys->size);
}

static void take_part(void *argument, unsigned number)
{
    struct load *const load = argument;
    struct bench_store *const store = load->store;

    store->ops->attach(store);

    struct bench_worker *const worker = bench_worker_open(store, &load->work, NULL, number);

    for (load->ready++; load->ready < BENCH_ROLES;)
        bench_sleep_ns(FSI_MS / 10);

    const uint64_t start_ns = fsi_monotonic_ns();

    (number == WRITER ? write_all : read_meanwhile)(load, worker);
    load->stalls[number].rate = (double)worker->done / bench_seconds(fsi_monotonic_ns() - start_ns);
    bench_worker_close(worker);
    store->ops->detach(store);
}

void bench_time_load(struct bench_store *store, uint64_t seed, struct bench_stalls *writer,
                     struct bench_stalls *reader)
{
    struct load *const load = bench_alloc_shared(sizeof *load);

    bench_require_room(store, 1);
    store->changed = true;
    load->store = store;
    load->work = (struct bench_work){.workload = BENCH_WORKLOAD_GET_BUSY, .seed = seed};
    bench_progress_begin("timing each call of a load");

    struct bench_crew *const crew = bench_crew_start(BENCH_ROLES, take_part, load);

    while (bench_crew_is_working(crew)) {
        bench_progress_update(load->loaded, store->spec.keys->size);
        bench_sleep_ns(20 * FSI_MS);
    }
    bench_crew_finish(crew);
    bench_progress_end();
    store->ledger = load->ledger;
    *writer = load->stalls[WRITER];
    *reader = load->stalls[READER];
    munmap(load, sizeof *load);
}
