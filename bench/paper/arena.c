#include "bench/paper/arena.h"

#include "bench/common/process.h"
#include "shm/base/cpu.h"
#include "shm/base/kernel.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define HUGE_PAGE ((size_t)2 << 20)

struct mapping {
    struct mapping *older;
    void *start;
    size_t bytes;
};

struct paper_arena {
    pthread_mutex_t lock;
    struct mapping *newest;
    uint8_t *next;
    size_t left;
    size_t taken;
};

static size_t round_up(size_t bytes, size_t unit)
{
    return (bytes + unit - 1) / unit * unit;
}

struct paper_arena *paper_arena_open(void)
{
    struct paper_arena *const arena = bench_alloc(1, sizeof *arena);

    pthread_mutex_init(&arena->lock, NULL);
    return arena;
}

static void grow(struct paper_arena *arena, size_t bytes)
{
    struct mapping *const mapping = bench_alloc(1, sizeof *mapping);

    arena->left = round_up(bytes, HUGE_PAGE);
    mapping->bytes = arena->left + HUGE_PAGE;
    mapping->start =
        mmap(NULL, mapping->bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping->start == MAP_FAILED)
        bench_fail("cannot map %zu more bytes: %s", mapping->bytes, strerror(errno));
    mapping->older = arena->newest;
    arena->newest = mapping;
    arena->next = (uint8_t *)round_up((uintptr_t)mapping->start, HUGE_PAGE);

    /* Collapsing works even where transparent huge pages are off. Small pages will do, too. */
    (void)madvise(arena->next, arena->left, MADV_HUGEPAGE);
    (void)madvise(arena->next, arena->left, MADV_POPULATE_WRITE);
    (void)madvise(arena->next, arena->left, MADV_COLLAPSE);
}

void *paper_arena_take(struct paper_arena *arena, size_t bytes)
{
    const size_t rounded = round_up(bytes, FSI_CACHE_LINE);

    pthread_mutex_lock(&arena->lock);
    if (rounded > arena->left)
        grow(arena, rounded);

    void *const memory = arena->next;

    arena->next += rounded;
    arena->left -= rounded;
    arena->taken += rounded;
    pthread_mutex_unlock(&arena->lock);
    return memory;
}

size_t paper_arena_bytes(struct paper_arena *arena)
{
    pthread_mutex_lock(&arena->lock);

    const size_t taken = arena->taken;

    pthread_mutex_unlock(&arena->lock);
    return taken;
}

void paper_arena_close(struct paper_arena *arena)
{
    while (arena->newest) {
        struct mapping *const mapping = arena->newest;

        arena->newest = mapping->older;
        munmap(mapping->start, mapping->bytes);
        free(mapping);
    }
    pthread_mutex_destroy(&arena->lock);
    free(arena);
}
