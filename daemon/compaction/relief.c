#include "daemon/compaction/relief.h"

#include "daemon/base/log.h"
#include "shm/base/clock.h"

#include <inttypes.h>

#define SHORT_FOR_NS (2 * FSI_SECOND)
/* A client that has been inside a call for this long is taken to be stopped, not merely late. */
#define LATE_NS (2 * FSI_SECOND)
#define LONGEST_HOPE_NS (10 * FSI_SECOND)
/* A save that holds memory ends by itself, unless its disk hangs. */
#define LONGEST_HOLD_NS (60 * FSI_SECOND)
#define REAP_INTERVAL_NS (100 * FSI_MS)
#define FORGET_INTERVAL_NS (10 * FSI_SECOND)
#define WARN_INTERVAL_NS (60 * FSI_SECOND)
#define SHORTEST_VERDICT_NS (2 * FSI_MS)
#define USUAL_VERDICT_NS (100 * FSI_MS)
/* Longer than the adapting thread sleeps. */
#define RENEWED_VERDICT_NS FSI_SECOND
#define NEARLY_FULL_SHARE 32U
/* After an effort that took a census, it is not thorough for this many times as long. */
#define REST_FACTOR 20U
/* One for the writes under way, one to free what they gave up, and one to dissolve. */
#define FREEING_GRACES 3U
#define MOST_IDLE_RESTS 3U
#define MOST_MISSES 16U
#define MOST_PLANS 256U
#define MOST_DOUBLINGS 5U

bool fsd_relief_is_short(const struct fsd_relief *relief)
{
    return relief->short_ns && relief->tools->now_ns - relief->short_ns < SHORT_FOR_NS;
}

static bool is_sliding(const struct fsd_relief *relief)
{
    return relief->plan >= FSD_PLAN_SLIDE;
}

static void end_effort(struct fsd_relief *relief)
{
    const uint64_t now_ns = fsi_monotonic_ns();

    if (relief->effort.has_surveyed && now_ns > relief->rested_ns)
        relief->rested_ns = now_ns + REST_FACTOR * (now_ns - relief->effort.began_ns);
    relief->stage = FSD_RELIEF_IDLE;
    relief->effort = (struct fsd_effort){0};
}

/* While a save holds reclamation, no effort can get on, so there is nothing to pause for. */
static bool pauses_writers(const struct fsd_relief *relief)
{
    return (is_sliding(relief) || relief->effort.pauses_writers) && !relief->tools->reclaim->holds;
}

/*
 * The effort's class comes first, and then the others from the largest down. A slide needs the free
 * pages where they are, until it has emptied the reserve again.
 */
static void serve(struct fsd_relief *relief)
{
    struct fsd_pressure *const pressure = relief->pressure;
    bool made = false;

    if (relief->stage != FSD_RELIEF_IDLE && !(is_sliding(relief) && pauses_writers(relief))) {
        made = fsd_pressure_serve(pressure, relief->effort.size_class);
        if (!pressure->is_wanted[relief->effort.size_class])
            end_effort(relief);
    }
    fsd_pressure_pause_writers(pressure, pauses_writers(relief));
    for (uint32_t size_class = FSI_CLASS_COUNT; !pauses_writers(relief) && size_class-- > 0;)
        made |= fsd_pressure_serve(pressure, size_class);
    if (relief->stage != FSD_RELIEF_IDLE && !pressure->is_wanted[relief->effort.size_class])
        end_effort(relief);
    if (made)
        fsd_committer_hurry(relief->committer, relief->tools->now_ns);
    relief->served_after = relief->tools->reclaim->passed;
}

/* What a dead writer has leaked is too little to keep the first try waiting. */
static void begin_retiring(struct fsd_relief *relief)
{
    const struct fsd_tools *const tools = relief->tools;
    const uint32_t causes = FSD_CAUSE_LOSS | FSD_CAUSE_DROP | FSD_CAUSE_STARVED |
                            (relief->effort.rests ? FSD_CAUSE_DEATH : 0);

    if (relief->stage == FSD_RELIEF_IDLE)
        relief->effort = (struct fsd_effort){.size_class = fsd_pressure_longest(relief->pressure),
                                             .began_ns = tools->now_ns,
                                             .is_thorough = tools->now_ns >= relief->rested_ns};
    relief->renewed_ns = 0;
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
    fsd_adapter_expire_until(relief->adapter, relief->expiry_time);
    relief->grace = fsd_reclaim_request(relief->tools->reclaim);
    relief->graces_left = FREEING_GRACES - 1;
    relief->stage = FSD_RELIEF_FREEING;
}

static void survey(struct fsd_relief *relief)
{
    const struct fsi_segment *const segment = relief->tools->segment;
    const struct fsd_census *const census = &relief->compactor->planner.census;

    fsd_planner_survey(&relief->compactor->planner);
    const uint64_t taken =
        census->packed_bytes +
        fsi_max(fsi_reserved_bytes(segment->max_bytes),
                atomic_load(&segment->header->commit_failed) ? census->cold_bytes : 0);
    relief->spare_bytes = segment->max_bytes - fsi_min(taken, segment->max_bytes);
    relief->freed_bytes = relief->tools->reclaim->freed_bytes;
    relief->effort.has_surveyed = true;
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
 * after that a slide is preferred. All but the first plan keep every writer waiting, so they are
 * only for a store with `plenty` of room.
 */
static bool compact(struct fsd_relief *relief, uint32_t pages, bool plenty)
{
    struct fsd_effort *const effort = &relief->effort;
    const uint64_t now_ns = relief->tools->now_ns;

    if (!effort->plans && effort->is_thorough && now_ns - relief->forgot_ns >= FORGET_INTERVAL_NS) {
        relief->forgot_ns = now_ns;
        fsd_planner_forget_fixed(&relief->compactor->planner);
    }
    if (effort->plans >= (plenty ? MOST_PLANS : 1) || effort->misses >= MOST_MISSES ||
        !((effort->plans && start_plan(relief, FSD_PLAN_SLIDE, pages)) ||
          start_plan(relief, FSD_PLAN_LOWER, pages) ||
          (plenty && start_plan(relief, FSD_PLAN_SLIDE, pages))))
        return false;
    effort->pauses_writers = effort->plans++ > 0;
    return true;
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
    const uint64_t least_ns =
        fsi_max(SHORTEST_VERDICT_NS, REST_FACTOR * (fsi_monotonic_ns() - relief->effort.began_ns));
    const uint64_t quiet_ns = fsd_expiry_quiet_ns(relief->adapter->expiry, USUAL_VERDICT_NS);

    warn(relief, cause);
    fsd_pressure_refuse(relief->pressure, pages,
                        fsi_min(fsi_max(quiet_ns, least_ns), USUAL_VERDICT_NS));
}

/* A thorough verdict on a full store stays true until something is freed. */
static void renew_verdict(struct fsd_relief *relief)
{
    const struct fsd_tools *const tools = relief->tools;

    if (tools->reclaim->freed_bytes != relief->freed_bytes ||
        atomic_load(&tools->segment->header->commit_failed)) {
        relief->renewed_ns = 0;
        fsd_pressure_renew(relief->pressure, SHORTEST_VERDICT_NS);
    } else if (tools->now_ns - relief->renewed_ns >= USUAL_VERDICT_NS / 2 ||
               tools->now_ns == relief->renewed_ns) {
        relief->renewed_ns = tools->now_ns;
        fsd_pressure_renew(relief->pressure,
                           fsi_max(fsd_expiry_quiet_ns(relief->adapter->expiry, RENEWED_VERDICT_NS),
                                   SHORTEST_VERDICT_NS));
    }
}

/* Starts a rest if garbage is on its way that would make the store's room plenty. */
static bool rest(struct fsd_relief *relief, uint64_t plenty)
{
    const struct fsd_reclaim *const reclaim = relief->tools->reclaim;
    struct fsd_effort *const effort = &relief->effort;
    const uint64_t soon = relief->spare_bytes + reclaim->pending_bytes - reclaim->pinned_bytes;
    const uint64_t later = soon + fsd_collector_leak_bound(relief->collector) +
                           reclaim->recent_bytes + reclaim->pins.recent_draft_bytes;

    /* If it is plenty already, and could not be brought together, more will hardly help. */
    if (relief->spare_bytes >= plenty
            ? effort->idle_rests >= MOST_IDLE_RESTS || fsd_reclaim_is_idle(reclaim)
            : later < plenty || relief->tools->now_ns - effort->began_ns >= LONGEST_HOPE_NS)
        return false;
    effort->idle_rests = relief->spare_bytes >= plenty ? effort->idle_rests + 1 : 0;
    effort->pauses_writers = effort->rests++ > 0 && soon >= plenty;
    relief->stage = FSD_RELIEF_RESTING;
    relief->grace = fsd_reclaim_schedule(relief->tools->reclaim);
    return true;
}

/* Starts again if the caches have anything to give up. Others may take it, so then they pause. */
static bool shed(struct fsd_relief *relief, uint64_t bytes)
{
    if (!fsd_evictor_shed(relief->evictor, bytes))
        return false;
    relief->effort.pauses_writers = relief->effort.sheds++ > 0;
    begin_retiring(relief);
    return true;
}

/* Evicts, compacts or rests for the effort's class. False: it has answered that class instead. */
static bool strive(struct fsd_relief *relief)
{
    const struct fsi_segment *const segment = relief->tools->segment;
    const uint32_t pages = segment->shapes[relief->effort.size_class].pages;
    const uint64_t share = segment->max_bytes / NEARLY_FULL_SHARE;
    const uint64_t plenty = fsi_max(fsi_pages_bytes(segment, pages), share);
    /* A cache's writer may be about to give up the one span that there is room for. */
    const uint64_t worth_a_rest = fsd_evictor_has_caches(relief->evictor) &&
                                          relief->spare_bytes < fsi_pages_bytes(segment, pages)
                                      ? fsi_pages_bytes(segment, pages)
                                      : plenty;
    const bool is_thorough = relief->effort.is_thorough;
    const bool has_room =
        relief->spare_bytes >= (is_thorough ? fsi_pages_bytes(segment, pages) : plenty);

    /* A cache loses keys rather than have writers wait for a compaction in little room. */
    if ((relief->spare_bytes < plenty && shed(relief, 2 * plenty - relief->spare_bytes)) ||
        (has_room && compact(relief, pages, relief->spare_bytes >= plenty)) ||
        rest(relief, worth_a_rest) ||
        shed(relief, plenty << fsi_min(relief->effort.sheds, MOST_DOUBLINGS)))
        return true;
    /* Those who wait only because they were paused are not to be refused. */
    relief->effort.pauses_writers = false;
    serve(relief);
    if (relief->stage == FSD_RELIEF_IDLE)
        return false;
    /* The verdict covers each shorter span too for which the answer would be the same. */
    const uint64_t usable = is_thorough || relief->spare_bytes >= share ? relief->spare_bytes : 0;
    refuse(relief, (uint32_t)fsi_min(pages, (usable >> segment->page_shift) + 1),
           relief->spare_bytes >= plenty
               ? "the free room is scattered among blocks that cannot be moved"
               : "the store is full");
    relief->renewed_ns = is_thorough && relief->spare_bytes < plenty ? relief->tools->now_ns : 0;
    return false;
}

/* For when all has been freed that could be, and writers still wait. */
static void decide(struct fsd_relief *relief)
{
    const struct fsd_tools *const tools = relief->tools;
    const uint64_t freed = tools->reclaim->freed_bytes - relief->freed_bytes;

    relief->stage = FSD_RELIEF_COMPACTING;
    if (!fsd_compactor_is_idle(relief->compactor))
        return;
    /* A census takes long in a large store, so the last will do while it is still nearly full. */
    if (relief->effort.is_thorough ||
        relief->spare_bytes + freed >= tools->segment->max_bytes / NEARLY_FULL_SHARE) {
        survey(relief);
        serve(relief);
    }
    /* The other classes are judged now too, or one that keeps asking could keep them waiting. */
    while (relief->stage != FSD_RELIEF_IDLE && !strive(relief) &&
           relief->stage != FSD_RELIEF_IDLE) {
        if (!relief->pressure->count) {
            end_effort(relief);
            break;
        }
        relief->effort.size_class = fsd_pressure_longest(relief->pressure);
        relief->effort.plans = relief->effort.misses = 0;
    }
}

/* Follows a slide with its return, even if nobody waits any more. */
static void end_plan(struct fsd_relief *relief)
{
    relief->effort.misses +=
        relief->plan == FSD_PLAN_LOWER || relief->compactor->planner.fell_short;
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
        if (relief->collector->last.number >= relief->collection && !relief->evictor->is_shedding &&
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

/* Why no memory can be expected to come back, or NULL. */
static const char *blockage(const struct fsd_relief *relief)
{
    const struct fsd_reclaim *const reclaim = relief->tools->reclaim;
    const uint64_t now_ns = relief->tools->now_ns;

    if (fsi_min(fsd_reclaim_stalled_ns(reclaim, now_ns), now_ns - relief->ejector->ejected_ns) >=
        LATE_NS)
        return "a client that cannot be ejected holds up reclamation";
    if (reclaim->holds && reclaim->begun > reclaim->passed &&
        now_ns >= reclaim->began_ns + LONGEST_HOLD_NS)
        return "a save that does not end holds up reclamation";
    return NULL;
}

bool fsd_relief_step(struct fsd_relief *relief)
{
    struct fsd_pressure *const pressure = relief->pressure;
    const struct fsd_reclaim *const reclaim = relief->tools->reclaim;
    const char *const blocked = blockage(relief);
    const bool has_news = fsd_pressure_has_news(pressure);

    if (has_news)
        fsd_pressure_listen(pressure);
    if (blocked) { /* a slide could not end, so it must not keep writers paused */
        relief->plan = FSD_PLAN_NONE;
        relief->effort.pauses_writers = false;
    }
    if (relief->plan != FSD_PLAN_NONE && fsd_compactor_is_idle(relief->compactor))
        end_plan(relief);
    else if (pressure->count &&
             (has_news || blocked || reclaim->holds || relief->served_after != reclaim->passed))
        serve(relief);

    if (pressure->count)
        advance(relief);
    if (pressure->count && blocked) {
        refuse(relief, 1, blocked);
        end_effort(relief);
    }
    if (relief->renewed_ns && relief->stage == FSD_RELIEF_IDLE)
        renew_verdict(relief);
    else if (!pressure->count && !fsd_relief_is_short(relief))
        fsd_pressure_end(pressure);
    fsd_pressure_pause_writers(pressure, pauses_writers(relief));
    return (pressure->count && relief->stage == FSD_RELIEF_IDLE) || relief->evictor->is_shedding;
}
