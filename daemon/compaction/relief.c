#include "daemon/compaction/relief.h"

#include "daemon/base/log.h"
#include "shm/base/clock.h"

#include <inttypes.h>

#define SHORT_FOR_NS (2 * FSI_SECOND)
/* A client that has been inside a call for this long is taken to be stopped, not merely late. */
#define LATE_NS (2 * FSI_SECOND)
#define LONGEST_HOPE_NS (10 * FSI_SECOND)
#define REAP_INTERVAL_NS (100 * FSI_MS)
#define FORGET_INTERVAL_NS (10 * FSI_SECOND)
#define WARN_INTERVAL_NS (60 * FSI_SECOND)
#define SHORTEST_VERDICT_NS (2 * FSI_MS)
#define LONGEST_VERDICT_NS (100 * FSI_MS)
#define NEARLY_FULL_SHARE 32U
/* After an effort that took a census, it is not thorough for this many times as long. */
#define REST_FACTOR 20U
/* One for the writes under way, one to free what they gave up, and one to dissolve. */
#define FREEING_GRACES 3U
/* From this try on, other writers may not take the pages that come free. */
#define PAUSING_TRY 2U
#define QUICK_TRIES 4U
#define MOST_TRIES 1000U

bool fsd_relief_is_short(const struct fsd_relief *relief)
{
    return relief->short_ns && relief->tools->now_ns - relief->short_ns < SHORT_FOR_NS;
}

static bool is_sliding(const struct fsd_relief *relief)
{
    return relief->plan >= FSD_PLAN_SLIDE;
}

static bool pauses_spans(const struct fsd_relief *relief)
{
    return relief->tries >= PAUSING_TRY &&
           (relief->tries <= QUICK_TRIES || relief->stage == FSD_RELIEF_COMPACTING);
}

static void end_effort(struct fsd_relief *relief)
{
    const uint64_t now_ns = fsi_monotonic_ns();

    if (relief->has_surveyed && now_ns > relief->rested_ns)
        relief->rested_ns = now_ns + REST_FACTOR * (now_ns - relief->began_ns);
    relief->stage = FSD_RELIEF_IDLE;
    relief->tries = 0;
    relief->has_surveyed = false;
}

/* A slide needs the free pages where they are, until it has emptied the reserve again. */
static void serve(struct fsd_relief *relief)
{
    struct fsd_pressure *const pressure = relief->pressure;
    const uint32_t longest = fsd_pressure_longest(pressure);
    bool made = fsd_pressure_serve(pressure, is_sliding(relief)     ? UINT32_MAX
                                             : pauses_spans(relief) ? longest
                                                                    : 0);

    if (fsd_pressure_longest(pressure) < longest && relief->stage != FSD_RELIEF_IDLE) {
        end_effort(relief);
        made |= fsd_pressure_serve(pressure, is_sliding(relief) ? UINT32_MAX : 0);
    }
    if (made)
        fsd_committer_hurry(relief->committer, relief->tools->now_ns);
    relief->served_after = relief->tools->reclaim->passed;
}

/* What a dead writer has leaked is too little to keep the first try waiting. */
static void begin_retiring(struct fsd_relief *relief)
{
    const struct fsd_tools *const tools = relief->tools;
    const uint32_t causes =
        FSD_CAUSE_LOSS | FSD_CAUSE_DROP | FSD_CAUSE_STARVED | (relief->tries ? FSD_CAUSE_DEATH : 0);

    if (relief->stage == FSD_RELIEF_IDLE) {
        relief->began_ns = tools->now_ns;
        relief->is_thorough = tools->now_ns >= relief->rested_ns;
    }
    if (!fsd_relief_is_short(relief))
        fsd_reclaim_review_all(tools->reclaim);
    relief->short_ns = tools->now_ns;
    fsd_pressure_suspend_verdict(relief->pressure);
    fsd_adapter_drain(relief->adapter, fsi_slots_used(tools->segment));
    if (tools->now_ns - relief->reaped_ns >= REAP_INTERVAL_NS) {
        relief->reaped_ns = tools->now_ns;
        fsd_reap_all(relief->reaper);
    }
    fsd_collector_notice(relief->collector);
    if (fsd_collector_index_may_shrink(relief->collector))
        fsd_collector_request(relief->collector, FSD_CAUSE_STARVED);
    relief->collection = fsd_collector_pending(relief->collector, causes);
    relief->expiry_time = fsi_segment_now(tools->segment);
    relief->stage = FSD_RELIEF_RETIRING;
}

static void begin_freeing(struct fsd_relief *relief)
{
    for (bool more = true; more;) {
        more = fsd_expiry_hurry(relief->adapter->expiry, relief->expiry_time);
        fsd_adapter_drain(relief->adapter, FSI_SLOT_ADAPTER + 1);
    }
    relief->grace = fsd_reclaim_request(relief->tools->reclaim);
    relief->graces_left = FREEING_GRACES - 1;
    relief->stage = FSD_RELIEF_FREEING;
}

static void survey(struct fsd_relief *relief)
{
    const struct fsi_segment *const segment = relief->tools->segment;
    const struct fsd_census *const census = &relief->compactor->planner.census;

    fsd_planner_survey(&relief->compactor->planner);
    const uint64_t taken = census->packed_bytes +
                           (atomic_load(&segment->header->commit_failed) ? census->cold_bytes : 0);
    const uint64_t limit = fsi_pages_bytes(segment, fsi_client_pages(segment));
    relief->spare_bytes = limit - fsi_min(taken, limit);
    relief->freed_bytes = relief->tools->reclaim->freed_bytes;
    relief->has_surveyed = true;
}

static bool start_plan(struct fsd_relief *relief, enum fsd_relief_plan plan, uint32_t pages)
{
    struct fsd_planner *const planner = &relief->compactor->planner;

    if (plan == FSD_PLAN_SLIDE)
        fsd_planner_slide(planner, pages);
    else
        fsd_planner_lower(planner,
                          plan == FSD_PLAN_RETURN ? fsi_client_pages(relief->tools->segment) : 0);
    const bool has_started = fsd_compactor_start(relief->compactor);
    if (has_started)
        relief->plan = plan;
    return has_started;
}

/*
 * Lowering comes first, since it frees the most. Under writes it always finds something to do, so
 * from the second try on a slide is preferred.
 */
static bool compact(struct fsd_relief *relief, uint32_t pages)
{
    if (relief->is_thorough && relief->tools->now_ns - relief->forgot_ns >= FORGET_INTERVAL_NS) {
        relief->forgot_ns = relief->tools->now_ns;
        fsd_planner_forget_fixed(&relief->compactor->planner);
    }
    return (relief->tries >= PAUSING_TRY && start_plan(relief, FSD_PLAN_SLIDE, pages)) ||
           start_plan(relief, FSD_PLAN_LOWER, pages) || start_plan(relief, FSD_PLAN_SLIDE, pages);
}

static void warn(struct fsd_relief *relief, const char *cause)
{
    const struct fsi_segment *const segment = relief->tools->segment;
    const struct fsd_reclaim *const reclaim = relief->tools->reclaim;
    struct fsd_census census;

    if (relief->warned_ns && relief->tools->now_ns - relief->warned_ns < WARN_INTERVAL_NS)
        return;
    relief->warned_ns = relief->tools->now_ns;
    fsd_census_take(&census, segment);
    if (atomic_load(&segment->header->commit_failed))
        cause =
            "the file system (tmpfs) that holds the segment is full before max-size is reached; "
            "enlarge it or lower max-size";
    fsd_log(LOG_WARNING,
            "writes find no space: %s. Of max-size (%" PRIu64 " bytes), %" PRIu64
            " are live, %" PRIu64 " await reclamation, %" PRIu64 " are pinned and %" PRIu64
            " are free in partly used spans",
            cause, segment->max_bytes,
            census.used_bytes - fsi_min(reclaim->pending_bytes, census.used_bytes),
            reclaim->pending_bytes - reclaim->pinned_bytes, reclaim->pinned_bytes,
            census.span_free_bytes);
}

/* The verdict ends when keys start to expire, unless that would have relief run all the time. */
static void refuse(struct fsd_relief *relief, uint32_t pages, const char *cause)
{
    const uint64_t took_ns = fsi_monotonic_ns() - relief->began_ns;
    const uint64_t quiet_ns = fsd_expiry_quiet_ns(relief->adapter->expiry, LONGEST_VERDICT_NS);

    warn(relief, cause);
    fsd_pressure_refuse(
        relief->pressure, pages,
        fsi_min(fsi_max(fsi_max(quiet_ns, REST_FACTOR * took_ns), SHORTEST_VERDICT_NS),
                LONGEST_VERDICT_NS));
    end_effort(relief);
}

/* Whether to wait for garbage that is on its way, which with `spare_bytes` would be enough. */
static bool has_hope(const struct fsd_relief *relief, uint64_t enough_bytes)
{
    const struct fsd_reclaim *const reclaim = relief->tools->reclaim;
    const uint64_t now_ns = relief->tools->now_ns;
    const bool pins_are_new =
        now_ns - fsi_max(relief->ejector->ejected_ns, reclaim->kept_ns) < LATE_NS;
    const uint64_t soon = reclaim->pending_bytes - reclaim->pinned_bytes;
    const uint64_t later = fsd_collector_leak_bound(relief->collector) +
                           (pins_are_new ? reclaim->pinned_bytes + reclaim->pins.draft_bytes : 0);

    if (relief->spare_bytes + soon + later < enough_bytes ||
        now_ns - relief->began_ns >= LONGEST_HOPE_NS)
        return false;
    return later || (relief->tries < QUICK_TRIES && !fsd_reclaim_is_idle(reclaim));
}

/* For when all has been freed that could be, and writers still wait. */
static void decide(struct fsd_relief *relief)
{
    const struct fsi_segment *const segment = relief->tools->segment;
    const uint32_t pages = fsd_pressure_longest(relief->pressure);
    const uint64_t plenty =
        fsi_max(fsi_pages_bytes(segment, pages), segment->max_bytes / NEARLY_FULL_SHARE);
    const uint64_t enough = relief->is_thorough ? fsi_pages_bytes(segment, pages) : plenty;

    relief->stage = FSD_RELIEF_COMPACTING;
    if (!fsd_compactor_is_idle(relief->compactor))
        return;
    /* A census takes long in a large store, and there is no more room than has been freed since. */
    if (!relief->rested_ns ||
        relief->spare_bytes + relief->tools->reclaim->freed_bytes - relief->freed_bytes >= enough) {
        survey(relief);
        serve(relief);
        if (relief->stage == FSD_RELIEF_IDLE)
            return;
    }
    relief->tries++;
    if (relief->spare_bytes >= enough && relief->tries < MOST_TRIES && compact(relief, pages))
        return;
    if (has_hope(relief, plenty)) {
        relief->stage = FSD_RELIEF_RESTING;
        relief->grace = fsd_reclaim_schedule(relief->tools->reclaim);
    } else if (relief->spare_bytes >= plenty) {
        refuse(relief, pages, "the free room is scattered among blocks that cannot be moved");
    } else {
        refuse(relief,
               relief->spare_bytes < segment->max_bytes / NEARLY_FULL_SHARE && !relief->is_thorough
                   ? 1
                   : pages,
               "the store is full");
    }
}

/* Follows a slide with its return, even if nobody waits any more. */
static void end_plan(struct fsd_relief *relief)
{
    if (relief->plan == FSD_PLAN_SLIDE) {
        fsd_planner_survey(&relief->compactor->planner);
        if (start_plan(relief, FSD_PLAN_RETURN, 0))
            return;
    }
    relief->plan = FSD_PLAN_NONE;
    serve(relief);
}

static void advance(struct fsd_relief *relief)
{
    struct fsd_reclaim *const reclaim = relief->tools->reclaim;

    if (relief->stage == FSD_RELIEF_IDLE ||
        (relief->stage == FSD_RELIEF_RESTING && reclaim->passed >= relief->grace))
        begin_retiring(relief);
    if (relief->stage == FSD_RELIEF_RETIRING) {
        if (relief->collector->last.number >= relief->collection &&
            fsd_expiry_has_reached(relief->adapter->expiry, relief->expiry_time))
            begin_freeing(relief);
    } else if (relief->stage == FSD_RELIEF_FREEING && reclaim->passed >= relief->grace) {
        if (relief->graces_left-- > 0 && !fsd_reclaim_is_idle(reclaim))
            relief->grace = fsd_reclaim_request(reclaim);
        else
            decide(relief);
    } else if (relief->stage == FSD_RELIEF_COMPACTING && fsd_compactor_is_idle(relief->compactor)) {
        begin_retiring(relief);
    }
}

bool fsd_relief_step(struct fsd_relief *relief)
{
    const struct fsd_tools *const tools = relief->tools;
    struct fsd_pressure *const pressure = relief->pressure;
    const bool is_blocked = fsd_reclaim_stalled_ns(tools->reclaim, tools->now_ns) >= LATE_NS;
    const bool has_news = fsd_pressure_has_news(pressure);

    if (has_news)
        fsd_pressure_listen(pressure);
    if (is_blocked) { /* a slide could not end, so it must not keep writers from the free pages */
        relief->plan = FSD_PLAN_NONE;
        relief->tries = 0;
    }
    if (relief->plan != FSD_PLAN_NONE && fsd_compactor_is_idle(relief->compactor))
        end_plan(relief);
    else if (pressure->count &&
             (has_news || is_blocked || relief->served_after != tools->reclaim->passed))
        serve(relief);

    if (pressure->count)
        advance(relief);
    else if (!fsd_relief_is_short(relief))
        fsd_pressure_end(pressure);
    if (pressure->count && is_blocked)
        refuse(relief, 1, "a client that cannot be ejected holds up reclamation");
    fsd_pressure_pause_spans(pressure, is_sliding(relief) || pauses_spans(relief));
    return pressure->count && relief->stage == FSD_RELIEF_IDLE;
}
