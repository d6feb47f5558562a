#include "daemon/base/pool.h"

#include "daemon/base/array.h"

#include <string.h>

/* No block lies this low. */
#define UNUSED ((fsi_ref){1})
/* A smaller pool is not worth trimming. */
#define LEAST_ITEMS 65536U

static uint32_t push(struct fsd_pool *pool)
{
    if (pool->count == pool->capacity)
        pool->items = fsd_array_grow(pool->items, &pool->capacity, pool->item_bytes);
    return pool->count++;
}

void fsd_pool_init(struct fsd_pool *pool, size_t item_bytes)
{
    *pool = (struct fsd_pool){.item_bytes = item_bytes};
    const uint32_t anchor = push(pool);
    *fsd_pool_item(pool, anchor) = (struct fsd_item){.node = UNUSED};
}

void fsd_pool_release(struct fsd_pool *pool)
{
    free(pool->items);
}

fsi_ref fsd_pool_node(const struct fsd_pool *pool, uint32_t number)
{
    const fsi_ref node = fsd_pool_item(pool, number)->node;

    return fsi_same(node, UNUSED) ? FSI_NULL : node;
}

/* The item that became unused last is the likeliest to be in the processor's cache. */
static uint32_t take_unused(struct fsd_pool *pool)
{
    const uint32_t number = fsd_pool_item(pool, 0)->previous;

    fsd_pool_unlink(pool, number);
    return number;
}

uint32_t fsd_pool_add(struct fsd_pool *pool, fsi_ref node)
{
    const uint32_t number = fsd_pool_is_alone(pool, 0) ? push(pool) : take_unused(pool);

    memset(fsd_pool_at(pool, number), 0, pool->item_bytes);
    *fsd_pool_item(pool, number) = (struct fsd_item){node, number, number};
    pool->used++;
    return number;
}

void fsd_pool_remove(struct fsd_pool *pool, uint32_t number)
{
    fsd_pool_unlink(pool, number);
    fsd_pool_item(pool, number)->node = UNUSED;
    fsd_pool_append(pool, 0, number);
    pool->used--;
}

/* The new item takes the old one's place in its list. */
static uint32_t move(struct fsd_pool *pool, uint32_t from)
{
    const uint32_t to = take_unused(pool);

    memcpy(fsd_pool_at(pool, to), fsd_pool_at(pool, from), pool->item_bytes);
    fsd_pool_append(pool, from, to);
    return to;
}

static bool is_sparse(const struct fsd_pool *pool)
{
    return pool->count > LEAST_ITEMS && pool->count / 2 > pool->used;
}

bool fsd_pool_trim(struct fsd_pool *pool, size_t most, void (*moved)(void *arg, uint32_t number),
                   void *arg)
{
    if (!is_sparse(pool))
        return false;
    for (; most > 0 && is_sparse(pool); most--) {
        const uint32_t last = pool->count - 1;
        const uint32_t number =
            fsi_same(fsd_pool_item(pool, last)->node, UNUSED) ? 0 : move(pool, last);

        fsd_pool_unlink(pool, last);
        pool->count--;
        if (number)
            moved(arg, number);
    }
    /* Growing doubles the capacity, so this leaves just enough. Half of the items are unused. */
    if (pool->count < pool->capacity - pool->capacity / 8) {
        pool->capacity = pool->count / 2 + 1;
        pool->items = fsd_array_grow(pool->items, &pool->capacity, pool->item_bytes);
    }
    return is_sparse(pool);
}
