#include "bench/paper/lists/list.h"

#include "bench/common/daemon.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/common/random.h"
#include "bench/paper/team.h"
#include "shm/base/cpu.h"

#include <inttypes.h>

const char *const paper_kind_names[] = {"pugh", "herlihy", "fraser", "nhs", NULL};
const char *const paper_form_names[] = {"off", "validate", "simd", "on", NULL};

struct paper_lineup paper_lineup_make(enum paper_kind kind, uint32_t forms)
{
    struct paper_lineup lineup = {.kind = kind};

    for (enum paper_form form = PAPER_OFF; form < PAPER_FORM_COUNT; form++) {
        const bool exists = form == PAPER_OFF || (form == PAPER_ON) == (kind == PAPER_PUGH);

        if (exists && (forms >> form & 1) && (form != PAPER_SIMD || fsi_cpu_has_atomic_pairs()))
            lineup.forms[lineup.count++] = form;
    }
    return lineup;
}

bool paper_kind_is_served(enum paper_kind kind)
{
    return kind == PAPER_FRASER || kind == PAPER_NHS;
}

struct paper_list *paper_list_open(enum paper_kind kind, enum paper_form form, uint64_t capacity,
                                   struct paper_list *host)
{
    if (paper_kind_is_served(kind))
        return paper_served_open(kind, form, capacity, host);
    return kind == PAPER_PUGH ? paper_pugh_open(form, capacity)
                              : paper_herlihy_open(form, capacity);
}

void paper_list_settle(struct paper_list *list)
{
    if (list->daemon)
        bench_daemon_settle(list->daemon);
}

struct loading {
    const struct paper_load *load;
    struct paper_list **lists;
    unsigned threads; /* for each list */
};

static void load_share(void *arg, unsigned thread)
{
    const struct loading *const loading = arg;
    const struct paper_load *const load = loading->load;
    struct paper_list *const list = loading->lists[thread / loading->threads];
    const unsigned worker = thread % loading->threads;
    const uint64_t end = load->count * (worker + 1) / loading->threads;

    for (uint64_t next = load->count * worker / loading->threads; next < end;) {
        uint64_t keys[PAPER_PREFETCH_MAX];
        size_t count = 0;

        while (count < PAPER_PREFETCH_MAX && next < end)
            keys[count++] = bench_shuffle(next++, load->range, load->seed);
        list->ops->prefetch(list, keys, count);
        for (size_t i = 0; i < count; i++) {
            const uint64_t value = load->value_base + keys[i] * load->value_step;

            if (!list->ops->insert(list, worker, keys[i], value))
                bench_fail("the new key %" PRIu64 " was refused as a duplicate", keys[i]);
        }
        if (thread == 0)
            bench_progress_update(next, end);
    }
}

void paper_lineup_load(const struct paper_lineup *lineup, const struct paper_load *load,
                       struct paper_list *lists[PAPER_FORMS_MAX])
{
    const unsigned forms = (unsigned)lineup->count;
    const unsigned share = paper_cpu_count() / PAPER_FORMS_MAX;
    const bool alone = lineup->kind == PAPER_PUGH || share == 0 || load->count < 65536;
    struct loading loading = {load, lists, alone ? 1 : share};

    for (unsigned i = 0; i < forms; i++)
        lists[i] = paper_list_open(lineup->kind, lineup->forms[i], load->count, NULL);
    paper_team_run(forms * loading.threads, false, load_share, &loading);
    for (unsigned i = 0; i < forms; i++)
        paper_list_settle(lists[i]);
}
