/* What Pugh's and Herlihy's lists share: array towers between two sentinels. */
#ifndef FSD_BENCH_PAPER_LISTS_TOWER_H
#define FSD_BENCH_PAPER_LISTS_TOWER_H

#include "bench/common/random.h"
#include "bench/paper/lists/list.h"
#include "bench/paper/lists/pool.h"
#include "shm/base/cpu.h"

#include <stdatomic.h>

/* The start of a node. Its links follow, from level 0 up. */
struct tower {
    uint64_t key;
    uint64_t value;
};

struct tower_layout {
    unsigned header;       /* the bytes before the first link */
    unsigned plain_levels; /* the links above these are (next, next_key) pairs */
};

struct tower_list {
    struct paper_list list;
    struct tower_layout layout;
    unsigned levels;
    struct tower *head; /* its key is never read; each level ends at a node with key UINT64_MAX */
    struct paper_pool *pool;
};

FSI_INLINE bool tower_foresees(struct tower_layout layout, unsigned level)
{
    return layout.plain_levels < PAPER_HEIGHT_MAX && level >= layout.plain_levels;
}

/* Where a level's link starts, and so the size of a node of that height. */
FSI_INLINE size_t tower_offset(struct tower_layout layout, unsigned level)
{
    if (!tower_foresees(layout, level))
        return layout.header + (size_t)level * 8;
    return layout.header + (size_t)level * 16 - (size_t)layout.plain_levels * 8;
}

FSI_INLINE _Atomic uint64_t *tower_link(struct tower_layout layout, struct tower *node,
                                        unsigned level)
{
    return (_Atomic uint64_t *)((uint8_t *)node + tower_offset(layout, level));
}

/* Acquires what tower_point() released: without that a new node's fields could be stale. */
FSI_INLINE struct tower *tower_next(struct tower_layout layout, struct tower *node, unsigned level)
{
    return (struct tower *)atomic_load_explicit(tower_link(layout, node, level),
                                                memory_order_acquire);
}

FSI_INLINE uint64_t tower_next_key(struct tower_layout layout, struct tower *node, unsigned level)
{
    return atomic_load_explicit(tower_link(layout, node, level) + 1, memory_order_relaxed);
}

/* A whole link, read in two steps. Its next_key is 0 on a plain level. */
FSI_INLINE struct fsi_pair tower_read(struct tower_layout layout, struct tower *node,
                                      unsigned level)
{
    return (struct fsi_pair){(uintptr_t)tower_next(layout, node, level),
                             tower_foresees(layout, level) ? tower_next_key(layout, node, level)
                                                           : 0};
}

/* Writes a whole link in two steps. */
FSI_INLINE void tower_point(struct tower_layout layout, struct tower *node, unsigned level,
                            struct fsi_pair to)
{
    _Atomic uint64_t *const link = tower_link(layout, node, level);

    if (tower_foresees(layout, level))
        atomic_store_explicit(link + 1, to.next_key, memory_order_relaxed);
    atomic_store_explicit(link, to.next, memory_order_release);
}

/* Geometric with p = 1/2. It is a hash of the key, so that all forms of a list have one shape. */
FSI_INLINE unsigned tower_height(const struct tower_list *list, uint64_t key)
{
    const uint64_t bits = bench_random(&key);

    return 1 + (unsigned)__builtin_ctzll(bits | UINT64_C(1) << (list->levels - 1));
}

struct paper_list *tower_list_open(const struct paper_list_ops *ops, struct tower_layout layout,
                                   uint64_t capacity);

/* For struct paper_list_ops. */
void tower_list_prefetch(struct paper_list *list, const uint64_t *keys, size_t count);
const char *tower_list_scan(struct paper_list *list, uint64_t limit, paper_visit *visit, void *arg);
uint64_t tower_list_bytes(struct paper_list *list);
void tower_list_close(struct paper_list *list);

/* Defines name_ops from a list's three inline functions, which take the form first. */
#define TOWER_SPECIALISE(name, form, get, insert, remove)                             \
    static bool name##_get(struct paper_list *list, uint64_t key, uint64_t *value)    \
    {                                                                                 \
        return get(form, (struct tower_list *)list, key, value);                      \
    }                                                                                 \
    static bool name##_insert(struct paper_list *list, unsigned worker, uint64_t key, \
                              uint64_t value)                                         \
    {                                                                                 \
        return insert(form, (struct tower_list *)list, worker, key, value);           \
    }                                                                                 \
    static bool name##_remove(struct paper_list *list, unsigned worker, uint64_t key) \
    {                                                                                 \
        return remove(form, (struct tower_list *)list, worker, key);                  \
    }                                                                                 \
    static const struct paper_list_ops name##_ops = {                                 \
        name##_get,      name##_insert,    name##_remove,   tower_list_prefetch,      \
        tower_list_scan, tower_list_bytes, tower_list_close}

#endif
