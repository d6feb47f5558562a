#include "daemon/shortage/direct_reclaim.h"

#include "daemon/base/log.h"

#include <inttypes.h>

/* Each eviction for the same writer is twice as large as the last, up to this many times. */
#define MOST_DOUBLINGS 5U

static uint32_t pages_needed(const struct fsd_direct_reclaim *reclaimer)
{
    return reclaimer->context->segment->shapes[reclaimer->rescue.request.size_class].pages;
}

/* What the writers after the first in line may have, and clients that are not in line. */
static enum fsi_admission admission_of(const struct fsd_direct_reclaim *reclaimer)
{
    const struct fsd_context *const context = reclaimer->context;
    const struct fsd_rescue *const rescue = &reclaimer->rescue;
    const uint32_t *const counts = rescue->tried.counts;

    /* While nothing can be freed, keeping the others back would help nobody. */
    if (context->reclaim->holds || fsd_context_is_stalled(context))
        return FSI_ADMIT_ALL;
    if (fsd_compactor_is_sliding(reclaimer->compactor))
        return FSI_ADMIT_NO_OTHER_SPAN;
    if (!rescue->request.slot || rescue->remedy == FSD_REMEDY_COLLECT ||
        rescue->remedy == FSD_REMEDY_WAIT)
        return FSI_ADMIT_ALL;
    if (counts[FSD_REMEDY_EVICT] + counts[FSD_REMEDY_COMPACT] > 1)
        return FSI_ADMIT_NO_OTHER_SPAN;
    return rescue->remedy == FSD_REMEDY_COMPACT ? FSI_ADMIT_ALL : FSI_ADMIT_NO_NEW_SPAN;
}

/* Begins afresh if another writer has become the first in line. */
static void follow_queue(struct fsd_direct_reclaim *reclaimer)
{
    const struct fsd_memory_queue *const queue = reclaimer->queue;
    struct fsd_rescue *const rescue = &reclaimer->rescue;
    const struct fsd_memory_request first =
        queue->requests.count ? queue->requests.items[0] : (struct fsd_memory_request){0};

    if (first.slot == rescue->request.slot && first.ticket == rescue->request.ticket)
        return;
    if (rescue->has_taken_census && fsd_throttle_is_ready(reclaimer->nearly_full, rescue->began_ns))
        fsd_throttle_charge(&reclaimer->nearly_full, FSD_NEARLY_FULL_PACE, rescue->began_ns);
    /* It starts with a wait for no grace period, which is over at once. */
    *rescue = (struct fsd_rescue){
        .request = first, .began_ns = fsi_monotonic_ns(), .remedy = FSD_REMEDY_WAIT};
}

/*
 * Grants what it can. A slide needs the free pages to stay where they are, so during one not even
 * the first in line is served.
 */
static void serve(struct fsd_direct_reclaim *reclaimer, enum fsi_admission admission)
{
    if (!(fsd_compactor_is_sliding(reclaimer->compactor) && admission != FSI_ADMIT_ALL) &&
        fsd_memory_queue_serve(reclaimer->queue, admission))
        fsd_committer_hurry(reclaimer->committer, reclaimer->context->now_ns);
    follow_queue(reclaimer);
}

static void warn(struct fsd_direct_reclaim *reclaimer, const char *cause)
{
    const struct fsd_context *const context = reclaimer->context;
    const struct fsd_reclaim *const reclaim = context->reclaim;
    struct fsd_census census;

    if (!fsd_throttle_is_ready(reclaimer->warning, context->now_ns))
        return;
    fsd_throttle_charge(&reclaimer->warning, FSD_FULL_WARNING_PACE, context->now_ns);
    fsd_census_take(&census, context->segment);
    if (atomic_load(&context->segment->header->commit_failed))
        cause =
            "the file system (tmpfs) that holds the segment is full before max-size is reached; "
            "enlarge it or lower max-size";
    fsd_log(LOG_WARNING,
            "writes find no space: %s. Of max-size (%" PRIu64 " bytes), %" PRIu64
            " are live, %" PRIu64 " await reclamation, %" PRIu64 " are pinned and %" PRIu64
            " are free in partly used spans",
            cause, context->segment->max_bytes,
            census.used_bytes - fsi_min(reclaim->pending_bytes, census.used_bytes),
            reclaim->pending_bytes - reclaim->pinned_bytes, reclaim->pinned_bytes,
            census.span_free_bytes);
}

/*
 * Refuses the requests for spans of `pages` or more, and caches the refusal. The answer will stay
 * true for `true_for_ns`, unless something is freed or expires.
 */
static void refuse(struct fsd_direct_reclaim *reclaimer, uint32_t pages, uint64_t true_for_ns,
                   const char *cause)
{
    const struct fsd_context *const context = reclaimer->context;
    struct fsi_header *const header = context->segment->header;
    const uint64_t least_ns =
        fsd_pace_pause_ns(FSD_REFUSAL_PACE, fsi_monotonic_ns() - reclaimer->rescue.began_ns);
    const uint64_t quiet_ns =
        true_for_ns && !atomic_load(&header->commit_failed)
            ? fsd_expiry_quiet_ns(reclaimer->expiry, fsi_min(true_for_ns, FSD_LONGEST_REFUSAL_NS))
            : 0;

    warn(reclaimer, cause);
    const uint64_t now = fsi_segment_now(context->segment);
    reclaimer->refusal_at_least = now + least_ns;
    reclaimer->refusal_freed_bytes = context->reclaim->freed_bytes;
    fsd_refusal_publish(header, pages, now + fsi_max(least_ns, quiet_ns));
    /* A later request may follow deletes that have not been freed yet. */
    fsd_memory_queue_refuse(reclaimer->queue, pages, reclaimer->rescue.asked);
    follow_queue(reclaimer);
}

/* Shortens the cached refusal once anything has been freed, and ends it with the shortage. */
static void tend_refusal(const struct fsd_direct_reclaim *reclaimer)
{
    const struct fsd_context *const context = reclaimer->context;
    struct fsi_header *const header = context->segment->header;

    if (!fsd_direct_reclaim_is_short(reclaimer))
        fsd_refusal_end(header);
    else if (context->reclaim->freed_bytes != reclaimer->refusal_freed_bytes &&
             atomic_load(&header->refusal_until) > reclaimer->refusal_at_least)
        atomic_store(&header->refusal_until,
                     fsi_max(reclaimer->refusal_at_least, FSD_REFUSAL_LAPSED));
}

/* Why no memory can be expected to come back, or NULL. */
static const char *blockage(const struct fsd_direct_reclaim *reclaimer)
{
    const struct fsd_reclaim *const reclaim = reclaimer->context->reclaim;
    const uint64_t now_ns = reclaimer->context->now_ns;

    if (fsi_min(fsd_reclaim_stalled_ns(reclaim, now_ns), now_ns - reclaimer->ejector->ejected_ns) >=
        FSD_STOPPED_NS)
        return "a client that cannot be ejected holds up reclamation";
    if (reclaim->holds && reclaim->begun > reclaim->passed &&
        now_ns >= reclaim->began_ns + FSD_LONGEST_HOLD_NS)
        return "a save that does not end holds up reclamation";
    return NULL;
}

/* A census takes long in a large store, so the last one will do while that stays nearly full. */
static void update_spare_bytes(struct fsd_direct_reclaim *reclaimer, bool may_be_slow)
{
    const struct fsi_segment *const segment = reclaimer->context->segment;
    struct fsd_reclaim *const reclaim = reclaimer->context->reclaim;
    struct fsd_census census;

    if (!may_be_slow && reclaimer->spare_bytes + reclaim->freed_bytes - reclaimer->freed_bytes <
                            segment->max_bytes / FSD_NEARLY_FULL_SHARE)
        return;
    fsd_reclaim_review_all(reclaim);
    fsd_census_take(&census, segment);
    reclaimer->spare_bytes = fsd_census_spare_bytes(&census, segment);
    reclaimer->freed_bytes = reclaim->freed_bytes;
    reclaimer->rescue.has_taken_census = true;
}

/*
 * Describes the store. The caller fills in `spare_bytes` and `has_garbage_to_collect`, which need a
 * census.
 */
static struct fsd_shortfall describe_store(const struct fsd_direct_reclaim *reclaimer)
{
    const struct fsd_context *const context = reclaimer->context;
    const struct fsd_reclaim *const reclaim = context->reclaim;
    const uint64_t needed_bytes = fsi_pages_bytes(context->segment, pages_needed(reclaimer));

    return (struct fsd_shortfall){
        .needed_bytes = needed_bytes,
        .plenty_bytes = fsi_max(needed_bytes, context->segment->max_bytes / FSD_NEARLY_FULL_SHARE),
        .coming_bytes = reclaim->pending_bytes - reclaim->pinned_bytes + reclaim->recent_bytes +
                        reclaim->hazards.recent_draft_bytes +
                        fsi_pages_bytes(context->segment, reclaim->open.emptied.count +
                                                              reclaim->waiting.emptied.count),
        .has_cached_rows = fsd_evictor_has_rows(reclaimer->evictor),
        .are_caches_full = fsd_evictor_is_full(reclaimer->evictor),
        .may_compact_when_nearly_full =
            fsd_throttle_is_ready(reclaimer->nearly_full, reclaimer->rescue.began_ns),
        .is_out_of_patience = context->now_ns >= reclaimer->rescue.began_ns + FSD_PATIENCE_NS,
    };
}

static void start_freeing(struct fsd_direct_reclaim *reclaimer)
{
    const struct fsd_context *const context = reclaimer->context;

    reclaimer->short_until_ns = context->now_ns + FSD_SHORT_FOR_NS;
    reclaimer->rescue.asked = atomic_load(&context->segment->header->shortage.asked);
    fsd_refusal_suspend(context->segment->header);
    if (fsd_throttle_is_ready(reclaimer->reaping, context->now_ns)) {
        const uint64_t began_ns = fsi_monotonic_ns();

        fsd_reap_all(reclaimer->reaper);
        fsd_throttle_charge(&reclaimer->reaping, FSD_REAP_ALL_PACE, began_ns);
    }
    reclaimer->rescue.expired_until = fsd_expiry_hurry(reclaimer->expiry);
}

static void refuse_first(struct fsd_direct_reclaim *reclaimer, const struct fsd_shortfall *store)
{
    const struct fsi_segment *const segment = reclaimer->context->segment;
    const uint32_t slot = reclaimer->rescue.request.slot;
    const bool has_plenty = fsd_has_plenty(store);
    const bool could_compact = store->may_compact_when_nearly_full ||
                               store->spare_bytes >= segment->max_bytes / FSD_NEARLY_FULL_SHARE;

    serve(reclaimer, FSI_ADMIT_ALL); /* those that were kept back get a try first */
    if (reclaimer->rescue.request.slot != slot)
        return;
    /* The refusal also covers every shorter span for which the answer would be the same. */
    const uint64_t usable_pages = could_compact ? store->spare_bytes >> segment->page_shift : 0;
    const uint64_t now_ns = reclaimer->context->now_ns;
    const uint64_t until_compaction_ns =
        store->may_compact_when_nearly_full
            ? UINT64_MAX
            : fsi_max(reclaimer->nearly_full.ready_ns, now_ns) - now_ns;
    refuse(reclaimer, (uint32_t)fsi_min(pages_needed(reclaimer), usable_pages + 1),
           has_plenty ? 0 : until_compaction_ns,
           has_plenty ? "the free room is scattered among blocks that cannot be moved"
                      : "the store is full");
}

/*
 * Starts a remedy. If it turns out not to apply, this notes that and returns false, so that another
 * is chosen.
 */
static bool start(struct fsd_direct_reclaim *reclaimer, enum fsd_remedy remedy,
                  const struct fsd_shortfall *store, uint64_t collection)
{
    struct fsd_rescue *const rescue = &reclaimer->rescue;
    struct fsd_attempts *const tried = &rescue->tried;
    const bool has_plenty = fsd_has_plenty(store);

    switch (remedy) {
    case FSD_REMEDY_FREE:
        start_freeing(reclaimer);
        break;
    case FSD_REMEDY_EVACUATE:
        tried->has_no_window =
            !fsd_evacuator_start(reclaimer->evacuator, rescue->request.size_class);
        return !tried->has_no_window;
    case FSD_REMEDY_EVICT:
        fsd_evictor_cut(reclaimer->evictor,
                        has_plenty
                            ? store->plenty_bytes << fsi_min(tried->counts[remedy], MOST_DOUBLINGS)
                            : 2 * store->plenty_bytes - store->spare_bytes);
        break;
    case FSD_REMEDY_COLLECT:
        rescue->collection = collection;
        break;
    case FSD_REMEDY_COMPACT:
        tried->has_no_plan = !fsd_compactor_make_room(reclaimer->compactor, pages_needed(reclaimer),
                                                      tried->counts[remedy] > 0, has_plenty);
        return !tried->has_no_plan;
    default:
        tried->idle_waits = has_plenty ? tried->idle_waits + 1 : 0;
        rescue->grace = fsd_reclaim_schedule(reclaimer->context->reclaim);
        break;
    }
    return true;
}

/*
 * The records of maps cannot be moved, so they are kept at the ends of the heap. But any free page
 * is better than a refusal, or than evictions from a store that has room.
 */
static bool place_record_anywhere(struct fsd_direct_reclaim *reclaimer, enum fsd_remedy remedy,
                                  const struct fsd_shortfall *store)
{
    const uint32_t slot = reclaimer->rescue.request.slot;
    const bool has_plenty = fsd_has_plenty(store);

    if (reclaimer->rescue.request.size_class != FSI_CLASS_MAP ||
        !(remedy == FSD_REMEDY_REFUSE || (remedy == FSD_REMEDY_EVICT && has_plenty)))
        return false;
    fsi_span_make(&reclaimer->queue->thread, FSI_CLASS_MAP, 0,
                  fsi_client_pages(reclaimer->context->segment));
    serve(reclaimer, admission_of(reclaimer));
    return reclaimer->rescue.request.slot != slot;
}

/* Chooses a remedy for the first in line, and starts it or refuses. */
static void choose(struct fsd_direct_reclaim *reclaimer)
{
    struct fsd_rescue *const rescue = &reclaimer->rescue;
    const uint32_t slot = rescue->request.slot;
    struct fsd_shortfall store = describe_store(reclaimer);
    uint64_t collection = 0;

    if (fsd_remedy_needs_census(&rescue->tried, &store)) {
        update_spare_bytes(reclaimer, store.may_compact_when_nearly_full);
        serve(reclaimer, admission_of(reclaimer)); /* the census has offered every span with room */
        if (rescue->request.slot != slot)
            return;
        store.spare_bytes = reclaimer->spare_bytes;
        collection = fsd_sweep_trigger_for_writer(
            reclaimer->sweep_trigger,
            store.plenty_bytes - fsi_min(store.spare_bytes, store.plenty_bytes));
        store.has_garbage_to_collect = collection != 0;
    }
    const enum fsd_remedy remedy = fsd_remedy_choose(&rescue->tried, &store);
    if (place_record_anywhere(reclaimer, remedy, &store))
        return;
    if (remedy == FSD_REMEDY_REFUSE) {
        refuse_first(reclaimer, &store);
    } else if (start(reclaimer, remedy, &store, collection)) {
        rescue->remedy = remedy;
        rescue->tried.counts[remedy]++;
        rescue->tried.has_just_freed = remedy == FSD_REMEDY_FREE;
        rescue->tried.has_no_plan = false;
    }
}

static bool is_remedy_over(struct fsd_direct_reclaim *reclaimer)
{
    struct fsd_rescue *const rescue = &reclaimer->rescue;
    struct fsd_reclaim *const reclaim = reclaimer->context->reclaim;

    switch (rescue->remedy) {
    case FSD_REMEDY_FREE:
        if (rescue->expired_until &&
            fsd_expiry_has_reached(reclaimer->expiry, rescue->expired_until)) {
            rescue->expired_until = 0;
            rescue->grace = fsd_reclaim_request_all(reclaim);
        }
        return !rescue->expired_until && reclaim->passed >= rescue->grace;
    case FSD_REMEDY_EVACUATE:
        return fsd_evacuator_is_idle(reclaimer->evacuator);
    case FSD_REMEDY_EVICT:
        return !reclaimer->evictor->is_cutting;
    case FSD_REMEDY_COLLECT:
        return reclaimer->sweep_trigger->collector->last.number >= rescue->collection;
    case FSD_REMEDY_COMPACT:
        if (!fsd_compactor_is_idle(reclaimer->compactor))
            return false;
        rescue->tried.failed_compactions += !reclaimer->compactor->has_joined_gaps;
        return true;
    default:
        return reclaim->passed >= rescue->grace;
    }
}

fsd_when fsd_direct_reclaim_step(struct fsd_direct_reclaim *reclaimer)
{
    fsd_when next = FSD_NEVER;

    fsd_memory_queue_poll(reclaimer->queue);
    serve(reclaimer, admission_of(reclaimer));
    const char *const blocked = blockage(reclaimer);
    if (fsd_direct_reclaim_is_idle(reclaimer)) {
        tend_refusal(reclaimer);
    } else if (blocked) {
        start_freeing(reclaimer);
        refuse(reclaimer, 1, 0, blocked);
    } else if (is_remedy_over(reclaimer)) {
        choose(reclaimer);
        next = FSD_NOW;
    }
    fsd_memory_queue_admit(reclaimer->queue, admission_of(reclaimer));
    return next;
}
