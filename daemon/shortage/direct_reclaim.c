#include "daemon/shortage/direct_reclaim.h"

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
#define SHORTEST_REFUSAL_NS (2 * FSI_MS)
#define USUAL_REFUSAL_NS (100 * FSI_MS)
/* Longer than the adapting thread sleeps. */
#define RENEWED_REFUSAL_NS FSI_SECOND
#define NEARLY_FULL_SHARE 32U
/* After an effort that took a census, it is not thorough for this many times as long. */
#define REST_FACTOR 20U
/* One for the writes under way, one to free what they gave up, and one to dissolve. */
#define FREEING_GRACES 3U
#define MOST_IDLE_RESTS 3U
#define MOST_MISSES 16U
#define MOST_PLANS 256U
#define MOST_DOUBLINGS 5U

bool fsd_direct_reclaim_is_short(const struct fsd_direct_reclaim *direct_reclaim)
{
    return direct_reclaim->short_ns &&
           direct_reclaim->context->now_ns - direct_reclaim->short_ns < SHORT_FOR_NS;
}

static bool is_sliding(const struct fsd_direct_reclaim *direct_reclaim)
{
    return direct_reclaim->plan >= FSD_PLAN_SLIDE;
}

static void end_effort(struct fsd_direct_reclaim *direct_reclaim)
{
    const uint64_t now_ns = fsi_monotonic_ns();

    if (direct_reclaim->effort.has_surveyed && now_ns > direct_reclaim->rested_ns)
        direct_reclaim->rested_ns =
            now_ns + REST_FACTOR * (now_ns - direct_reclaim->effort.began_ns);
    direct_reclaim->stage = FSD_DIRECT_RECLAIM_IDLE;
    direct_reclaim->effort = (struct fsd_effort){0};
}

/* While a save holds reclamation, no effort can get on, so there is nothing to pause for. */
static bool pauses_writers(const struct fsd_direct_reclaim *direct_reclaim)
{
    return (is_sliding(direct_reclaim) || direct_reclaim->effort.pauses_writers) &&
           !direct_reclaim->context->reclaim->holds;
}

/*
 * The effort's class comes first, and then the others from the largest down. A slide needs the free
 * pages where they are, until it has emptied the reserve again.
 */
static void serve(struct fsd_direct_reclaim *direct_reclaim)
{
    struct fsd_pressure *const pressure = direct_reclaim->pressure;
    bool made = false;

    if (direct_reclaim->stage != FSD_DIRECT_RECLAIM_IDLE &&
        !(is_sliding(direct_reclaim) && pauses_writers(direct_reclaim))) {
        made = fsd_pressure_serve(pressure, direct_reclaim->effort.size_class);
        if (!pressure->is_wanted[direct_reclaim->effort.size_class])
            end_effort(direct_reclaim);
    }
    fsd_pressure_pause_writers(pressure, pauses_writers(direct_reclaim));
    for (uint32_t size_class = FSI_CLASS_COUNT;
         !pauses_writers(direct_reclaim) && size_class-- > 0;)
        made |= fsd_pressure_serve(pressure, size_class);
    if (direct_reclaim->stage != FSD_DIRECT_RECLAIM_IDLE &&
        !pressure->is_wanted[direct_reclaim->effort.size_class])
        end_effort(direct_reclaim);
    if (made)
        fsd_committer_hurry(direct_reclaim->committer, direct_reclaim->context->now_ns);
    direct_reclaim->served_after = direct_reclaim->context->reclaim->passed;
}

/* What a dead writer has leaked is too little to keep the first try waiting. */
static void begin_retiring(struct fsd_direct_reclaim *direct_reclaim)
{
    const struct fsd_context *const context = direct_reclaim->context;
    const uint32_t causes = FSD_CAUSE_LOSS | FSD_CAUSE_DROP | FSD_CAUSE_STARVED |
                            (direct_reclaim->effort.rests ? FSD_CAUSE_DEATH : 0);

    if (direct_reclaim->stage == FSD_DIRECT_RECLAIM_IDLE)
        direct_reclaim->effort =
            (struct fsd_effort){.size_class = fsd_pressure_longest(direct_reclaim->pressure),
                                .began_ns = context->now_ns,
                                .is_thorough = context->now_ns >= direct_reclaim->rested_ns};
    direct_reclaim->renewed_ns = 0;
    direct_reclaim->short_ns = context->now_ns;
    fsd_pressure_suspend_refusal(direct_reclaim->pressure);
    fsd_adapter_drain(direct_reclaim->adapter, fsi_slots_used(context->segment));
    if (context->now_ns - direct_reclaim->reaped_ns >= REAP_INTERVAL_NS) {
        direct_reclaim->reaped_ns = context->now_ns;
        fsd_reap_all(direct_reclaim->reaper);
    }
    fsd_collector_poll(direct_reclaim->collector);
    if (fsd_collector_index_may_shrink(direct_reclaim->collector))
        fsd_collector_request(direct_reclaim->collector, FSD_CAUSE_STARVED);
    direct_reclaim->collection = fsd_collector_pending(direct_reclaim->collector, causes);
    direct_reclaim->expiry_time = fsi_segment_now(context->segment);
    direct_reclaim->stage = FSD_DIRECT_RECLAIM_RETIRING;
}

static void begin_freeing(struct fsd_direct_reclaim *direct_reclaim)
{
    fsd_adapter_expire_until(direct_reclaim->adapter, direct_reclaim->expiry_time);
    direct_reclaim->grace = fsd_reclaim_request(direct_reclaim->context->reclaim);
    direct_reclaim->graces_left = FREEING_GRACES - 1;
    direct_reclaim->stage = FSD_DIRECT_RECLAIM_FREEING;
}

static void survey(struct fsd_direct_reclaim *direct_reclaim)
{
    const struct fsi_segment *const segment = direct_reclaim->context->segment;
    const struct fsd_census *const census = &direct_reclaim->compactor->planner.census;

    fsd_planner_survey(&direct_reclaim->compactor->planner);
    const uint64_t taken =
        census->packed_bytes +
        fsi_max(fsi_reserved_bytes(segment->max_bytes),
                atomic_load(&segment->header->commit_failed) ? census->cold_bytes : 0);
    direct_reclaim->spare_bytes = segment->max_bytes - fsi_min(taken, segment->max_bytes);
    direct_reclaim->freed_bytes = direct_reclaim->context->reclaim->freed_bytes;
    direct_reclaim->effort.has_surveyed = true;
}

static bool start_plan(struct fsd_direct_reclaim *direct_reclaim, enum fsd_direct_reclaim_plan plan,
                       uint32_t pages)
{
    struct fsd_planner *const planner = &direct_reclaim->compactor->planner;

    if (plan == FSD_PLAN_SLIDE)
        fsd_planner_slide(planner, pages);
    else
        fsd_planner_lower(planner, plan == FSD_PLAN_RETURN
                                       ? fsi_client_pages(direct_reclaim->context->segment)
                                       : 0);
    const bool has_started = fsd_compactor_start(direct_reclaim->compactor);
    if (has_started)
        direct_reclaim->plan = plan;
    return has_started;
}

/*
 * Lowering comes first, since it frees the most. Under writes it always finds something to do, so
 * after that a slide is preferred. All but the first plan keep every writer waiting, so they are
 * only for a store with `plenty` of room.
 */
static bool compact(struct fsd_direct_reclaim *direct_reclaim, uint32_t pages, bool plenty)
{
    struct fsd_effort *const effort = &direct_reclaim->effort;
    const uint64_t now_ns = direct_reclaim->context->now_ns;

    if (!effort->plans && effort->is_thorough &&
        now_ns - direct_reclaim->forgot_ns >= FORGET_INTERVAL_NS) {
        direct_reclaim->forgot_ns = now_ns;
        fsd_planner_forget_fixed(&direct_reclaim->compactor->planner);
    }
    if (effort->plans >= (plenty ? MOST_PLANS : 1) || effort->misses >= MOST_MISSES ||
        !((effort->plans && start_plan(direct_reclaim, FSD_PLAN_SLIDE, pages)) ||
          start_plan(direct_reclaim, FSD_PLAN_LOWER, pages) ||
          (plenty && start_plan(direct_reclaim, FSD_PLAN_SLIDE, pages))))
        return false;
    effort->pauses_writers = effort->plans++ > 0;
    return true;
}

static void warn(struct fsd_direct_reclaim *direct_reclaim, const char *cause)
{
    const struct fsi_segment *const segment = direct_reclaim->context->segment;
    const struct fsd_reclaim *const reclaim = direct_reclaim->context->reclaim;
    struct fsd_census census;

    if (direct_reclaim->warned_ns &&
        direct_reclaim->context->now_ns - direct_reclaim->warned_ns < WARN_INTERVAL_NS)
        return;
    direct_reclaim->warned_ns = direct_reclaim->context->now_ns;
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
static void refuse(struct fsd_direct_reclaim *direct_reclaim, uint32_t pages, const char *cause)
{
    const uint64_t least_ns = fsi_max(
        SHORTEST_REFUSAL_NS, REST_FACTOR * (fsi_monotonic_ns() - direct_reclaim->effort.began_ns));
    const uint64_t quiet_ns =
        fsd_expiry_quiet_ns(direct_reclaim->adapter->expiry, USUAL_REFUSAL_NS);

    warn(direct_reclaim, cause);
    fsd_pressure_refuse(direct_reclaim->pressure, pages,
                        fsi_min(fsi_max(quiet_ns, least_ns), USUAL_REFUSAL_NS));
}

/* A thorough verdict on a full store stays true until something is freed. */
static void renew_refusal(struct fsd_direct_reclaim *direct_reclaim)
{
    const struct fsd_context *const context = direct_reclaim->context;

    if (context->reclaim->freed_bytes != direct_reclaim->freed_bytes ||
        atomic_load(&context->segment->header->commit_failed)) {
        direct_reclaim->renewed_ns = 0;
        fsd_pressure_renew(direct_reclaim->pressure, SHORTEST_REFUSAL_NS);
    } else if (context->now_ns - direct_reclaim->renewed_ns >= USUAL_REFUSAL_NS / 2 ||
               context->now_ns == direct_reclaim->renewed_ns) {
        direct_reclaim->renewed_ns = context->now_ns;
        fsd_pressure_renew(
            direct_reclaim->pressure,
            fsi_max(fsd_expiry_quiet_ns(direct_reclaim->adapter->expiry, RENEWED_REFUSAL_NS),
                    SHORTEST_REFUSAL_NS));
    }
}

/* Starts a rest if garbage is on its way that would make the store's room plenty. */
static bool rest(struct fsd_direct_reclaim *direct_reclaim, uint64_t plenty)
{
    const struct fsd_reclaim *const reclaim = direct_reclaim->context->reclaim;
    struct fsd_effort *const effort = &direct_reclaim->effort;
    const uint64_t soon =
        direct_reclaim->spare_bytes + reclaim->pending_bytes - reclaim->pinned_bytes;
    const uint64_t later = soon + fsd_collector_leak_bound(direct_reclaim->collector) +
                           reclaim->recent_bytes + reclaim->hazards.recent_draft_bytes;

    /* If it is plenty already, and could not be brought together, more will hardly help. */
    if (direct_reclaim->spare_bytes >= plenty
            ? effort->idle_rests >= MOST_IDLE_RESTS || fsd_reclaim_is_idle(reclaim)
            : later < plenty ||
                  direct_reclaim->context->now_ns - effort->began_ns >= LONGEST_HOPE_NS)
        return false;
    effort->idle_rests = direct_reclaim->spare_bytes >= plenty ? effort->idle_rests + 1 : 0;
    effort->pauses_writers = effort->rests++ > 0 && soon >= plenty;
    direct_reclaim->stage = FSD_DIRECT_RECLAIM_RESTING;
    direct_reclaim->grace = fsd_reclaim_schedule(direct_reclaim->context->reclaim);
    return true;
}

/* Starts again if the caches have anything to give up. Others may take it, so then they pause. */
static bool shed(struct fsd_direct_reclaim *direct_reclaim, uint64_t bytes)
{
    if (!fsd_evictor_shed(direct_reclaim->evictor, bytes))
        return false;
    direct_reclaim->effort.pauses_writers = direct_reclaim->effort.sheds++ > 0;
    begin_retiring(direct_reclaim);
    return true;
}

/* Evicts, compacts or rests for the effort's class. False: it has answered that class instead. */
static bool strive(struct fsd_direct_reclaim *direct_reclaim)
{
    const struct fsi_segment *const segment = direct_reclaim->context->segment;
    const uint32_t pages = segment->shapes[direct_reclaim->effort.size_class].pages;
    const uint64_t share = segment->max_bytes / NEARLY_FULL_SHARE;
    const uint64_t plenty = fsi_max(fsi_pages_bytes(segment, pages), share);
    /* A cache's writer may be about to give up the one span that there is room for. */
    const uint64_t worth_a_rest =
        fsd_evictor_has_caches(direct_reclaim->evictor) &&
                direct_reclaim->spare_bytes < fsi_pages_bytes(segment, pages)
            ? fsi_pages_bytes(segment, pages)
            : plenty;
    const bool is_thorough = direct_reclaim->effort.is_thorough;
    const bool has_room =
        direct_reclaim->spare_bytes >= (is_thorough ? fsi_pages_bytes(segment, pages) : plenty);

    /* A cache loses keys rather than have writers wait for a compaction in little room. */
    if ((direct_reclaim->spare_bytes < plenty &&
         shed(direct_reclaim, 2 * plenty - direct_reclaim->spare_bytes)) ||
        (has_room && compact(direct_reclaim, pages, direct_reclaim->spare_bytes >= plenty)) ||
        rest(direct_reclaim, worth_a_rest) ||
        shed(direct_reclaim, plenty << fsi_min(direct_reclaim->effort.sheds, MOST_DOUBLINGS)))
        return true;
    /* Those who wait only because they were paused are not to be refused. */
    direct_reclaim->effort.pauses_writers = false;
    serve(direct_reclaim);
    if (direct_reclaim->stage == FSD_DIRECT_RECLAIM_IDLE)
        return false;
    /* The verdict covers each shorter span too for which the answer would be the same. */
    const uint64_t usable =
        is_thorough || direct_reclaim->spare_bytes >= share ? direct_reclaim->spare_bytes : 0;
    refuse(direct_reclaim, (uint32_t)fsi_min(pages, (usable >> segment->page_shift) + 1),
           direct_reclaim->spare_bytes >= plenty
               ? "the free room is scattered among blocks that cannot be moved"
               : "the store is full");
    direct_reclaim->renewed_ns =
        is_thorough && direct_reclaim->spare_bytes < plenty ? direct_reclaim->context->now_ns : 0;
    return false;
}

/* For when all has been freed that could be, and writers still wait. */
static void decide(struct fsd_direct_reclaim *direct_reclaim)
{
    const struct fsd_context *const context = direct_reclaim->context;
    const uint64_t freed = context->reclaim->freed_bytes - direct_reclaim->freed_bytes;

    direct_reclaim->stage = FSD_DIRECT_RECLAIM_COMPACTING;
    if (!fsd_compactor_is_idle(direct_reclaim->compactor))
        return;
    /* A census takes long in a large store, so the last will do while it is still nearly full. */
    if (direct_reclaim->effort.is_thorough ||
        direct_reclaim->spare_bytes + freed >= context->segment->max_bytes / NEARLY_FULL_SHARE) {
        survey(direct_reclaim);
        serve(direct_reclaim);
    }
    /* The other classes are judged now too, or one that keeps asking could keep them waiting. */
    while (direct_reclaim->stage != FSD_DIRECT_RECLAIM_IDLE && !strive(direct_reclaim) &&
           direct_reclaim->stage != FSD_DIRECT_RECLAIM_IDLE) {
        if (!direct_reclaim->pressure->count) {
            end_effort(direct_reclaim);
            break;
        }
        direct_reclaim->effort.size_class = fsd_pressure_longest(direct_reclaim->pressure);
        direct_reclaim->effort.plans = direct_reclaim->effort.misses = 0;
    }
}

/* Follows a slide with its return, even if nobody waits any more. */
static void end_plan(struct fsd_direct_reclaim *direct_reclaim)
{
    direct_reclaim->effort.misses +=
        direct_reclaim->plan == FSD_PLAN_LOWER || direct_reclaim->compactor->planner.fell_short;
    if (direct_reclaim->plan == FSD_PLAN_SLIDE) {
        fsd_planner_survey(&direct_reclaim->compactor->planner);
        if (start_plan(direct_reclaim, FSD_PLAN_RETURN, 0))
            return;
    }
    direct_reclaim->plan = FSD_PLAN_NONE;
    serve(direct_reclaim);
}

static void advance(struct fsd_direct_reclaim *direct_reclaim)
{
    struct fsd_reclaim *const reclaim = direct_reclaim->context->reclaim;

    if (direct_reclaim->stage == FSD_DIRECT_RECLAIM_IDLE ||
        (direct_reclaim->stage == FSD_DIRECT_RECLAIM_RESTING &&
         reclaim->passed >= direct_reclaim->grace))
        begin_retiring(direct_reclaim);
    if (direct_reclaim->stage == FSD_DIRECT_RECLAIM_RETIRING) {
        if (direct_reclaim->collector->last.number >= direct_reclaim->collection &&
            !direct_reclaim->evictor->is_shedding &&
            fsd_expiry_has_reached(direct_reclaim->adapter->expiry, direct_reclaim->expiry_time))
            begin_freeing(direct_reclaim);
    } else if (direct_reclaim->stage == FSD_DIRECT_RECLAIM_FREEING &&
               reclaim->passed >= direct_reclaim->grace) {
        if (direct_reclaim->graces_left-- > 0 && !fsd_reclaim_is_idle(reclaim))
            direct_reclaim->grace = fsd_reclaim_request(reclaim);
        else
            decide(direct_reclaim);
    } else if (direct_reclaim->stage == FSD_DIRECT_RECLAIM_COMPACTING &&
               fsd_compactor_is_idle(direct_reclaim->compactor)) {
        begin_retiring(direct_reclaim);
    }
}

/* Why no memory can be expected to come back, or NULL. */
static const char *blockage(const struct fsd_direct_reclaim *direct_reclaim)
{
    const struct fsd_reclaim *const reclaim = direct_reclaim->context->reclaim;
    const uint64_t now_ns = direct_reclaim->context->now_ns;

    if (fsi_min(fsd_reclaim_stalled_ns(reclaim, now_ns),
                now_ns - direct_reclaim->ejector->ejected_ns) >= LATE_NS)
        return "a client that cannot be ejected holds up reclamation";
    if (reclaim->holds && reclaim->begun > reclaim->passed &&
        now_ns >= reclaim->began_ns + LONGEST_HOLD_NS)
        return "a save that does not end holds up reclamation";
    return NULL;
}

bool fsd_direct_reclaim_step(struct fsd_direct_reclaim *direct_reclaim)
{
    struct fsd_pressure *const pressure = direct_reclaim->pressure;
    const struct fsd_reclaim *const reclaim = direct_reclaim->context->reclaim;
    const char *const blocked = blockage(direct_reclaim);
    const bool has_news = fsd_pressure_has_news(pressure);

    if (has_news)
        fsd_pressure_listen(pressure);
    if (blocked) { /* a slide could not end, so it must not keep writers paused */
        direct_reclaim->plan = FSD_PLAN_NONE;
        direct_reclaim->effort.pauses_writers = false;
    }
    if (direct_reclaim->plan != FSD_PLAN_NONE && fsd_compactor_is_idle(direct_reclaim->compactor))
        end_plan(direct_reclaim);
    else if (pressure->count && (has_news || blocked || reclaim->holds ||
                                 direct_reclaim->served_after != reclaim->passed))
        serve(direct_reclaim);

    if (pressure->count)
        advance(direct_reclaim);
    if (pressure->count && blocked) {
        refuse(direct_reclaim, 1, blocked);
        end_effort(direct_reclaim);
    }
    if (direct_reclaim->renewed_ns && direct_reclaim->stage == FSD_DIRECT_RECLAIM_IDLE)
        renew_refusal(direct_reclaim);
    else if (!pressure->count && !fsd_direct_reclaim_is_short(direct_reclaim))
        fsd_pressure_end(pressure);
    fsd_pressure_pause_writers(pressure, pauses_writers(direct_reclaim));
    return (pressure->count && direct_reclaim->stage == FSD_DIRECT_RECLAIM_IDLE) ||
           direct_reclaim->evictor->is_shedding;
}
