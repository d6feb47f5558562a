#include "daemon/cache/evictor.h"

#include "daemon/index/index.h"
#include "shm/base/clock.h"
#include "shm/memory/change.h"
#include "shm/ops/write.h"

#define GAP_SHARE 8U
/* Once over the budget, the caches are cut to this much less, so that shares are seldom made. */
#define UNDERCUT_SHARE 256U
/* A step evicts what has been added since the last, and up to so many keys more. */
#define EXTRA_KEYS 4096U
/* A survey passes all maps, and then rests for this many times as long, or for the interval. */
#define REST_FACTOR 100U
#define SURVEY_INTERVAL_NS (10 * FSI_MS)
#define EXPIRY_REST_FACTOR 10U
/* The slack loses this part of itself in each second. */
#define EASING_SHARE 16U

/* Reads a cache's size and limit. NULL: its map is dropped. */
static struct fsi_map *look_at(struct fsd_evictor *evictor, struct fsd_cache *cache)
{
    const struct fsi_segment *const segment = evictor->context->segment;
    struct fsi_map *const map = fsd_bookmark_holds(segment, cache->bookmark)
                                    ? fsi_map_at(segment, cache->bookmark.map)
                                    : NULL;
    const uint64_t limit = map ? atomic_load(&map->limit) : 0;

    evictor->bytes -= cache->bytes;
    cache->bytes = map ? fsd_cache_row_bytes(cache) + fsi_counts_load(&map->index_bytes) : 0;
    cache->limit = limit < segment->max_bytes ? limit : 0;
    evictor->bytes += cache->bytes;
    return map;
}

static void ease_slack(struct fsd_evictor *evictor)
{
    for (; evictor->slack && evictor->context->now_ns - evictor->eased_ns >= FSI_SECOND;
         evictor->eased_ns += FSI_SECOND)
        evictor->slack -= fsi_round_up(evictor->slack, EASING_SHARE) / EASING_SHARE;
}

/* Sets the budget, and lets go of the caches that are gone. */
static void survey(struct fsd_evictor *evictor)
{
    const struct fsi_segment *const segment = evictor->context->segment;
    struct fsd_queues *const queues = evictor->context->queues;
    const uint64_t start_ns = fsi_monotonic_ns();
    uint64_t left = fsi_pages_bytes(segment, fsi_client_pages(segment)) - FSI_HEADER_BYTES;

    for (fsi_ref ref = FSI_NULL; ref = fsd_map_next(segment, ref), !fsi_is_null(ref);) {
        const struct fsi_map *const map = fsi_map_at(segment, ref);

        left -= fsi_min(left, 2 * sizeof *map + (map->is_cache ? 0 : fsi_map_bytes(map)));
    }
    evictor->budget = left - left / GAP_SHARE;
    ease_slack(evictor);
    for (size_t i = 0; i < queues->caches.count; i++) {
        struct fsd_cache *const cache = &queues->caches.items[i];

        if (!cache->is_changed && !fsi_is_null(cache->bookmark.map) && !look_at(evictor, cache) &&
            !cache->count)
            fsd_cache_close(queues, cache);
    }
    evictor->surveyed_ns = start_ns;
    evictor->survey_due_ns =
        start_ns +
        fsi_min(fsi_max(SURVEY_INTERVAL_NS, REST_FACTOR * (fsi_monotonic_ns() - start_ns)),
                FSI_SECOND);
}

/* Evicts up to a group of keys, until the rows fit in `room`. Returns how many it chose. */
static size_t evict_group(struct fsd_evictor *evictor, struct fsd_cache *cache,
                          const struct fsi_handle *handle, uint64_t room)
{
    const struct fsd_context *const context = evictor->context;
    const struct fsd_index *const index = fsd_index_of(handle->engine);
    struct fsi_key keys[FSD_INDEX_GROUP];
    uint64_t hashes[FSD_INDEX_GROUP];
    size_t chosen = 0;
    size_t count = 0;

    for (; chosen < FSD_INDEX_GROUP && fsd_cache_row_bytes(cache) > room; chosen++) {
        const struct fsi_node *const node = fsi_node_at(
            handle->heap, fsd_queues_choose(context->queues, cache, room, &hashes[count]));

        keys[count] = fsi_node_key(node);
        count += !fsi_node_is_dead(node);
    }
    fsd_queues_prefetch(context->queues, cache, FSD_INDEX_GROUP);
    if (index->prepare)
        index->prepare(handle, keys, hashes, count);
    for (size_t i = 0; i < count; i++) {
        struct fsi_write write = {.operation = FSI_EVICT, .key = keys[i]};

        fsi_change_prepare(context->thread);
        if (fsi_write_apply(handle, context->thread, &write, hashes[i]) == 0) {
            handle->map->evictions++;
            evictor->evicted++;
        }
    }
    fsd_adapter_drain(evictor->adapter, FSI_SLOT_ADAPTER + 1);
    return chosen;
}

/*
 * Evicts what has been added since the last step, and then up to *extra keys, which it counts down.
 * True: the cache has not come to its target.
 */
static bool cut_down(struct fsd_evictor *evictor, uint32_t number, uint64_t target, size_t *extra)
{
    const struct fsd_queues *const queues = evictor->context->queues;
    struct fsi_handle handle;

    fsd_context_open_map(evictor->context, queues->caches.items[number].bookmark.map, &handle);
    for (;;) {
        struct fsd_cache *const cache = &queues->caches.items[number];

        if (!look_at(evictor, cache) || cache->bytes <= target || !cache->count)
            return false;
        const bool is_extra = cache->bytes <= cache->left_bytes;
        if (is_extra && !*extra)
            return true;
        const uint64_t index_bytes = cache->bytes - fsd_cache_row_bytes(cache);
        const size_t chosen =
            evict_group(evictor, cache, &handle, target - fsi_min(index_bytes, target));
        *extra -= is_extra ? fsi_min(chosen, *extra) : 0;
    }
}

/* Expiry lags by up to a tick. Catching up passes that tick's timers, so it rests in between. */
static void expire_first(struct fsd_evictor *evictor)
{
    const struct fsd_expiry *const expiry = evictor->adapter->expiry;

    if (!expiry->running || evictor->context->now_ns < evictor->expiry_due_ns)
        return;
    const uint64_t start_ns = fsi_monotonic_ns();
    const uint64_t now = fsi_segment_now(evictor->context->segment);
    if (fsd_expiry_has_reached(expiry, now))
        fsd_adapter_expire_until(evictor->adapter, now);
    evictor->expiry_due_ns = start_ns + EXPIRY_REST_FACTOR * (fsi_monotonic_ns() - start_ns);
}

/* Makes the shares for a budget, and notes each cache that is beyond its own as changed. */
static struct fsd_shares share_out(struct fsd_evictor *evictor, uint64_t budget)
{
    struct fsd_queues *const queues = evictor->context->queues;
    const struct fsd_shares shares = fsd_shares_within(queues, budget);

    for (size_t i = 0; i < queues->caches.count; i++) {
        struct fsd_cache *const cache = &queues->caches.items[i];

        if (cache->count && cache->bytes > fsd_cache_target(cache, shares) &&
            look_at(evictor, cache))
            fsd_cache_note_change(queues, cache);
    }
    return shares;
}

/* True: some are left changed, since they had more than a step's work. */
static bool cut_changed(struct fsd_evictor *evictor, struct fsd_shares shares)
{
    struct fsd_queues *const queues = evictor->context->queues;
    size_t extra = EXTRA_KEYS;
    size_t left = 0;

    for (size_t i = 0; i < queues->changed.count; i++) {
        const uint32_t number = queues->changed.items[i];
        struct fsd_cache *cache = &queues->caches.items[number];
        struct fsi_map *const map = look_at(evictor, cache);
        const bool has_more =
            map && cut_down(evictor, number, fsd_cache_target(cache, shares), &extra);

        cache = &queues->caches.items[number];
        cache->left_bytes = cache->bytes;
        cache->is_changed = has_more;
        if (has_more)
            queues->changed.items[left++] = number;
        if (map)
            atomic_store(&map->allowed, cache->charged + atomic_load(&map->limit) - cache->bytes);
    }
    queues->changed.count = left;
    return left > 0;
}

static void look_at_changed(struct fsd_evictor *evictor)
{
    const struct fsd_queues *const queues = evictor->context->queues;

    for (size_t i = 0; i < queues->changed.count; i++)
        look_at(evictor, &queues->caches.items[queues->changed.items[i]]);
}

bool fsd_evictor_step(struct fsd_evictor *evictor)
{
    const struct fsd_context *const context = evictor->context;
    const struct fsd_queues *const queues = context->queues;
    struct fsd_shares shares = FSD_NO_SHARES;

    evictor->is_shedding &= fsd_evictor_has_caches(evictor);
    if (!fsd_evictor_has_caches(evictor))
        return false;
    if (context->now_ns >= evictor->survey_due_ns &&
        (queues->changed.count || context->last_change_ns >= evictor->surveyed_ns))
        survey(evictor);
    if (queues->changed.count)
        expire_first(evictor);
    look_at_changed(evictor);
    uint64_t budget = evictor->budget - fsi_min(evictor->slack, evictor->budget);
    if (evictor->is_shedding)
        budget = fsi_min(budget, evictor->shed_to);
    if (evictor->bytes > budget)
        shares = share_out(evictor, budget - budget / UNDERCUT_SHARE);
    const bool has_more = cut_changed(evictor, shares);
    evictor->is_shedding &= has_more && evictor->bytes > budget;
    return has_more;
}

bool fsd_evictor_shed(struct fsd_evictor *evictor, uint64_t bytes)
{
    const struct fsd_queues *const queues = evictor->context->queues;

    if (!fsd_evictor_has_caches(evictor))
        return false;
    survey(evictor);
    look_at_changed(evictor);
    for (size_t i = 0; i < queues->caches.count; i++)
        evictor->is_shedding |= queues->caches.items[i].count && queues->caches.items[i].bytes;
    if (!evictor->is_shedding)
        return false;
    evictor->shed_to = evictor->bytes - fsi_min(bytes, evictor->bytes);
    evictor->slack =
        fsi_min(evictor->budget - fsi_min(evictor->shed_to, evictor->budget), evictor->budget / 2);
    evictor->eased_ns = evictor->context->now_ns;
    return true;
}
