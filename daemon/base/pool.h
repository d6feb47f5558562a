/*
 * A pool of small items that each belong to a node, in the daemon's private memory. Items form
 * circular lists, and refer to each other by number, so that a link takes four bytes. When most are
 * unused, the last ones are moved into the gaps, and the memory goes back.
 */
#ifndef FSD_BASE_POOL_H
#define FSD_BASE_POOL_H

#include "shm/base/ref.h"

/* Every item starts with this. */
struct fsd_item {
    fsi_ref node; /* null for one that only anchors a list */
    uint32_t next;
    uint32_t previous;
};

/* Item 0 anchors the list of the unused ones, so 0 can stand for no item. */
struct fsd_pool {
    uint8_t *items;
    size_t item_bytes;
    size_t capacity;
    uint32_t count;
    uint32_t used;
};

void fsd_pool_init(struct fsd_pool *pool, size_t item_bytes);
void fsd_pool_release(struct fsd_pool *pool);

/* The pointer lasts until an item is added, or the pool is trimmed. */
FSI_INLINE void *fsd_pool_at(const struct fsd_pool *pool, uint32_t number)
{
    return pool->items + number * pool->item_bytes;
}

FSI_INLINE struct fsd_item *fsd_pool_item(const struct fsd_pool *pool, uint32_t number)
{
    return fsd_pool_at(pool, number);
}

/* Whether the item with that number belongs to the node. The number may be out of range. */
FSI_INLINE bool fsd_pool_has(const struct fsd_pool *pool, uint32_t number, fsi_ref node)
{
    return number < pool->count && fsi_same(fsd_pool_item(pool, number)->node, node);
}

/* The item's node, or null if it is unused or an anchor. */
fsi_ref fsd_pool_node(const struct fsd_pool *pool, uint32_t number);

/* Returns the number of a new item, which is zeroed and on no list. */
uint32_t fsd_pool_add(struct fsd_pool *pool, fsi_ref node);

/* Takes an item off any list, and makes it unused. */
void fsd_pool_remove(struct fsd_pool *pool, uint32_t number);

/* Whether an item is on no list, or an anchor's list is empty. Either way it links to itself. */
FSI_INLINE bool fsd_pool_is_alone(const struct fsd_pool *pool, uint32_t number)
{
    return fsd_pool_item(pool, number)->next == number;
}

/* Appends an item that is on no list to the anchor's list. */
FSI_INLINE void fsd_pool_append(const struct fsd_pool *pool, uint32_t anchor, uint32_t number)
{
    struct fsd_item *const item = fsd_pool_item(pool, number);

    item->previous = fsd_pool_item(pool, anchor)->previous;
    item->next = anchor;
    fsd_pool_item(pool, item->previous)->next = number;
    fsd_pool_item(pool, anchor)->previous = number;
}

FSI_INLINE void fsd_pool_unlink(const struct fsd_pool *pool, uint32_t number)
{
    struct fsd_item *const item = fsd_pool_item(pool, number);

    fsd_pool_item(pool, item->previous)->next = item->next;
    fsd_pool_item(pool, item->next)->previous = item->previous;
    item->next = item->previous = number;
}

/*
 * Shrinks the pool by up to `most` items while over half are unused. It calls `moved` with the new
 * number of each used item that it moves. Returns true if there is more to do.
 */
bool fsd_pool_trim(struct fsd_pool *pool, size_t most, void (*moved)(void *arg, uint32_t number),
                   void *arg);

#endif
