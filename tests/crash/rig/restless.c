/*
 * Linked into the daemon, where the linker's --wrap puts these between the round and the real ones.
 */
#include "tests/crash/rig/restless.h"

#include "daemon/compaction/trigger.h"
#include "daemon/memory/ejector.h"
#include "shm/base/clock.h"

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
__typeof__(fsd_ejector_step) __real_fsd_ejector_step, __wrap_fsd_ejector_step;
__typeof__(fsd_compaction_trigger_step) __wrap_fsd_compaction_trigger_step;

void __wrap_fsd_ejector_step(struct fsd_ejector *ejector, uint64_t now_ns, uint64_t stalled_ns,
                             bool is_short)
{
    (void)is_short;
    if (!*restless_patience_in(ejector->segment))
        __real_fsd_ejector_step(ejector, now_ns, stalled_ns ? stalled_ns + FSI_MS : 0, true);
}

static void drain_every_span(struct fsd_compactor *compactor)
{
    const struct fsi_segment *const segment = compactor->context->segment;
    FSD_ARRAY(uint32_t) spans = {0};

    compactor->planner.forgetting = (struct fsd_throttle){0};
    fsd_planner_survey(&compactor->planner, true);
    for (uint32_t page = 0; page < segment->page_count; page++) {
        if (fsi_page_load(segment, page).state == FSI_PAGE_OPEN)
            FSD_PUSH(spans) = page;
    }
    for (size_t i = 0; i < spans.count; i++) {
        /* The room in the others is about to go too. */
        memset(compactor->planner.census.room, 0, sizeof compactor->planner.census.room);
        fsd_planner_take(&compactor->planner, spans.items[i], (struct fsd_window){0, 0});
    }
    free(spans.items);
    fsd_compactor_start(compactor, FSD_PLAN_LOWER);
}

fsd_when __wrap_fsd_compaction_trigger_step(struct fsd_compaction_trigger *trigger)
{
    static uint64_t rested_ns;
    const struct fsd_context *const context = trigger->compactor->context;
    _Atomic uint32_t *const order = restless_order_in(context->segment);
    uint32_t seen = *order;

    if (!fsd_compactor_is_idle(trigger->compactor))
        return FSD_NEVER;
    if (seen == RESTLESS_ONCE || (seen == RESTLESS_ALWAYS && context->now_ns >= rested_ns)) {
        drain_every_span(trigger->compactor);
        rested_ns = fsi_monotonic_ns() + 3 * FSI_MS;
    }
    if (seen == RESTLESS_ONCE || seen == RESTLESS_RUNNING)
        atomic_compare_exchange_strong(order, &seen,
                                       seen == RESTLESS_ONCE ? RESTLESS_RUNNING : RESTLESS_NEVER);
    return seen == RESTLESS_ALWAYS ? rested_ns : FSD_NEVER;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
