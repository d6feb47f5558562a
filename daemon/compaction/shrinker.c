#include "daemon/compaction/shrinker.h"

#include "shm/base/clock.h"

#define LOOK_INTERVAL_NS (2 * FSI_SECOND)
/* It rests for this many times as long as a look takes. */
#define REST_FACTOR 200U
/* Writers may soon fill the room themselves, so it waits for a lull, but no longer than this. */
#define LULL_NS FSI_SECOND
#define LONGEST_WAIT_NS (15 * FSI_SECOND)
/* It acts if this part of what is used would go back, and looks after half as much was freed. */
#define GAIN_SHARE 8U
#define MOST_MISSES 3U

static bool is_wasteful(const struct fsd_census *census)
{
    const uint64_t needed = fsi_round_up(census->packed_bytes, FSI_HUGE_BYTES);

    return census->chunk_bytes > needed + census->used_bytes / GAIN_SHARE;
}

/* Each plan is limited, so others follow until a few in a row have gained nothing. */
static void compact(struct fsd_shrinker *shrinker)
{
    struct fsd_planner *const planner = &shrinker->compactor->planner;
    const uint64_t before = shrinker->compacted_bytes;

    shrinker->wasteful_ns = shrinker->compacted_bytes = 0;
    shrinker->misses = before && shrinker->census.chunk_bytes >= before ? shrinker->misses + 1 : 0;
    if (shrinker->misses == MOST_MISSES)
        return;
    if (!before)
        fsd_planner_forget_fixed(planner);
    fsd_planner_survey(planner);
    fsd_planner_lower(planner, (uint32_t)(shrinker->census.packed_bytes >>
                                          planner->context->segment->page_shift));
    if (fsd_compactor_start(shrinker->compactor))
        shrinker->compacted_bytes = shrinker->census.chunk_bytes;
}

void fsd_shrinker_hurry(struct fsd_shrinker *shrinker)
{
    shrinker->is_hurried = true;
}

void fsd_shrinker_step(struct fsd_shrinker *shrinker)
{
    const struct fsd_context *const context = shrinker->compactor->context;
    const uint64_t freed = context->reclaim->freed_bytes - shrinker->freed_bytes;
    const bool has_changed =
        !shrinker->due_ns || freed > shrinker->census.used_bytes / (2 * GAIN_SHARE);
    const bool is_urgent = shrinker->is_hurried || shrinker->compacted_bytes;

    shrinker->is_hurried = false;
    if (!is_urgent &&
        (context->now_ns < shrinker->due_ns || !(has_changed || shrinker->wasteful_ns)))
        return;
    const uint64_t start_ns = fsi_monotonic_ns();
    fsd_census_take(&shrinker->census, context->segment);
    shrinker->freed_bytes = context->reclaim->freed_bytes;
    shrinker->due_ns =
        start_ns + fsi_min(fsi_max(LOOK_INTERVAL_NS, REST_FACTOR * (fsi_monotonic_ns() - start_ns)),
                           LONGEST_WAIT_NS);
    if (!is_wasteful(&shrinker->census))
        shrinker->wasteful_ns = shrinker->compacted_bytes = 0;
    else if (is_urgent || (shrinker->wasteful_ns &&
                           (fsd_lull_ns(context) >= LULL_NS ||
                            context->now_ns - shrinker->wasteful_ns >= LONGEST_WAIT_NS)))
        compact(shrinker);
    else if (!shrinker->wasteful_ns)
        shrinker->wasteful_ns = context->now_ns;
}
