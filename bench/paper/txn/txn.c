#include "bench/paper/txn/txn.h"

#include "bench/common/clock.h"
#include "bench/common/daemon.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/paper/cell.h"
#include "bench/paper/team.h"
#include "bench/paper/txn/tpcc.h"
#include "bench/paper/txn/ycsb.h"

#define BENCHMARK "txn"
#define WARM_UP_SHARE 10U /* a repetition starts with a tenth as many transactions, untimed */
#define TPCC_ROW_BYTES 64U
#define TPCC_WAREHOUSE_BYTES (UINT64_C(56) << 20) /* on top of that: stock and customers */

static const char too_large[] = "too large for this machine's memory";

struct contest {
    const struct paper_plan *plan;
    struct paper_results *results;
    struct paper_lineup lineup;
    struct paper_drive drive;
    uint64_t broken;
    struct ycsb *ycsb;
    struct tpcc *tpccs[PAPER_FORMS_MAX];
};

static struct paper_cell cell_make(const struct contest *run, enum paper_workload workload,
                                   uint64_t size, unsigned workers)
{
    static const char *const metrics[] = {"txn/s", "index-s/100k-txn", "aborts/txn",
                                          "daemon-cores"};
    const bool has_theta = workload != PAPER_TPCC && run->plan->theta != PAPER_DEFAULT_THETA;
    struct paper_cell cell = {
        .benchmark = BENCHMARK,
        .lineup = run->lineup,
        .size = size,
        .workers = workers,
        .repetitions = run->plan->repetitions,
        .length = run->plan->transactions,
        .metrics = metrics,
        .metric_count = COUNT_OF(metrics) - !paper_kind_is_served(run->lineup.kind),
    };

    (void)snprintf(cell.workload, sizeof cell.workload, has_theta ? "%s-%g" : "%s",
                   paper_workload_names[workload], run->plan->theta);
    return cell;
}

static void drive_form(struct contest *run, struct paper_list *index, struct paper_sample *samples)
{
    run->drive.seed++;
    run->drive.transactions = run->plan->transactions / WARM_UP_SHARE;
    run->broken += paper_drive(&run->drive).broken;
    run->drive.seed++;
    run->drive.transactions = run->plan->transactions;

    const uint64_t cpu_ns = index->daemon ? bench_daemon_cpu_ns(index->daemon) : 0;
    const struct paper_totals totals = paper_drive(&run->drive);

    paper_list_settle(index);
    run->broken += totals.broken;
    samples[0].value = (double)totals.done / bench_seconds(totals.ns);
    samples[1].value = bench_seconds(totals.index_ns) * 1e5 / (double)totals.done;
    samples[2].value = (double)totals.conflicts / (double)totals.done;
    if (index->daemon)
        samples[3].value =
            (double)(bench_daemon_cpu_ns(index->daemon) - cpu_ns) / (double)totals.ns;
}

static void try_ycsb(void *arg, size_t form, struct paper_sample *samples)
{
    struct contest *const run = arg;

    run->ycsb->index = run->ycsb->indexes[form];
    run->drive.transaction = ycsb_transact;
    run->drive.database = run->ycsb;
    drive_form(run, run->ycsb->index, samples);
}

static void try_tpcc(void *arg, size_t form, struct paper_sample *samples)
{
    struct contest *const run = arg;

    run->drive.transaction = tpcc_transact;
    run->drive.database = run->tpccs[form];
    drive_form(run, run->tpccs[form]->indexes[0], samples);
}

static void measure(struct contest *run, const struct paper_cell *cell, paper_trial *trial)
{
    bench_progress_begin("txn: measuring %s on %s with %u worker%s", cell->workload,
                         paper_kind_names[run->lineup.kind], cell->workers,
                         cell->workers == 1 ? "" : "s");
    run->drive.workers = cell->workers;
    paper_cell_measure(cell, run->results, trial, run);
}

static void judge(struct contest *run, uint64_t size, const char *flaw)
{
    if (flaw || run->broken)
        paper_results_reject(run->results, BENCHMARK, paper_kind_names[run->lineup.kind], size,
                             flaw ? flaw : "an index gave a wrong answer");
    run->broken = 0;
}

static void run_ycsb(struct contest *run, uint64_t rows, const struct paper_counts *workers)
{
    static const unsigned update_percents[] = {50, 5, 0};
    const uint64_t row_bytes = sizeof(struct ycsb_row) + run->lineup.count * PAPER_ELEMENT_BYTES;
    char size[24];

    run->ycsb = NULL;
    for (size_t i = 0; i < workers->count * COUNT_OF(update_percents); i++) {
        const enum paper_workload workload = (enum paper_workload)(i / workers->count);
        const struct paper_cell cell =
            cell_make(run, workload, rows, (unsigned)workers->values[i % workers->count]);

        if (!(run->plan->workloads >> workload & 1) || paper_cell_is_done(&cell, run->results))
            continue;
        if (!paper_memory_fits(rows * row_bytes)) {
            paper_cell_skip(&cell, run->results, too_large);
            continue;
        }
        if (!run->ycsb) {
            bench_progress_begin("txn: loading %s rows for YCSB",
                                 paper_size_text((double)rows, size));
            run->ycsb = ycsb_open(&run->lineup, rows, run->plan->theta, run->plan->seed);
        }
        run->ycsb->update_percent = update_percents[workload];
        measure(run, &cell, try_ycsb);
        judge(run, rows, ycsb_verify(run->ycsb));
    }
    if (run->ycsb)
        ycsb_close(run->ycsb);
}

/* There is a warehouse for each worker. Each form has its own database, since orders pile up. */
static void run_tpcc(struct contest *run, unsigned workers)
{
    const struct paper_plan *const plan = run->plan;
    const struct paper_cell cell = cell_make(run, PAPER_TPCC, workers, workers);
    const uint64_t transactions =
        plan->repetitions * (plan->transactions + plan->transactions / WARM_UP_SHARE);
    const uint64_t bytes =
        tpcc_entries(workers, transactions) * (PAPER_ELEMENT_BYTES + TPCC_ROW_BYTES) +
        workers * TPCC_WAREHOUSE_BYTES;

    if (!(plan->workloads >> PAPER_TPCC & 1) || paper_cell_is_done(&cell, run->results))
        return;
    if (!paper_memory_fits(bytes * run->lineup.count)) {
        paper_cell_skip(&cell, run->results, too_large);
        return;
    }
    bench_progress_begin("txn: loading TPC-C");
    for (size_t i = 0; i < run->lineup.count; i++)
        run->tpccs[i] =
            tpcc_open(run->lineup.kind, run->lineup.forms[i], workers, transactions, plan->seed);
    measure(run, &cell, try_tpcc);
    for (size_t i = 0; i < run->lineup.count; i++) {
        judge(run, workers, tpcc_verify(run->tpccs[i]));
        tpcc_close(run->tpccs[i]);
    }
}

void paper_txn_run(const struct paper_plan *plan, struct paper_results *results)
{
    static const struct paper_counts alone = {1, {1}};

    for (enum paper_kind kind = PAPER_PUGH; kind < PAPER_KIND_COUNT; kind++) {
        const struct paper_counts *const workers = kind == PAPER_PUGH ? &alone : &plan->workers;
        struct contest run = {.plan = plan,
                              .results = results,
                              .lineup = paper_lineup_make(kind, plan->forms),
                              .drive.seed = plan->seed};

        if (!(plan->lists >> kind & 1))
            continue;
        for (size_t i = 0; i < plan->rows.count; i++)
            run_ycsb(&run, plan->rows.values[i], workers);
        for (size_t i = 0; i < workers->count; i++)
            run_tpcc(&run, (unsigned)workers->values[i]);
    }
}
