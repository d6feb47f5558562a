#include "bench/trial/handoff.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/trial/crew.h"

#include <stdatomic.h>
#include <sys/mman.h>

/* Shared by the two processes. */
struct turn {
    const struct bench_handoff *handoff;
    atomic_uint ready;
    uint64_t start_ns;
    uint64_t end_ns;
    struct bench_histogram latency;
};

/* Each item is the time of its push. */
static void produce(struct turn *turn, void *session)
{
    const struct bench_handoff *const handoff = turn->handoff;

    turn->start_ns = fsi_monotonic_ns();
    for (uint64_t i = 0; i < handoff->items; i++) {
        if (handoff->pause_ns)
            bench_sleep_ns(handoff->pause_ns);
        bench_fsd_require(handoff->store->ops->push(session, i, fsi_monotonic_ns()), "push");
    }
}

static void consume(struct turn *turn, void *session)
{
    const struct bench_handoff *const handoff = turn->handoff;
    uint64_t last_ns = 0;

    for (uint64_t i = 0; i < handoff->items; i++) {
        uint64_t pushed_ns;

        bench_fsd_require(handoff->store->ops->pop(session, &pushed_ns), "pop");
        turn->end_ns = fsi_monotonic_ns();
        if (pushed_ns < last_ns || pushed_ns > turn->end_ns)
            bench_wrong("%s gave a queue's items out of order", handoff->store->name);
        bench_histogram_add(&turn->latency, turn->end_ns - pushed_ns);
        last_ns = pushed_ns;
    }
}

static void work(void *argument, unsigned number)
{
    struct turn *const turn = argument;
    struct bench_store *const store = turn->handoff->store;

    store->ops->attach(store);

    void *const session = store->ops->open(store, BENCH_ACCESS_MIXED);

    for (turn->ready++; turn->ready < 2;)
        bench_sleep_ns(FSI_MS / 10);
    (number ? consume : produce)(turn, session);
    store->ops->close(session);
    store->ops->detach(store);
}

void bench_time_handoff(struct bench_handoff *handoff)
{
    struct bench_store *const store = handoff->store;
    struct turn *const turn = bench_alloc_shared(sizeof *turn);
    const uint64_t cpu_ns = store->ops->cpu_ns(store);

    turn->handoff = handoff;
    bench_crew_finish(bench_crew_start(2, work, turn));

    const uint64_t took_ns = turn->end_ns - turn->start_ns;

    handoff->rate = (double)handoff->items / bench_seconds(took_ns);
    handoff->server_cpu = (double)(store->ops->cpu_ns(store) - cpu_ns) / (double)took_ns;
    bench_histogram_merge(&handoff->latency, &turn->latency);
    munmap(turn, sizeof *turn);
    bench_store_settle(store);
}
