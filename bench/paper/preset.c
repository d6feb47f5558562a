/* The quick and the full preset. */
#include "bench/common/clock.h"
#include "bench/paper/lists/list.h"
#include "bench/paper/plan.h"
#include "bench/paper/team.h"

/* The paper's Xeon Gold 6338 has this L2 cache in each core, and this L3 in each socket. */
#define PAPER_L2_BYTES (UINT64_C(1280) << 10)
#define PAPER_L3_BYTES (UINT64_C(48) << 20)

static void add(struct paper_counts *counts, uint64_t value)
{
    if (value > 0 && (counts->count == 0 || counts->values[counts->count - 1] != value))
        counts->values[counts->count++] = value;
}

static struct paper_counts powers(unsigned first, unsigned last, unsigned step)
{
    struct paper_counts counts = {0};

    for (unsigned exponent = first; exponent <= last; exponent += step)
        add(&counts, UINT64_C(1) << exponent);
    return counts;
}

static struct paper_counts preset_sizes(bool full, enum paper_step step)
{
    if (step == PAPER_STEP_MICRO)
        return full ? powers(7, 25, 1) : powers(7, 22, 3);
    return full ? powers(7, 25, 3) : powers(13, 19, 3);
}

static struct paper_counts preset_workers(bool full, enum paper_step step)
{
    const unsigned cpus = paper_cpu_count();
    struct paper_counts workers = {0};

    if (full && step != PAPER_STEP_TXN) {
        for (unsigned count = 1; count < cpus; count *= 2)
            add(&workers, count);
    } else if (step == PAPER_STEP_MICRO) {
        add(&workers, 1);
        add(&workers, cpus / 2);
    }
    add(&workers, cpus);
    return workers;
}

struct paper_plan paper_plan_complete(const struct paper_plan *given, enum paper_step step)
{
    struct paper_plan plan = *given;
    const size_t one_or_both = plan.full ? 2 : 1;

    if (!plan.lists)
        plan.lists = step == PAPER_STEP_TXN ? 1U << PAPER_FRASER : (1U << PAPER_KIND_COUNT) - 1;
    if (!plan.forms)
        plan.forms = (1U << PAPER_FORM_COUNT) - 1;
    if (!plan.workers.count)
        plan.workers = preset_workers(plan.full, step);
    if (!plan.repetitions)
        plan.repetitions = 5;
    if (!plan.sizes.count)
        plan.sizes = preset_sizes(plan.full, step);
    if (!plan.updates.count)
        plan.updates = (struct paper_counts){3, {0, 5, 50}};
    if (!plan.duration_ns)
        plan.duration_ns = (plan.full ? 500 : 40) * FSI_MS;
    if (!plan.caches.count)
        plan.caches = (struct paper_counts){one_or_both, {PAPER_L2_BYTES, PAPER_L3_BYTES}};
    if (!plan.operations)
        plan.operations = plan.full ? 100000 : 10000;
    if (!plan.workloads)
        plan.workloads = (2U << PAPER_TPCC) - 1;
    if (!plan.rows.count)
        plan.rows = (struct paper_counts){one_or_both, {10000000, 32000000}};
    if (!plan.transactions)
        plan.transactions = plan.full ? 100000 : 10000;
    if (step == PAPER_STEP_SIMULATE) {
        /* Valgrind runs one thread at a time, and counts the same again on the same input. */
        plan.workers = (struct paper_counts){1, {1}};
        plan.repetitions = 1;
    }
    return plan;
}
