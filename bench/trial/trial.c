#include "bench/trial/trial.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/trial/crew.h"

#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LONGEST_WARM_UP_NS (200 * FSI_MS)
#define WATCH_NS (100 * FSI_MS)
/* A worker times one call for each span this long, so that the clock costs it under 1%. */
#define SAMPLE_NS 16000U

enum phase {
    PHASE_WAIT,
    PHASE_WARM_UP,
    PHASE_MEASURE,
    PHASE_STOP
};

struct worker_counts {
    _Alignas(128) _Atomic uint64_t batches;
    uint64_t done;
    uint64_t lookups;
    uint64_t hits;
    struct bench_ledger ledger;
    struct bench_histogram latency;
};

/*
 * One store's trials, in shared memory. Its workers sleep between trials, so that they warm their
 * mappings only once. While the clock runs, a worker writes only to its own counts.
 */
struct trial {
    struct bench_entrant *entrant;
    const struct bench_work *work;
    uint64_t first_stream;
    unsigned workers;
    unsigned repetitions;
    struct bench_crew *crew;
    _Atomic unsigned ready;
    _Atomic enum phase phase;
    struct bench_ends ends;
    struct worker_counts counts[];
};

struct thread {
    struct trial *trial;
    unsigned number;
    pthread_t id;
};

static unsigned parity_of(const struct trial *trial, unsigned number)
{
    return bench_workload_role(trial->work->workload, 1) ? number % 2 : 0;
}

static void set_phase(struct trial *trial, enum phase phase)
{
    trial->phase = phase;
    syscall(SYS_futex, &trial->phase, FUTEX_WAKE, INT_MAX);
}

static void sleep_through(const struct trial *trial, enum phase phase)
{
    while (trial->phase == phase)
        syscall(SYS_futex, &trial->phase, FUTEX_WAIT, phase, NULL);
}

/* Returns how long a batch takes. */
static uint64_t warm_up(const struct trial *trial, const struct bench_role *role,
                        struct bench_worker *worker, size_t keys)
{
    uint64_t batches = 0;

    sleep_through(trial, PHASE_WAIT);

    const uint64_t start_ns = fsi_monotonic_ns();

    while (trial->phase == PHASE_WARM_UP) {
        if (role->prepare(worker)) {
            role->call(worker, 0, keys);
            batches++;
        }
    }
    return batches ? (fsi_monotonic_ns() - start_ns) / batches : UINT32_MAX;
}

/* Counts the batches that start in the measured span. */
static void work_batches(const struct trial *trial, const struct bench_role *role,
                         struct bench_worker *worker, struct worker_counts *counts)
{
    const size_t step = bench_work_keys_per_call(trial->work);
    const size_t keys = BENCH_BATCH / step * step;
    const uint64_t batch_ns = warm_up(trial, role, worker, keys);
    uint64_t credit_ns = SAMPLE_NS;

    worker->done = 0;
    while (trial->phase == PHASE_MEASURE) {
        size_t first = 0;

        if (!role->prepare(worker))
            continue;
        for (credit_ns += batch_ns; credit_ns >= SAMPLE_NS && first < keys; first += step) {
            const uint64_t start_ns = fsi_monotonic_ns();

            role->call(worker, first, first + step);
            bench_histogram_add(&counts->latency, fsi_monotonic_ns() - start_ns);
            credit_ns -= SAMPLE_NS;
        }
        if (first < keys)
            role->call(worker, first, keys);
        atomic_store_explicit(&counts->batches, counts->batches + 1, memory_order_relaxed);
    }
}

static void take_part(struct trial *trial, unsigned number)
{
    struct worker_counts *const counts = &trial->counts[number];
    struct bench_worker *const worker = bench_worker_open(
        trial->entrant->store, trial->work, &trial->ends, trial->first_stream + number);

    memset(&counts->latency, 0, sizeof counts->latency);
    counts->batches = 0;
    trial->ready++;
    work_batches(trial, bench_workload_role(trial->work->workload, parity_of(trial, number)),
                 worker, counts);
    counts->done = worker->done;
    counts->lookups = worker->lookups;
    counts->hits = worker->hits;
    counts->ledger = worker->ledger;
    bench_worker_close(worker);
    trial->ready--;
}

static void *run_thread(void *argument)
{
    const struct thread *const thread = argument;

    for (unsigned i = 0; i < thread->trial->repetitions; i++) {
        sleep_through(thread->trial, PHASE_STOP);
        take_part(thread->trial, thread->number);
    }
    return NULL;
}

static void run_process(void *argument, unsigned number)
{
    struct trial *const trial = argument;
    struct bench_store *const store = trial->entrant->store;
    const unsigned count = trial->work->threads;
    struct thread *const threads = bench_alloc(count, sizeof *threads);

    if (trial->entrant->vector)
        setenv("FSD_VECTOR", trial->entrant->vector, 1);
    store->ops->attach(store);
    store->ops->warm(store);
    for (unsigned i = 0; i < count; i++) {
        threads[i] = (struct thread){.trial = trial, .number = number * count + i};

        const int error = i ? pthread_create(&threads[i].id, NULL, run_thread, &threads[i]) : 0;

        if (error)
            bench_fail("cannot start a thread: %s", strerror(error));
    }
    run_thread(&threads[0]);
    for (unsigned i = 1; i < count; i++)
        pthread_join(threads[i].id, NULL);
    store->ops->detach(store);
    free(threads);
}

static bool every_role_has_worked(const struct trial *trial)
{
    bool worked[BENCH_ROLES] = {false, parity_of(trial, 1) == 0};

    for (unsigned i = 0; i < trial->workers; i++)
        worked[parity_of(trial, i)] |= trial->counts[i].batches > 0;
    return worked[0] && worked[1];
}

/*
 * Returns the length of the measured span. Each worker's batch under way at its start is left out
 * and the one under way at its end is counted, which evens out.
 */
static double measure(struct trial *trial, unsigned turn, unsigned turns)
{
    const uint64_t duration_ns = trial->work->duration_ns;
    const uint64_t start_ns = fsi_monotonic_ns();
    uint64_t passed_ns = 0;

    trial->phase = PHASE_MEASURE;
    while (bench_crew_is_working(trial->crew) &&
           (passed_ns < duration_ns || !every_role_has_worked(trial))) {
        const uint64_t left_ns = passed_ns < duration_ns ? duration_ns - passed_ns : FSI_MS;

        bench_progress_update(turn * duration_ns + passed_ns, turns * duration_ns);
        if (trial->entrant->watch)
            trial->entrant->watch(trial->entrant, (double)passed_ns / (double)duration_ns);
        bench_sleep_ns(left_ns < WATCH_NS ? left_ns : WATCH_NS);
        passed_ns = fsi_monotonic_ns() - start_ns;
    }
    trial->phase = PHASE_STOP;
    return bench_seconds(fsi_monotonic_ns() - start_ns);
}

static void collect(const struct trial *trial, double seconds)
{
    struct bench_entrant *const entrant = trial->entrant;

    for (unsigned i = 0; i < trial->workers; i++) {
        const struct worker_counts *const counts = &trial->counts[i];
        const unsigned parity = parity_of(trial, i);

        entrant->rates[parity][entrant->trials] += (double)counts->done / seconds;
        bench_histogram_merge(&entrant->latency[parity], &counts->latency);
        entrant->lookups += counts->lookups;
        entrant->hits += counts->hits;
        bench_ledger_merge(&entrant->store->ledger, &counts->ledger);
    }
    entrant->store->next_index = trial->ends.next_index;
}

static uint64_t server_cpu_ns(const struct bench_store *store)
{
    return store->ops->cpu_ns ? store->ops->cpu_ns(store) : 0;
}

static double adapter_number(const struct trial *trial, const char *field)
{
    const struct bench_daemon *const daemon = trial->entrant->store->daemon;

    return daemon && bench_workload_writes(trial->work->workload)
               ? (double)bench_daemon_number(daemon, field)
               : 0;
}

static void await_ready(struct trial *trial, unsigned count)
{
    while (bench_crew_is_working(trial->crew) && trial->ready != count)
        bench_sleep_ns(FSI_MS);
}

static void run_trial(struct trial *trial, unsigned turn, unsigned turns)
{
    struct bench_entrant *const entrant = trial->entrant;
    struct bench_store *const store = entrant->store;
    const bool writes = bench_workload_writes(trial->work->workload);
    const uint64_t warm_up_ns = trial->work->duration_ns / 5;

    store->changed |= writes;
    trial->ends.next_index = store->next_index;
    trial->ends.surplus = 0;
    set_phase(trial, PHASE_WAIT);
    if (entrant->trials == 0)
        trial->crew = bench_crew_start(trial->work->processes, run_process, trial);
    await_ready(trial, trial->workers);

    const double changes = adapter_number(trial, "hints_applied");
    const double adapter_ns = adapter_number(trial, "adapter_cpu_ns");

    set_phase(trial, PHASE_WARM_UP);
    bench_sleep_ns(warm_up_ns < LONGEST_WARM_UP_NS ? warm_up_ns : LONGEST_WARM_UP_NS);

    const uint64_t cpu_ns = server_cpu_ns(store);
    const double seconds = measure(trial, turn, turns);
    uint64_t cpu_end_ns = server_cpu_ns(store);

    await_ready(trial, 0);
    /*
     * Writes leave the daemon work to finish, and the first scans make it lay the map out in key
     * order.
     */
    if (writes || trial->work->workload == BENCH_WORKLOAD_SCAN) {
        bench_store_settle(store);
        cpu_end_ns = server_cpu_ns(store);
    }
    entrant->server_cpu[entrant->trials] = bench_seconds(cpu_end_ns - cpu_ns) / seconds;

    const double adapter_seconds = (adapter_number(trial, "adapter_cpu_ns") - adapter_ns) / 1e9;

    if (adapter_seconds > 0)
        entrant->adapter_rates[entrant->trials] =
            (adapter_number(trial, "hints_applied") - changes) / adapter_seconds;
    collect(trial, seconds);
    if (++entrant->trials == trial->repetitions)
        bench_crew_finish(trial->crew);
}

void bench_contest(const char *title, struct bench_entrant *entrants, unsigned count,
                   const struct bench_work *work, unsigned repetitions)
{
    /* No trial repeats an earlier one's keys, which would be in the cache or already changed. */
    static uint64_t streams_used = 2;
    const unsigned workers = work->processes * work->threads;
    const size_t size = sizeof(struct trial) + workers * sizeof(struct worker_counts);
    char *const trials = bench_alloc_shared(count * size);

    bench_progress_begin("running %s", title);
    for (unsigned turn = 0; turn < count * repetitions; turn++) {
        const unsigned number = (turn + turn / count) % count;
        struct trial *const trial = (struct trial *)(trials + number * size);

        trial->entrant = &entrants[number];
        trial->work = entrants[number].work ? entrants[number].work : work;
        trial->workers = trial->work->processes * trial->work->threads;
        trial->repetitions = repetitions;
        trial->first_stream = streams_used;
        streams_used += workers;
        run_trial(trial, turn, count * repetitions);
    }
    munmap(trials, count * size);
    bench_progress_end();
}
