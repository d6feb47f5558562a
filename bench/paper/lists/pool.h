/*
 * The nodes of one private list. Nodes of a height lie together, as blocks of a size do in the
 * segment. Each worker has free lists of its own, and takes a lock only once for many nodes.
 */
#ifndef FSD_BENCH_PAPER_LISTS_POOL_H
#define FSD_BENCH_PAPER_LISTS_POOL_H

#include <stddef.h>
#include <stdint.h>

#define PAPER_HEIGHT_MAX 32U

struct paper_pool;

/* sizes[h] is the size of a node of height h, from 1 up. */
struct paper_pool *paper_pool_open(const size_t sizes[PAPER_HEIGHT_MAX + 1]);

/* Aligned to 16 bytes if its size is a multiple of that. */
void *paper_pool_alloc(struct paper_pool *pool, unsigned worker, unsigned height);

/* Reuses the node at once, and overwrites its first word. */
void paper_pool_free(struct paper_pool *pool, unsigned worker, void *node, unsigned height);

/* Frees an unlinked node once every liburcu read-side section that may see it has ended. */
void paper_pool_retire(struct paper_pool *pool, unsigned worker, void *node, unsigned height);

/* The bytes of the nodes in use; and for the tests, those and all the rest. */
uint64_t paper_pool_live_bytes(const struct paper_pool *pool);
uint64_t paper_pool_total_bytes(const struct paper_pool *pool);

void paper_pool_close(struct paper_pool *pool);

#endif
