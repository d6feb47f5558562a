#include "bench/paper/lists/pool.h"

#include "bench/common/process.h"
#include "bench/paper/arena.h"
#include "bench/paper/team.h"
#include "shm/base/cpu.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <urcu/urcu-memb.h>

#define CARVED_NODES 64U
#define BATCH_NODES 256U

/* Retired nodes wait in a batch, so that none needs room for an rcu_head. */
struct batch {
    struct rcu_head head;
    struct paper_pool *pool;
    struct batch *next;
    unsigned count;
    void *nodes[BATCH_NODES];
    uint8_t heights[BATCH_NODES];
};

struct hand {
    _Alignas(FSI_CACHE_LINE) void *free[PAPER_HEIGHT_MAX + 1];
    struct batch *retired;
    uint64_t live_bytes; /* wraps in a worker that frees more than it allocates */
};

struct paper_pool {
    struct hand hands[PAPER_WORKERS_MAX];
    size_t sizes[PAPER_HEIGHT_MAX + 1];
    struct paper_arena *arena;
    _Alignas(FSI_CACHE_LINE) pthread_mutex_t lock;
    struct batch *ripe; /* past their grace period */
};

struct paper_pool *paper_pool_open(const size_t sizes[PAPER_HEIGHT_MAX + 1])
{
    struct paper_arena *const arena = paper_arena_open();
    struct paper_pool *const pool = paper_arena_take(arena, sizeof *pool);

    /* liburcu's thread starts here, or it would inherit the one CPU of a pinned worker. */
    (void)urcu_memb_get_default_call_rcu_data();
    memcpy(pool->sizes, sizes, sizeof pool->sizes);
    pool->arena = arena;
    pthread_mutex_init(&pool->lock, NULL);
    return pool;
}

static void push(struct hand *hand, void *node, unsigned height)
{
    memcpy(node, &hand->free[height], sizeof(void *));
    hand->free[height] = node;
}

static bool harvest(struct paper_pool *pool, struct hand *hand)
{
    pthread_mutex_lock(&pool->lock);

    struct batch *const batch = pool->ripe;

    if (batch)
        pool->ripe = batch->next;
    pthread_mutex_unlock(&pool->lock);
    if (!batch)
        return false;
    for (unsigned i = 0; i < batch->count; i++)
        push(hand, batch->nodes[i], batch->heights[i]);
    free(batch);
    return true;
}

static void refill(struct paper_pool *pool, struct hand *hand, unsigned height)
{
    if (harvest(pool, hand) && hand->free[height])
        return;

    uint8_t *const nodes = paper_arena_take(pool->arena, CARVED_NODES * pool->sizes[height]);

    for (unsigned i = CARVED_NODES; i-- > 0;)
        push(hand, nodes + i * pool->sizes[height], height);
}

void *paper_pool_alloc(struct paper_pool *pool, unsigned worker, unsigned height)
{
    struct hand *const hand = &pool->hands[worker];

    if (!hand->free[height])
        refill(pool, hand, height);

    void *const node = hand->free[height];

    memcpy(&hand->free[height], node, sizeof(void *));
    hand->live_bytes += pool->sizes[height];
    return node;
}

void paper_pool_free(struct paper_pool *pool, unsigned worker, void *node, unsigned height)
{
    pool->hands[worker].live_bytes -= pool->sizes[height];
    push(&pool->hands[worker], node, height);
}

static void ripen(struct rcu_head *head)
{
    struct batch *const batch = (struct batch *)head;
    struct paper_pool *const pool = batch->pool;

    pthread_mutex_lock(&pool->lock);
    batch->next = pool->ripe;
    pool->ripe = batch;
    pthread_mutex_unlock(&pool->lock);
}

void paper_pool_retire(struct paper_pool *pool, unsigned worker, void *node, unsigned height)
{
    struct hand *const hand = &pool->hands[worker];

    if (!hand->retired)
        hand->retired = bench_alloc(1, sizeof *hand->retired);

    struct batch *const batch = hand->retired;

    hand->live_bytes -= pool->sizes[height];
    batch->nodes[batch->count] = node;
    batch->heights[batch->count] = (uint8_t)height;
    if (++batch->count == BATCH_NODES) {
        hand->retired = NULL;
        batch->pool = pool;
        urcu_memb_call_rcu(&batch->head, ripen);
    }
}

uint64_t paper_pool_live_bytes(const struct paper_pool *pool)
{
    uint64_t bytes = 0;

    for (unsigned i = 0; i < PAPER_WORKERS_MAX; i++)
        bytes += pool->hands[i].live_bytes;
    return bytes;
}

uint64_t paper_pool_total_bytes(const struct paper_pool *pool)
{
    return paper_arena_bytes(pool->arena) - sizeof *pool;
}

void paper_pool_close(struct paper_pool *pool)
{
    urcu_memb_barrier();
    while (harvest(pool, &pool->hands[0]))
        continue;
    for (unsigned i = 0; i < PAPER_WORKERS_MAX; i++)
        free(pool->hands[i].retired);
    pthread_mutex_destroy(&pool->lock);
    paper_arena_close(pool->arena);
}
