#include "daemon/shortage/remedy.h"

#include "daemon/base/tunables.h"

/*
 * Evacuation is quicker than compaction but evicts rows, so it is used only if the caches are full
 * anyway.
 */
static bool may_evacuate(const struct fsd_attempts *tried, const struct fsd_shortfall *store)
{
    return store->are_caches_full && !tried->has_no_window &&
           tried->counts[FSD_REMEDY_EVACUATE] < FSD_MOST_EVACUATIONS;
}

bool fsd_remedy_needs_census(const struct fsd_attempts *tried, const struct fsd_shortfall *store)
{
    return tried->has_just_freed && !may_evacuate(tried, store);
}

static bool may_compact(const struct fsd_attempts *tried, const struct fsd_shortfall *store)
{
    const uint32_t compactions = tried->counts[FSD_REMEDY_COMPACT];

    if (tried->has_no_plan || store->spare_bytes < store->needed_bytes)
        return false;
    if (!fsd_has_plenty(store))
        return store->may_compact_when_nearly_full && compactions == 0;
    return compactions < FSD_MOST_COMPACTIONS &&
           tried->failed_compactions < FSD_MOST_FAILED_COMPACTIONS;
}

/*
 * A nearly full store always has a little garbage on its way, and waiting for that would make every
 * refusal slow. So the garbage must be enough to leave plenty of room. But a write must succeed if
 * it would with all caches empty, and other writers to those caches may still hold blocks. So after
 * an eviction, garbage that is just enough for this writer is worth the wait too.
 */
static bool is_worth_waiting(const struct fsd_attempts *tried, const struct fsd_shortfall *store)
{
    const bool has_evicted = tried->counts[FSD_REMEDY_EVICT] > 0;

    if (store->is_out_of_patience || !store->coming_bytes)
        return false;
    if (fsd_has_plenty(store))
        return tried->idle_waits < FSD_MOST_IDLE_WAITS;
    return store->spare_bytes + store->coming_bytes >=
           (has_evicted && store->spare_bytes < store->needed_bytes ? store->needed_bytes
                                                                    : store->plenty_bytes);
}

/* Every other remedy leaves garbage, so FREE comes first and again after each. */
enum fsd_remedy fsd_remedy_choose(const struct fsd_attempts *tried,
                                  const struct fsd_shortfall *store)
{
    const bool may_collect =
        store->has_garbage_to_collect && tried->counts[FSD_REMEDY_COLLECT] < FSD_MOST_COLLECTIONS;

    if (!tried->has_just_freed)
        return FSD_REMEDY_FREE;
    if (may_evacuate(tried, store))
        return FSD_REMEDY_EVACUATE;
    /* A compaction in little room is slow, so room is made first. */
    if (!fsd_has_plenty(store) && store->has_cached_rows)
        return FSD_REMEDY_EVICT;
    if (!fsd_has_plenty(store) && may_collect)
        return FSD_REMEDY_COLLECT;
    if (may_compact(tried, store))
        return FSD_REMEDY_COMPACT;
    /* Either there is too little room, or it lies among blocks that cannot be moved. */
    if (may_collect)
        return FSD_REMEDY_COLLECT;
    if (is_worth_waiting(tried, store))
        return FSD_REMEDY_WAIT;
    return store->has_cached_rows ? FSD_REMEDY_EVICT : FSD_REMEDY_REFUSE;
}
