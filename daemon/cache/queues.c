#include "daemon/cache/queues.h"

#include "daemon/base/tunables.h"
#include "daemon/memory/heartbeat.h"
#include "shm/data/hash.h"

/*
 * Keys are taken from the small queue while it holds more than one part in this many of the room.
 */
#define SMALL_SHARE 5U
#define CREDIT_PER_HIT 2U
#define MOST_CREDIT 3U
/* Readers could earn credit as fast as it is used, so a choice ends after sparing so many keys. */
#define MOST_SPARED 4096U

static struct fsd_entry *entry_at(const struct fsd_queues *queues, uint32_t number)
{
    return fsd_pool_at(&queues->entries, number);
}

static uint32_t number_of(const struct fsd_queues *queues, const struct fsd_entry *entry)
{
    return (uint32_t)(entry - entry_at(queues, 0));
}

static uint32_t new_entry(struct fsd_queues *queues, fsi_ref node, uint32_t cache,
                          enum fsd_queue queue)
{
    const uint32_t number = fsd_pool_add(&queues->entries, node);

    entry_at(queues, number)->cache = cache & ((1U << 29) - 1);
    entry_at(queues, number)->queue = queue == FSD_QUEUE_MAIN;
    return number;
}

static void enqueue(struct fsd_queues *queues, uint32_t number, enum fsd_queue queue)
{
    struct fsd_entry *const entry = entry_at(queues, number);
    struct fsd_cache *const cache = &queues->caches.items[entry->cache];

    entry->queue = queue == FSD_QUEUE_MAIN;
    fsd_pool_append(&queues->entries, cache->anchors[queue], number);
    cache->count++;
    cache->queued_bytes[queue] += entry->bytes;
}

static void dequeue(struct fsd_queues *queues, uint32_t number)
{
    const struct fsd_entry *const entry = entry_at(queues, number);
    struct fsd_cache *const cache = &queues->caches.items[entry->cache];

    if (fsd_pool_is_alone(&queues->entries, number))
        return;
    cache->count--;
    cache->queued_bytes[entry->queue] -= entry->bytes;
    fsd_pool_unlink(&queues->entries, number);
}

static void free_entry(struct fsd_queues *queues, uint32_t number)
{
    dequeue(queues, number);
    fsd_pool_remove(&queues->entries, number);
}

/* Tells an entry's node, or the cache whose queue it anchors, where it is now. */
static void note_place(void *arg, uint32_t number)
{
    struct fsd_queues *const queues = arg;
    const struct fsd_entry *const entry = entry_at(queues, number);

    if (fsi_is_null(entry->item.node))
        queues->caches.items[entry->cache].anchors[entry->queue] = number;
    else
        fsi_node_at(queues->segment->heap, entry->item.node)->ticket = number | FSD_TICKET_ENTRY;
}

bool fsd_queues_trim(struct fsd_queues *queues)
{
    return fsd_pool_trim(&queues->entries, FSD_STEP_ROWS, note_place, queues);
}

void fsd_queues_init(struct fsd_queues *queues, const struct fsi_segment *segment)
{
    *queues = (struct fsd_queues){.segment = segment};
    fsd_pool_init(&queues->entries, sizeof(struct fsd_entry));
}

void fsd_queues_release(struct fsd_queues *queues)
{
    for (size_t i = 0; i < queues->caches.count; i++)
        free(queues->caches.items[i].ghosts);
    fsd_pool_release(&queues->entries);
    free(queues->caches.items);
    free(queues->spare_caches.items);
    free(queues->changed.items);
}

struct fsd_cache *fsd_cache_of(struct fsd_queues *queues, fsi_ref map)
{
    struct fsi_map *const shared = fsi_map_at(queues->segment, map);
    uint32_t number = shared->cache_number;

    if (number < queues->caches.count && fsi_same(queues->caches.items[number].bookmark.map, map) &&
        queues->caches.items[number].bookmark.serial == shared->serial)
        return &queues->caches.items[number];
    if (queues->spare_caches.count) {
        number = queues->spare_caches.items[--queues->spare_caches.count];
    } else {
        number = (uint32_t)queues->caches.count;
        FSD_PUSH(queues->caches) =
            (struct fsd_cache){.anchors = {new_entry(queues, FSI_NULL, number, FSD_QUEUE_SMALL),
                                           new_entry(queues, FSI_NULL, number, FSD_QUEUE_MAIN)}};
    }
    queues->caches.items[number].bookmark = fsd_bookmark_of(queues->segment, map);
    shared->cache_number = number;
    return &queues->caches.items[number];
}

static uint32_t cache_number(const struct fsd_queues *queues, const struct fsd_cache *cache)
{
    return (uint32_t)(cache - queues->caches.items);
}

void fsd_cache_note_change(struct fsd_queues *queues, struct fsd_cache *cache)
{
    if (cache->is_changed)
        return;
    cache->is_changed = true;
    cache->charged = atomic_load(&fsi_map_at(queues->segment, cache->bookmark.map)->charged);
    FSD_PUSH(queues->changed) = cache_number(queues, cache);
}

/* The struct keeps its list anchors for the next map that uses it. */
void fsd_cache_close(struct fsd_queues *queues, struct fsd_cache *cache)
{
    FSI_ASSERT(!cache->count && !cache->is_changed);
    free(cache->ghosts);
    *cache = (struct fsd_cache){.anchors = {cache->anchors[0], cache->anchors[1]}};
    FSD_PUSH(queues->spare_caches) = cache_number(queues, cache);
}

static struct fsd_entry *admit(struct fsd_queues *queues, const struct fsd_cache *cache,
                               fsi_ref node)
{
    struct fsi_node *const shared = fsi_node_at(queues->segment->heap, node);
    const uint32_t number = new_entry(queues, node, cache_number(queues, cache), FSD_QUEUE_SMALL);

    entry_at(queues, number)->timer = shared->ticket;
    shared->ticket = number | FSD_TICKET_ENTRY;
    enqueue(queues, number, FSD_QUEUE_SMALL);
    return entry_at(queues, number);
}

void fsd_queues_note(struct fsd_queues *queues, fsi_ref map, fsi_ref node)
{
    const struct fsi_segment *const segment = queues->segment;
    struct fsd_cache *const cache = fsd_cache_of(queues, map);
    const uint64_t word = fsi_is_null(node) ? 0 : fsi_node_word(fsi_node_at(segment->heap, node));

    fsd_cache_note_change(queues, cache);
    if (fsi_word_is_dead(word))
        return;
    struct fsd_entry *entry = fsd_entry_of(queues, node);
    if (!entry)
        entry = admit(queues, cache, node);
    cache->queued_bytes[entry->queue] -= entry->bytes;
    entry->bytes = fsd_block_bytes(segment, node) +
                   fsd_block_bytes(segment, fsi_code_blob(fsi_word_code(word)));
    cache->queued_bytes[entry->queue] += entry->bytes;
}

void fsd_queues_transfer(struct fsd_queues *queues, fsi_ref map, fsi_ref node, fsi_ref copy)
{
    struct fsd_entry *const entry = fsd_entry_of(queues, node);
    struct fsi_node *const copy_node = fsi_node_at(queues->segment->heap, copy);

    atomic_fetch_or(&copy_node->flags,
                    atomic_load(&fsi_node_at(queues->segment->heap, node)->flags) & FSI_NODE_HIT);
    if (entry) {
        entry->item.node = copy;
        copy_node->ticket = number_of(queues, entry) | FSD_TICKET_ENTRY;
    }
    fsd_queues_note(queues, map, copy);
}

void fsd_queues_forget(struct fsd_queues *queues, fsi_ref node)
{
    const struct fsd_entry *const entry = queues->caches.count ? fsd_entry_of(queues, node) : NULL;

    if (entry)
        free_entry(queues, number_of(queues, entry));
}

void fsd_queues_forget_marked(struct fsd_queues *queues, const struct fsd_mark_bitmap *bitmap)
{
    for (uint32_t number = 1; number < queues->entries.count; number++) {
        const fsi_ref node = fsd_pool_node(&queues->entries, number);

        fsd_heartbeat(queues->segment);
        if (!fsi_is_null(node) && fsd_mark_bitmap_has(bitmap, node))
            free_entry(queues, number);
    }
}

/*
 * Whether the key was evicted lately. If not, it is remembered, in the place of some other key. The
 * table has about as many places as the cache has entries, and so remembers for about as long as
 * that many evictions take.
 */
static bool swap_ghost(struct fsd_cache *cache, uint64_t hash)
{
    const uint32_t entries = cache->count + 1;

    if (entries / 2 > cache->ghost_count || entries < cache->ghost_count / 2 || !cache->ghosts) {
        free(cache->ghosts);
        cache->ghosts = fsd_zeroed(entries, sizeof *cache->ghosts);
        cache->ghost_count = entries;
    }
    uint16_t *const ghost = &cache->ghosts[(hash >> 32) * cache->ghost_count >> 32];
    const uint16_t print = (uint16_t)hash | 1;
    const bool is_known = *ghost == print;

    *ghost = is_known ? 0 : print;
    return is_known;
}

bool fsd_queues_would_keep(const struct fsd_queues *queues, fsi_ref node)
{
    return fsd_entry_of(queues, node)->queue == FSD_QUEUE_MAIN ||
           (atomic_load(&fsi_node_at(queues->segment->heap, node)->flags) & FSI_NODE_HIT);
}

/* The newest row does not count against the small queue, so that a large one can stay a while. */
static enum fsd_queue queue_to_take_from(const struct fsd_queues *queues,
                                         const struct fsd_cache *cache, uint64_t room)
{
    const struct fsd_entry *const entries = entry_at(queues, 0);
    const uint32_t newest = entries[entries[cache->anchors[FSD_QUEUE_SMALL]].item.previous].bytes;
    const uint64_t small = cache->queued_bytes[FSD_QUEUE_SMALL] - (newest <= room ? newest : 0);

    return small > room / SMALL_SHARE || !cache->queued_bytes[FSD_QUEUE_MAIN] ? FSD_QUEUE_SMALL
                                                                              : FSD_QUEUE_MAIN;
}

static uint64_t hash_of(const struct fsd_queues *queues, const struct fsi_node *node)
{
    const struct fsi_key key = fsi_node_key(node);

    return fsi_hash(queues->segment->header->hash_seed, &key);
}

/* Whether an entry that has just left the front of its queue goes to the back of the main one. */
static bool earns_round(const struct fsd_queues *queues, struct fsd_cache *cache,
                        struct fsd_entry *entry)
{
    struct fsi_node *const node = fsi_node_at(queues->segment->heap, entry->item.node);
    const bool is_hit = atomic_load(&node->flags) & FSI_NODE_HIT;

    if (is_hit)
        atomic_fetch_and(&node->flags, (uint8_t)~FSI_NODE_HIT);
    if (entry->queue == FSD_QUEUE_SMALL)
        return is_hit || swap_ghost(cache, hash_of(queues, node));
    const size_t credit = fsi_min(entry->credit + (is_hit ? CREDIT_PER_HIT : 0), MOST_CREDIT);
    entry->credit = (credit - 1) & MOST_CREDIT;
    return credit > 0;
}

fsi_ref fsd_queues_choose(struct fsd_queues *queues, struct fsd_cache *cache, uint64_t room)
{
    FSI_ASSERT(cache->count > 0);
    for (uint32_t spared = 0;; spared++) {
        const uint32_t number =
            entry_at(queues, cache->anchors[queue_to_take_from(queues, cache, room)])->item.next;
        struct fsd_entry *const entry = entry_at(queues, number);

        dequeue(queues, number);
        if (entry->bytes > room || spared == MOST_SPARED || !earns_round(queues, cache, entry))
            return entry->item.node;
        enqueue(queues, number, FSD_QUEUE_MAIN);
    }
}

void fsd_queues_prefetch(const struct fsd_queues *queues, const struct fsd_cache *cache,
                         uint32_t choices)
{
    const struct fsd_entry *const entries = entry_at(queues, 0);
    const uint32_t anchor = cache->anchors[FSD_QUEUE_SMALL];

    for (uint32_t number = entries[anchor].item.next; number != anchor && choices > 0;
         number = entries[number].item.next, choices--)
        fsi_prefetch_to_write(fsi_node_at(queues->segment->heap, entries[number].item.node));
}
