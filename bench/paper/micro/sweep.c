#include "bench/paper/micro/sweep.h"

#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/paper/team.h"

/* One list at one size. */
struct stop {
    const struct paper_plan *plan;
    const struct paper_method *method;
    struct paper_lineup lineup;
    uint64_t size;
    struct paper_subject subjects[PAPER_FORMS_MAX];
    struct paper_run run;
};

static struct stop stop_make(const struct paper_plan *plan, const struct paper_method *method,
                             enum paper_kind kind, uint64_t size)
{
    const uint32_t forms = plan->lists >> kind & 1 ? plan->forms : 0;

    return (struct stop){
        .plan = plan, .method = method, .lineup = paper_lineup_make(kind, forms), .size = size};
}

static size_t cell_count(const struct stop *stop)
{
    return stop->plan->updates.count *
           (stop->lineup.kind == PAPER_PUGH ? 1 : stop->plan->workers.count);
}

/* The index-th cell. Also sets up stop->run for it. */
static struct paper_cell cell_at(struct stop *stop, size_t index)
{
    const struct paper_plan *const plan = stop->plan;
    const struct paper_method *const method = stop->method;
    const uint64_t workers = plan->workers.values[index / plan->updates.count];

    /* The other forms have displaced this one from the CPU's cache since its last turn. */
    stop->run = (struct paper_run){
        .workers = stop->lineup.kind == PAPER_PUGH ? 1 : (unsigned)workers,
        .updates = (unsigned)plan->updates.values[index % plan->updates.count],
        .warm_up.ns = plan->duration_ns / 2,
        .measured.ns = plan->duration_ns,
    };

    struct paper_cell cell = {
        .benchmark = method->benchmark,
        .lineup = stop->lineup,
        .size = stop->size,
        .workers = stop->run.workers,
        .repetitions = plan->repetitions,
        .length = method->length,
        .metrics = method->metrics,
        .metric_count = method->metric_count +
                        (paper_kind_is_served(stop->lineup.kind) ? method->served_metric_count : 0),
    };

    (void)snprintf(cell.workload, sizeof cell.workload, "update-%u", stop->run.updates);
    return cell;
}

bool paper_sweep_is_done(const struct paper_plan *plan, const struct paper_method *method,
                         const struct paper_results *results, enum paper_kind kind, uint64_t size)
{
    struct stop stop = stop_make(plan, method, kind, size);

    for (size_t i = 0; i < cell_count(&stop); i++) {
        const struct paper_cell cell = cell_at(&stop, i);

        if (!paper_cell_is_done(&cell, results))
            return false;
    }
    return true;
}

static void run_form(void *arg, size_t form, struct paper_sample *samples)
{
    struct stop *const stop = arg;

    stop->method->trial(stop->method->arg, &stop->subjects[form], stop->run, samples);
}

static void weigh_form(void *arg, size_t form, struct paper_sample *samples)
{
    const struct stop *const stop = arg;
    struct paper_list *const list = stop->subjects[form].list;

    samples[0].value = (double)list->ops->bytes(list) / (double)stop->size;
}

static void weigh(struct stop *stop, struct paper_results *results)
{
    static const char *const metrics[] = {"bytes/element"};
    const struct paper_cell cell = {
        stop->method->benchmark, stop->lineup, "load", stop->size, 1, 1, 1, metrics, 1};

    paper_cell_measure(&cell, results, weigh_form, stop);
}

static void visit(struct stop *stop, struct paper_results *results)
{
    const char *const benchmark = stop->method->benchmark;
    const char *const name = paper_kind_names[stop->lineup.kind];
    const char *flaw = NULL;
    char size[24];

    if (!paper_memory_fits(stop->size * stop->lineup.count * PAPER_ELEMENT_BYTES)) {
        const struct paper_cell cell = cell_at(stop, 0);

        paper_cell_skip(&cell, results, "too large for this machine's memory");
        return;
    }
    paper_size_text((double)stop->size, size);
    bench_progress_begin("%s: loading %s with %s keys", benchmark, name, size);
    paper_subjects_open(&stop->lineup, stop->size, stop->plan->seed, stop->subjects);
    if (stop->method->weighs)
        weigh(stop, results);

    bench_progress_begin("%s: measuring %s with %s keys", benchmark, name, size);
    for (size_t i = 0; i < cell_count(stop) && !flaw; i++) {
        const struct paper_cell cell = cell_at(stop, i);

        bench_progress_update(i, cell_count(stop));
        if (paper_cell_is_done(&cell, results))
            continue;
        paper_cell_measure(&cell, results, run_form, stop);
        for (size_t form = 0; form < stop->lineup.count && !flaw; form++)
            flaw = paper_subject_verify(&stop->subjects[form]);
    }
    if (flaw)
        paper_results_reject(results, benchmark, name, stop->size, flaw);
    for (size_t form = 0; form < stop->lineup.count; form++)
        stop->subjects[form].list->ops->close(stop->subjects[form].list);
}

void paper_sweep(const struct paper_plan *plan, const struct paper_method *method,
                 struct paper_results *results)
{
    for (size_t i = 0; i < plan->sizes.count; i++) {
        for (enum paper_kind kind = PAPER_PUGH; kind < PAPER_KIND_COUNT; kind++) {
            struct stop stop = stop_make(plan, method, kind, plan->sizes.values[i]);

            if (!paper_sweep_is_done(plan, method, results, kind, stop.size))
                visit(&stop, results);
        }
    }
}
