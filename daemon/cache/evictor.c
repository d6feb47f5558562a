#include "daemon/cache/evictor.h"

#include "daemon/index/index.h"
#include "shm/data/cache.h"
#include "shm/index/wide/hash_index.h"
#include "shm/memory/change.h"
#include "shm/ops/write.h"

/* Refreshes a cache's size and limit, and returns its map, or NULL if that is dropped. */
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

/* Works the budget out, and lets go of the caches that are gone. */
static void set_budget(struct fsd_evictor *evictor)
{
    const struct fsi_segment *const segment = evictor->context->segment;
    struct fsd_queues *const queues = evictor->context->queues;
    const uint64_t began_ns = fsi_monotonic_ns();
    uint64_t left = fsi_pages_bytes(segment, fsi_client_pages(segment)) - FSI_HEADER_BYTES;

    for (fsi_ref ref = FSI_NULL; ref = fsd_map_next(segment, ref), !fsi_is_null(ref);) {
        const struct fsi_map *const map = fsi_map_at(segment, ref);

        left -= fsi_min(left, 2 * sizeof *map + (map->is_cache ? 0 : fsi_map_bytes(map)));
    }
    evictor->budget = left - left / FSD_CACHE_GAP_SHARE;
    for (size_t i = 0; i < queues->caches.count; i++) {
        struct fsd_cache *const cache = &queues->caches.items[i];

        if (!cache->is_changed && !fsi_is_null(cache->bookmark.map) && !look_at(evictor, cache) &&
            !cache->count)
            fsd_cache_close(queues, cache);
    }
    fsd_throttle_charge(&evictor->budgeting, FSD_BUDGET_PACE, began_ns);
}

static uint64_t usable_budget(const struct fsd_evictor *evictor)
{
    return evictor->budget - fsi_min(evictor->withheld_bytes, evictor->budget / 2);
}

static void return_budget(struct fsd_evictor *evictor)
{
    if (!evictor->withheld_bytes ||
        !fsd_throttle_is_ready(evictor->returning, evictor->context->now_ns))
        return;
    evictor->withheld_bytes -=
        fsi_round_up(evictor->withheld_bytes, FSD_BUDGET_RETURN_SHARE) / FSD_BUDGET_RETURN_SHARE;
    fsd_throttle_charge(&evictor->returning, FSD_EVERY(FSI_SECOND), evictor->context->now_ns);
}

void fsd_evictor_evict(struct fsd_evictor *evictor, const struct fsi_handle *handle,
                       const fsi_ref *nodes, size_t count)
{
    const struct fsd_context *const context = evictor->context;
    const struct fsd_index *const index = fsd_index_of(handle->engine);
    struct fsi_key keys[FSD_INDEX_GROUP];
    uint64_t hashes[FSD_INDEX_GROUP];
    size_t alive = 0;

    FSI_ASSERT(count <= FSD_INDEX_GROUP);
    for (size_t i = 0; i < count; i++) {
        keys[alive] = fsi_node_key(fsi_node_at(handle->heap, nodes[i]));
        hashes[alive] = fsi_key_hash(handle, &keys[alive]);
        alive += !fsi_node_is_dead(fsi_node_at(handle->heap, nodes[i]));
    }
    if (index->prepare && alive)
        index->prepare(handle, keys, hashes, alive);
    for (size_t i = 0; i < alive; i++) {
        struct fsi_write write = {.operation = FSI_EVICT, .key = keys[i]};

        fsi_change_prepare(context->thread);
        if (fsi_write_apply(handle, context->thread, &write, hashes[i]) == 0) {
            handle->map->evictions++;
            evictor->evicted++;
        }
    }
    fsd_context_apply_own_changes(context);
}

/* Evicts up to a group of keys, until the rows fit in `room`. Returns how many it chose. */
static size_t evict_group(struct fsd_evictor *evictor, struct fsd_cache *cache,
                          const struct fsi_handle *handle, uint64_t room)
{
    struct fsd_queues *const queues = evictor->context->queues;
    fsi_ref nodes[FSD_INDEX_GROUP];
    size_t count = 0;

    while (count < FSD_INDEX_GROUP && fsd_cache_row_bytes(cache) > room)
        nodes[count++] = fsd_queues_choose(queues, cache, room);
    fsd_queues_prefetch(queues, cache, FSD_INDEX_GROUP);
    fsd_evictor_evict(evictor, handle, nodes, count);
    return count;
}

/*
 * Evicts keys until the cache is down to its target, or *extra keys have gone; it counts *extra
 * down. What writers have added beyond the cache's limit since the last step is evicted first and
 * is not counted, because those writers wait for only one round. Returns true if the cache is still
 * above its target.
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
        const bool is_extra =
            !cache->limit ||
            cache->bytes <=
                fsi_max(cache->left_bytes, cache->limit - cache->limit / FSI_HEADROOM_SHARE);
        if (is_extra && !*extra)
            return true;
        const uint64_t index_bytes = cache->bytes - fsd_cache_row_bytes(cache);
        const size_t chosen =
            evict_group(evictor, cache, &handle, target - fsi_min(index_bytes, target));
        *extra -= is_extra ? fsi_min(chosen, *extra) : 0;
    }
}

/* Divides a budget into shares, and flags each cache that exceeds its share as changed. */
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

/* Evicts from the changed caches. Returns true if some need more than this step. */
static bool cut_changed(struct fsd_evictor *evictor, struct fsd_shares shares)
{
    struct fsd_queues *const queues = evictor->context->queues;
    size_t extra = fsd_context_step_rows(evictor->context);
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

fsd_when fsd_evictor_step(struct fsd_evictor *evictor)
{
    const struct fsd_context *const context = evictor->context;
    struct fsd_shares shares = FSD_NO_SHARES;

    const fsd_when trim = fsd_queues_trim(context->queues) ? FSD_NOW : FSD_NEVER;

    if (context->queues->caches.count == context->queues->spare_caches.count) {
        evictor->is_cutting = false;
        return trim;
    }
    if (fsd_throttle_is_ready(evictor->budgeting, context->now_ns))
        set_budget(evictor);
    return_budget(evictor);
    look_at_changed(evictor);
    uint64_t budget = usable_budget(evictor);
    if (evictor->is_cutting)
        budget = fsi_min(budget, evictor->cut_to_bytes);
    if (evictor->bytes > budget)
        shares = share_out(evictor, budget - budget / FSD_CACHE_UNDERCUT_SHARE);
    const bool has_more = cut_changed(evictor, shares);
    evictor->is_cutting &= has_more && evictor->bytes > budget;
    return has_more ? FSD_NOW : trim;
}

void fsd_evictor_cut(struct fsd_evictor *evictor, uint64_t bytes)
{
    set_budget(evictor);
    look_at_changed(evictor);
    evictor->is_cutting = true;
    evictor->cut_to_bytes = evictor->bytes - fsi_min(bytes, evictor->bytes);
    evictor->withheld_bytes = fsi_min(
        evictor->budget - fsi_min(evictor->cut_to_bytes, evictor->budget), evictor->budget / 2);
    fsd_throttle_charge(&evictor->returning, FSD_EVERY(FSI_SECOND), evictor->context->now_ns);
}

bool fsd_evictor_has_rows(const struct fsd_evictor *evictor)
{
    const struct fsd_queues *const queues = evictor->context->queues;

    for (size_t i = 0; i < queues->caches.count; i++) {
        const struct fsd_cache *const cache = &queues->caches.items[i];

        if (cache->count && fsd_bookmark_holds(queues->segment, cache->bookmark))
            return true;
    }
    return false;
}

bool fsd_evictor_is_full(const struct fsd_evictor *evictor)
{
    const uint64_t budget = usable_budget(evictor);

    return evictor->bytes > budget - budget / FSD_CACHE_FULL_SHARE && fsd_evictor_has_rows(evictor);
}
