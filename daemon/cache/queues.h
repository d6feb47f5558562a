/*
 * Which key each cache is to lose next: S3-FIFO (Yang and others, SOSP 2023), with a single bit for
 * clients to write.
 *
 * A new key enters the small queue. When it comes to the front, it moves to the main queue if it
 * has been hit, or was evicted not long ago, and otherwise goes. So keys that are used once pass
 * through without disturbing the others. A key at the front of the main queue goes round again
 * while it has credit, which hits earn and each round uses up.
 *
 * All of it is private to the daemon, and a new daemon fills it during its first collection. Each
 * node of a cache has one entry, and its ticket leads there.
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
    uint32_t timer; /* the node's, whose place in the ticket the entry has taken */
    uint32_t bytes; /* of the node and its blob */
    uint32_t cache : 29;
    uint32_t queue : 1;
    uint32_t credit : 2;
};

struct fsd_cache {
    struct fsd_bookmark bookmark; /* its map is null while the struct is unused */
    uint32_t anchors[FSD_QUEUE_COUNT];
    uint32_t count; /* of the entries in both */
    uint64_t queued_bytes[FSD_QUEUE_COUNT];
    uint16_t *ghosts; /* a little of the hash of keys that the small queue has evicted */
    uint32_t ghost_count;
    bool is_changed;
    uint64_t charged; /* the map's, when it became changed */

    /* The evictor's. */
    uint64_t bytes;      /* this and the next: as last seen */
    uint64_t limit;      /* 0 also for one that the store could never reach */
    uint64_t left_bytes; /* when it last finished with the cache */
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

/* What is kept for a map that is a cache. The pointer lasts until another is first asked for. */
struct fsd_cache *fsd_cache_of(struct fsd_queues *queues, fsi_ref map);

/* Has the evictor look at a cache. */
void fsd_cache_note_change(struct fsd_queues *queues, struct fsd_cache *cache);

/* For one whose map is dropped, and which has no entries left. */
void fsd_cache_close(struct fsd_queues *queues, struct fsd_cache *cache);

/* What its rows take. Unlike the map's counts, this does not drift when change records are lost. */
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

/* For a node that has an entry. */
FSI_INLINE const struct fsd_cache *fsd_cache_of_node(const struct fsd_queues *queues, fsi_ref node)
{
    return &queues->caches.items[fsd_entry_of(queues, node)->cache];
}

/* Whether a node that has an entry has been used since it was stored. */
bool fsd_queues_would_keep(const struct fsd_queues *queues, fsi_ref node);

/* Gives back some memory, if most entries are unused. True: it is to be called again. */
bool fsd_queues_trim(struct fsd_queues *queues);

/*
 * For a node of a cache that is new or has a new value, or null. Makes or updates its entry, unless
 * it is dead, and has the evictor look at the cache.
 */
void fsd_queues_note(struct fsd_queues *queues, fsi_ref map, fsi_ref node);

/* Gives the copy of a moved node the node's entry and its hit. Neither has a timer. */
void fsd_queues_transfer(struct fsd_queues *queues, fsi_ref map, fsi_ref node, fsi_ref copy);

/* Must come before a node is freed, and after its timer is stopped. */
void fsd_queues_forget(struct fsd_queues *queues, fsi_ref node);

/* Forgets every node that is marked in the bitmap. */
void fsd_queues_forget_marked(struct fsd_queues *queues, const struct fsd_mark_bitmap *bitmap);

/*
 * Chooses the next node to evict from a cache that is not empty. The node may
 * be dead already. Its entry leaves the queues, and lasts until the node is forgotten. `room`
 * is what the rows are to be cut down to.
 */
fsi_ref fsd_queues_choose(struct fsd_queues *queues, struct fsd_cache *cache, uint64_t room);

/* Fetches the nodes of so many entries at the front of the small queue. */
void fsd_queues_prefetch(const struct fsd_queues *queues, const struct fsd_cache *cache,
                         uint32_t choices);

#endif
