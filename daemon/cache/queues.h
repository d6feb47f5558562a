/*
 * The queues choose which key a cache evicts next. The policy is S3-FIFO (Yang and others, SOSP
 * 2023), changed so that clients write only a single bit to record a hit.
 *
 * A new key enters the small queue. When it comes to the front, it moves to the main queue if it
 * has been hit, or was evicted not long ago, and otherwise it is evicted. So keys that are used
 * once pass through without disturbing the others. A key at the front of the main queue goes to the
 * back again while it has credit. Hits earn credit, and each trip through the queue uses some up.
 *
 * The queues are private to the daemon, and a new daemon fills them during its first collection.
 * Each node of a cache has one entry, whose number is in the node's `ticket`.
 */
#ifndef FSD_CACHE_QUEUES_H
#define FSD_CACHE_QUEUES_H

#include "daemon/base/pool.h"
#include "daemon/index/catalog.h"
#include "daemon/memory/mark_bitmap.h"

/* A ticket with this bit is the number of an entry, and any other that of an expiry timer. */
#define FSD_TICKET_ENTRY (UINT32_C(1) << 31)

enum fsd_queue {
    FSD_QUEUE_SMALL,
    FSD_QUEUE_MAIN,
    FSD_QUEUE_COUNT
};

struct fsd_entry {
    struct fsd_item item;
    uint32_t timer; /* the node's expiry timer, since its ticket now names this entry */
    uint32_t bytes; /* of the node and its blob */
    uint32_t cache : 29;
    uint32_t queue : 1;
    uint32_t credit : 2;
};

struct fsd_cache {
    struct fsd_bookmark bookmark; /* its map is null while the struct is unused */
    uint32_t anchors[FSD_QUEUE_COUNT];
    uint32_t count; /* of the entries in both queues */
    uint64_t queued_bytes[FSD_QUEUE_COUNT];
    uint16_t *ghosts; /* fingerprints of keys that the small queue has evicted */
    uint32_t ghost_count;
    bool is_changed;
    uint64_t charged; /* the map's `charged` when `is_changed` was set */

    /* The evictor keeps these. */
    uint64_t bytes;      /* this and the next: as last seen */
    uint64_t limit;      /* 0 if there is none, or the store could never reach it */
    uint64_t left_bytes; /* its size when the evictor last finished with it */
};

struct fsd_queues {
    const struct fsi_segment *segment;
    struct fsd_pool entries;
    FSD_ARRAY(struct fsd_cache) caches;
    FSD_ARRAY(uint32_t) spare_caches;
    FSD_ARRAY(uint32_t) changed; /* the caches that the evictor is to look at */
};

void fsd_queues_init(struct fsd_queues *queues, const struct fsi_segment *segment);
void fsd_queues_release(struct fsd_queues *queues);

/*
 * Returns the daemon's state for a map that is a cache, and creates it if need be. Creating one
 * invalidates the pointers to the others.
 */
struct fsd_cache *fsd_cache_of(struct fsd_queues *queues, fsi_ref map);

/* Has the evictor look at a cache. */
void fsd_cache_note_change(struct fsd_queues *queues, struct fsd_cache *cache);

/* Releases the state of a cache whose map is dropped, and which has no entries left. */
void fsd_cache_close(struct fsd_queues *queues, struct fsd_cache *cache);

/*
 * The bytes that a cache's rows take. Unlike the map's counts, this does not drift when change
 * records are lost.
 */
FSI_INLINE uint64_t fsd_cache_row_bytes(const struct fsd_cache *cache)
{
    return cache->queued_bytes[FSD_QUEUE_SMALL] + cache->queued_bytes[FSD_QUEUE_MAIN];
}

/* The node's entry, or NULL. An earlier daemon may have written the ticket. */
FSI_INLINE struct fsd_entry *fsd_entry_of(const struct fsd_queues *queues, fsi_ref node)
{
    const uint32_t number = fsi_node_at(queues->segment->heap, node)->ticket ^ FSD_TICKET_ENTRY;

    return fsd_pool_has(&queues->entries, number, node) ? fsd_pool_at(&queues->entries, number)
                                                        : NULL;
}

/* The cache of a node, which must have an entry. */
FSI_INLINE const struct fsd_cache *fsd_cache_of_node(const struct fsd_queues *queues, fsi_ref node)
{
    return &queues->caches.items[fsd_entry_of(queues, node)->cache];
}

/* Whether a node that has an entry has been used since it was stored. */
bool fsd_queues_would_keep(const struct fsd_queues *queues, fsi_ref node);

/* Gives back some memory if most entries are unused. Returns true if there is more to do. */
bool fsd_queues_trim(struct fsd_queues *queues);

/*
 * Makes or updates the entry of a node that is new or has a new value, and has the evictor look at
 * its cache. A node that is dead or null gets no entry.
 */
void fsd_queues_note(struct fsd_queues *queues, fsi_ref map, fsi_ref node);

/* Passes a moved node's entry and hit bit on to its copy. Neither node may have a timer. */
void fsd_queues_transfer(struct fsd_queues *queues, fsi_ref map, fsi_ref node, fsi_ref copy);

/*
 * Removes a node's entry. Call it after the node's timer is stopped, and before the node is freed.
 */
void fsd_queues_forget(struct fsd_queues *queues, fsi_ref node);

/* Forgets every node that is marked in the bitmap. */
void fsd_queues_forget_marked(struct fsd_queues *queues, const struct fsd_mark_bitmap *bitmap);

/*
 * Chooses the next node to evict from a cache that is not empty. The node may be dead already. Its
 * entry leaves the queues, but lasts until the node is forgotten. `room` is the size to which the
 * rows are being reduced.
 */
fsi_ref fsd_queues_choose(struct fsd_queues *queues, struct fsd_cache *cache, uint64_t room);

/* Prefetches the nodes of the first `choices` entries in the small queue. */
void fsd_queues_prefetch(const struct fsd_queues *queues, const struct fsd_cache *cache,
                         uint32_t choices);

#endif
