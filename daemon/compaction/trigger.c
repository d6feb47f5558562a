#include "daemon/compaction/trigger.h"

/* The huge pages that a perfect compaction would give back, if that is worth it; or 0. */
static uint64_t returnable_bytes(const struct fsd_census *census)
{
    const uint64_t gain =
        census->chunk_bytes - fsi_min(census->packed_chunk_bytes, census->chunk_bytes);

    return gain > census->used_bytes / FSD_GAIN_SHARE ? gain : 0;
}

/* The room in gaps that a perfect compaction would turn into free pages, if those are few; or 0. */
static uint64_t scattered_bytes(const struct fsd_census *census, const struct fsi_segment *segment)
{
    const uint64_t wanted = segment->max_bytes / FSD_FREE_PAGES_SHARE;
    const uint64_t spare = fsd_census_spare_bytes(census, segment);

    return !fsd_free_bytes_beyond(segment, FSD_FREE_PAGES_SHARE) && spare >= 3 * wanted ? spare : 0;
}

/* One plan moves only so much, so the next follows at once until a few have gained nothing. */
static void compact(struct fsd_compaction_trigger *trigger, const struct fsd_census *census,
                    uint64_t last_gain, uint64_t gain)
{
    struct fsd_planner *const planner = &trigger->compactor->planner;

    trigger->wanted_ns = 0;
    trigger->gainless_plans = last_gain && gain >= last_gain ? trigger->gainless_plans + 1 : 0;
    if (trigger->gainless_plans == FSD_MOST_GAINLESS_PLANS)
        return;
    fsd_planner_survey(planner, !last_gain);
    fsd_planner_lower(planner,
                      (uint32_t)(census->packed_bytes >> planner->context->segment->page_shift));
    if (fsd_compactor_start(trigger->compactor, FSD_PLAN_LOWER))
        trigger->gain_bytes = gain;
}

void fsd_compaction_trigger_hurry(struct fsd_compaction_trigger *trigger)
{
    trigger->gain_bytes = UINT64_MAX;
}

fsd_when fsd_compaction_trigger_step(struct fsd_compaction_trigger *trigger)
{
    const struct fsd_context *const context = trigger->compactor->context;
    const uint64_t last_gain = trigger->gain_bytes;
    struct fsd_census census;

    if (!fsd_compactor_is_idle(trigger->compactor) ||
        (!last_gain && !trigger->wanted_ns &&
         context->reclaim->freed_bytes < trigger->next_freed_bytes))
        return FSD_NEVER;
    if (!last_gain && !fsd_throttle_is_ready(trigger->throttle, context->now_ns))
        return trigger->throttle.ready_ns;

    const uint64_t began_ns = fsi_monotonic_ns();
    fsd_census_take(&census, context->segment);
    fsd_throttle_charge(&trigger->throttle, FSD_CENSUS_PACE, began_ns);
    trigger->next_freed_bytes =
        context->reclaim->freed_bytes + census.used_bytes / (2 * FSD_GAIN_SHARE) + 1;
    trigger->gain_bytes = 0;

    const uint64_t scattered = scattered_bytes(&census, context->segment);
    const uint64_t gain = fsi_max(scattered, returnable_bytes(&census));
    const bool has_waited =
        trigger->wanted_ns && (fsd_context_when_idle(context, FSD_SHRINK_IDLE_NS) == FSD_NOW ||
                               context->now_ns - trigger->wanted_ns >= FSD_SHRINK_PATIENCE_NS);
    if (!gain)
        trigger->wanted_ns = 0;
    else if (last_gain || scattered || has_waited)
        compact(trigger, &census, last_gain, gain);
    else if (!trigger->wanted_ns)
        trigger->wanted_ns = context->now_ns;
    return FSD_NOW;
}
