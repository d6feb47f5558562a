#include "daemon/chores/evictor.h"

#include "daemon/index/index.h"
#include "shm/base/clock.h"
#include "shm/memory/hint.h"
#include "shm/ops/write.h"

#define GAP_SHARE 8U
/* Once over the budget, the caches are cut to this much less, so that shares need seldom be made.
 */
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
    const struct fsi_segment *const segment = evictor->tools->segment;
    struct fsi_map *const map = fsd_bookmark_holds(segment, cache->bookmark)
                                    ? fsi_map_at(segment, cache->bookmark.map)
                                    : NULL;
    const uint64_t limit = map ? atomic_load(&map->limit) : 0;

    evictor->bytes -= cache->bytes;
    /* After lost hints the tally may be too low for a while. */
    cache->bytes =
        map ? fsi_max(fsi_map_bytes(map), (uint64_t)fsd_cache_count(cache) * FSI_MIN_BLOCK) : 0;
    cache->limit = limit < segment->max_bytes ? limit : 0;
    evictor->bytes += cache->bytes;
    return map;
}

static void ease_slack(struct fsd_evictor *evictor)
{
    for (; evictor->slack && evictor->tools->now_ns - evictor->eased_ns >= FSI_SECOND;
         evictor->eased_ns += FSI_SECOND)
        evictor->slack -= fsi_round_up(evictor->slack, EASING_SHARE) / EASING_SHARE;
}

/* Sets the budget, and lets go of the caches that are gone. */
static void survey(struct fsd_evictor *evictor)
{
    const struct fsi_segment *const segment = evictor->tools->segment;
    struct fsd_queues *const queues = evictor->tools->queues;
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
            !fsd_cache_count(cache))
            fsd_cache_close(queues, cache);
    }
    evictor->surveyed_ns = start_ns;
    evictor->survey_due_ns =
        start_ns + fsi_max(SURVEY_INTERVAL_NS, REST_FACTOR * (fsi_monotonic_ns() - start_ns));
}

/* Evicts up to a group of keys, until their blocks have so many bytes. Returns how many it chose.
 */
static size_t evict_group(struct fsd_evictor *evictor, struct fsd_cache *cache,
                          const struct fsi_handle *handle, uint64_t bytes)
{
    const struct fsd_tools *const tools = evictor->tools;
    const struct fsd_index *const index = fsd_index_of(handle->engine);
    struct fsi_key keys[FSD_INDEX_GROUP];
    uint64_t hashes[FSD_INDEX_GROUP];
    size_t chosen = 0;
    size_t count = 0;

    for (uint64_t freed = 0; chosen < FSD_INDEX_GROUP && freed < bytes; chosen++) {
        const fsi_ref ref = fsd_queues_choose(tools->queues, cache, &hashes[count]);

        if (fsi_is_null(ref))
            break;
        const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
        const uint64_t word = fsi_node_word(node);
        freed += fsd_block_bytes(handle->segment, ref) +
                 fsd_block_bytes(handle->segment, fsi_code_blob(fsi_word_code(word)));
        keys[count] = fsi_node_key(node);
        count += !fsi_word_is_dead(word);
    }
    fsd_queues_prefetch(tools->queues, cache, FSD_INDEX_GROUP);
    if (index->prepare)
        index->prepare(handle, keys, hashes, count);
    for (size_t i = 0; i < count; i++) {
        struct fsi_write write = {.operation = FSI_EVICT, .key = keys[i]};

        fsi_hint_prepare(tools->thread);
        if (fsi_write_apply(handle, tools->thread, &write, hashes[i]) == 0) {
            handle->map->evictions++;
            evictor->evicted++;
        }
    }
    fsd_adapter_drain(evictor->adapter, FSI_SLOT_ADAPTER + 1);
    return chosen;
}

/*
 * Evicts until the cache has at most `needed` bytes, and then a bounded number of keys towards its
 * target. True: it has not come to that.
 */
static bool cut_down(struct fsd_evictor *evictor, uint32_t number, uint64_t needed, uint64_t target)
{
    const struct fsd_queues *const queues = evictor->tools->queues;
    struct fsi_handle handle;

    fsd_tools_open_map(evictor->tools, queues->caches.items[number].bookmark.map, &handle);
    for (size_t extra = 0; extra < EXTRA_KEYS;) {
        struct fsd_cache *const cache = &queues->caches.items[number];

        if (!look_at(evictor, cache) || cache->bytes <= target || !fsd_cache_count(cache))
            return false;
        const bool is_extra = cache->bytes <= needed;
        const size_t chosen = evict_group(evictor, cache, &handle, cache->bytes - target);
        extra += is_extra ? chosen : 0;
    }
    return true;
}

/* Expiry lags by up to a tick. Catching up passes that tick's timers, so it rests in between. */
static void expire_first(struct fsd_evictor *evictor)
{
    const struct fsd_expiry *const expiry = evictor->adapter->expiry;

    if (!expiry->running || evictor->tools->now_ns < evictor->expiry_due_ns)
        return;
    const uint64_t start_ns = fsi_monotonic_ns();
    const uint64_t now = fsi_segment_now(evictor->tools->segment);
    if (fsd_expiry_has_reached(expiry, now))
        fsd_adapter_expire_until(evictor->adapter, now);
    evictor->expiry_due_ns = start_ns + EXPIRY_REST_FACTOR * (fsi_monotonic_ns() - start_ns);
}

/* Makes the shares for a budget, and notes each cache that is beyond its own as changed. */
static struct fsd_shares share_out(struct fsd_evictor *evictor, uint64_t budget)
{
    struct fsd_queues *const queues = evictor->tools->queues;
    const struct fsd_shares shares = fsd_shares_within(queues, budget);

    for (size_t i = 0; i < queues->caches.count; i++) {
        struct fsd_cache *const cache = &queues->caches.items[i];

        if (fsd_cache_count(cache) && cache->bytes > fsd_cache_target(cache, shares) &&
            look_at(evictor, cache))
            fsd_cache_note_change(queues, cache);
    }
    return shares;
}

/* True: some are left changed, since they had more than a step's work. */
static bool cut_changed(struct fsd_evictor *evictor, struct fsd_shares shares, bool at_once)
{
    struct fsd_queues *const queues = evictor->tools->queues;
    size_t left = 0;

    for (size_t i = 0; i < queues->changed.count; i++) {
        const uint32_t number = queues->changed.items[i];
        struct fsd_cache *cache = &queues->caches.items[number];
        struct fsi_map *const map = look_at(evictor, cache);
        const bool has_more = map && cut_down(evictor, number, at_once ? 0 : cache->left_bytes,
                                              fsd_cache_target(cache, shares));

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

bool fsd_evictor_step(struct fsd_evictor *evictor)
{
    const struct fsd_tools *const tools = evictor->tools;
    struct fsd_queues *const queues = tools->queues;
    struct fsd_shares shares = FSD_NO_SHARES;

    if (queues->caches.count == queues->spare_caches.count)
        return false;
    if (tools->now_ns >= evictor->survey_due_ns &&
        (queues->changed.count || tools->last_hint_ns >= evictor->surveyed_ns))
        survey(evictor);
    if (queues->changed.count)
        expire_first(evictor);
    for (size_t i = 0; i < queues->changed.count; i++)
        look_at(evictor, &queues->caches.items[queues->changed.items[i]]);
    const uint64_t budget = evictor->budget - fsi_min(evictor->slack, evictor->budget);
    if (evictor->bytes > budget)
        shares = share_out(evictor, budget - budget / UNDERCUT_SHARE);
    return cut_changed(evictor, shares, false);
}

bool fsd_evictor_shed(struct fsd_evictor *evictor, uint64_t bytes)
{
    struct fsd_queues *const queues = evictor->tools->queues;
    const uint64_t evicted = evictor->evicted;

    if (queues->caches.count == queues->spare_caches.count)
        return false;
    survey(evictor);
    for (size_t i = 0; i < queues->changed.count; i++)
        look_at(evictor, &queues->caches.items[queues->changed.items[i]]);
    const uint64_t budget = evictor->bytes - fsi_min(bytes, evictor->bytes);
    cut_changed(evictor, share_out(evictor, budget), true);
    if (evictor->evicted == evicted)
        return false;
    evictor->slack =
        fsi_min(evictor->budget - fsi_min(budget, evictor->budget), evictor->budget / 2);
    evictor->eased_ns = evictor->tools->now_ns;
    return true;
}
