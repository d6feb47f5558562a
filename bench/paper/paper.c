#include "bench/paper/paper.h"

#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/paper/micro/sweep.h"
#include "bench/paper/report/claims.h"
#include "bench/paper/report/plot.h"
#include "bench/paper/spawn.h"
#include "bench/paper/txn/txn.h"
#include "shm/base/cpu.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void check_lineups(const struct paper_plan *plan)
{
    size_t forms = 0;

    for (enum paper_kind kind = PAPER_PUGH; kind < PAPER_KIND_COUNT; kind++)
        forms += plan->lists >> kind & 1 ? paper_lineup_make(kind, plan->forms).count : 0;
    if (plan->forms >> PAPER_SIMD & 1 && !fsi_cpu_has_atomic_pairs())
        bench_warn("the simd form is left out: this CPU has no atomic 16-byte loads");
    if (forms == 0)
        bench_fail("none of those lists has any of those forms: pugh has off and on; the others "
                   "have off, validate and simd");
}

/* Runs one of the steps that give results. */
static int measure(const struct paper_plan *given, enum paper_step step)
{
    static void (*const runs[])(const struct paper_plan *, struct paper_results *) = {
        [PAPER_STEP_MICRO] = paper_micro_run,
        [PAPER_STEP_CACHE] = paper_cache_run,
        [PAPER_STEP_SIMULATE] = paper_simulate_run,
        [PAPER_STEP_TXN] = paper_txn_run,
    };
    const struct paper_plan plan = paper_plan_complete(given, step);

    check_lineups(&plan);

    struct paper_results results = paper_results_open(plan.output, plan.format, plan.resume);

    runs[step](&plan, &results);
    return paper_results_close(&results);
}

static char *step_path(const struct paper_plan *plan, enum paper_step step)
{
    return bench_format("%s/%s.csv", plan->directory, paper_step_names[step]);
}

/* The path's rows, or none if there is no such file. */
static json_t *read_step(const struct paper_plan *plan, enum paper_step step,
                         const char *const *columns)
{
    char *const path = step_path(plan, step);
    json_t *const rows = access(path, F_OK) == 0 ? paper_rows_read(path, columns) : json_array();

    free(path);
    return rows;
}

static int compare(const struct paper_plan *plan, const char *path)
{
    char *const draft = bench_format("%s.tmp", path);
    struct paper_words words = {0};

    bench_progress_end();
    paper_words_add_self(&words);
    paper_words_add(&words, "compare");
    paper_words_add(&words, "--format=csv");
    if (!plan->full) {
        paper_words_add(&words, "--sizes=2^20");
        paper_words_add(&words, "--rows=get,get-2,get-many,scan,update");
        paper_words_add(&words, "--duration=100ms");
        paper_words_add(&words, "--repetitions=3");
    }
    if (plan->quiet)
        paper_words_add(&words, "--quiet");

    int status = paper_spawn(&words, draft);

    if (status != 0 || rename(draft, path) != 0) {
        bench_warn("the comparison with LMDB and Redis failed");
        (void)unlink(draft);
        status = status == BENCH_EXIT_WRONG ? status : BENCH_EXIT_ERROR;
    }
    free(draft);
    return status;
}

static int run_step(const struct paper_plan *given, enum paper_step step)
{
    char *const path = step_path(given, step);
    struct paper_plan plan = *given;
    int status = 0;

    plan.output = path;
    plan.format = PAPER_CSV;
    plan.resume = true;
    if (step != PAPER_STEP_COMPARE)
        status = measure(&plan, step);
    else if (!plan.compare && access(path, F_OK) != 0)
        status = compare(&plan, path);
    free(path);
    return status;
}

static void report(const struct paper_plan *plan, const json_t *comparison)
{
    json_auto_t *rows = json_array();

    for (enum paper_step step = PAPER_STEP_MICRO; step < PAPER_STEP_COMPARE; step++) {
        json_auto_t *more = read_step(plan, step, paper_columns);

        json_array_extend(rows, more);
    }
    bench_progress_end();
    if (json_array_size(rows) == 0 && json_array_size(comparison) == 0)
        bench_fail("%s holds no results", plan->directory);
    if (json_array_size(rows) > 0)
        paper_claims_print(stdout, rows);
    if (fflush(stdout) != 0)
        bench_fail("cannot write the claims: %s", strerror(errno));
    if (plan->steps >> PAPER_STEP_CHARTS & 1) {
        paper_charts_draw(rows, plan->directory);
        paper_txn_chart_draw(rows, plan->directory);
        if (json_array_size(comparison) > 0)
            paper_compare_chart_draw(comparison, plan->directory);
        bench_progress_end();
        printf("\nThe results and the charts are in %s.\n", plan->directory);
    }
}

static int reproduce(const struct paper_plan *plan)
{
    json_auto_t *comparison =
        plan->compare ? paper_rows_read(plan->compare, paper_compare_columns) : NULL;
    char *const gnuplot = paper_gnuplot_find();
    int worst = 0;

    if (plan->compare && json_array_size(comparison) == 0)
        bench_fail("%s holds no results", plan->compare);
    if (!gnuplot && plan->steps >> PAPER_STEP_CHARTS & 1)
        bench_warn(
            "gnuplot is not on PATH; install it (Debian package gnuplot-nox) for the charts");
    free(gnuplot);
    if (mkdir(plan->directory, 0777) != 0 && errno != EEXIST)
        bench_fail("cannot make %s: %s", plan->directory, strerror(errno));
    for (enum paper_step step = PAPER_STEP_MICRO; step < PAPER_STEP_CHARTS; step++) {
        const int status = plan->steps >> step & 1 ? run_step(plan, step) : 0;

        worst = status > worst ? status : worst;
    }
    if (!comparison)
        comparison = read_step(plan, PAPER_STEP_COMPARE, paper_compare_columns);
    report(plan, comparison);
    return worst;
}

int paper_main(int argc, char **argv)
{
    const struct paper_plan plan = paper_plan_parse(argc, argv);

    if (plan.quiet)
        bench_progress_silence();
    switch (plan.command) {
    case PAPER_COMMAND_MICRO:
        return measure(&plan, PAPER_STEP_MICRO);
    case PAPER_COMMAND_CACHE:
        return measure(&plan, plan.simulate ? PAPER_STEP_SIMULATE : PAPER_STEP_CACHE);
    case PAPER_COMMAND_TXN:
        return measure(&plan, PAPER_STEP_TXN);
    default:
        return reproduce(&plan);
    }
}
