/*
 * The index allocator is an index's only way to the memory layer: it allocates, copies and retires
 * blocks. It also keeps each map's index_bytes up to date.
 */
#ifndef FSD_INDEX_ALLOCATOR_H
#define FSD_INDEX_ALLOCATOR_H

#include "shm/data/map.h"

struct fsd_reclaim;

struct fsd_index_allocator {
    struct fsi_thread *thread;
    struct fsd_reclaim *reclaim;
    uint64_t refusals; /* how often an index has found no memory */
    uint64_t shrinks;  /* how often an index has given memory back for good */

    /* A map can do without its hash index, so rebuilding one needs a grant of memory. */
    uint64_t wished_bytes;  /* the smallest grant that would rebuild one, or 0 */
    uint64_t granted_bytes; /* what a sweep may still spend on rebuilding */
};

void fsd_index_allocator_init(struct fsd_index_allocator *allocator, struct fsi_thread *thread,
                              struct fsd_reclaim *reclaim);

/*
 * Allocates a block, or returns null if the store is full. An index only speeds searches up, so the
 * change can then wait for a sweep.
 */
fsi_ref fsd_index_alloc(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        size_t bytes);

/* Allocates a block that the index can do without, so a failure does not call for a sweep. */
fsi_ref fsd_index_alloc_optional(struct fsd_index_allocator *allocator,
                                 const struct fsi_handle *handle, size_t bytes,
                                 bool may_use_reserve);

/* Spends part of the grant. If too little is left, it asks for more and returns false. */
bool fsd_index_take_grant(struct fsd_index_allocator *allocator, uint64_t bytes);

/* Asks for a grant of so many bytes. */
void fsd_index_wish(struct fsd_index_allocator *allocator, uint64_t bytes);

/* Replaces the grant. A grant of more than 0 also clears wished_bytes. */
void fsd_index_allocator_grant(struct fsd_index_allocator *allocator, uint64_t bytes);

/*
 * Returns an unpublished copy of a block in a draining span. Returns null if the block is in any
 * other span, or there is no room.
 */
fsi_ref fsd_index_copy(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                       fsi_ref block);

/*
 * Copies a block to the place after the previous copy. `spans` holds the span that is being filled
 * for each size class.
 */
fsi_ref fsd_index_copy_next(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                            fsi_ref block, uint32_t *spans);

/* Retires a block that is no longer in the index, or never was. */
void fsd_index_retire(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                      fsi_ref block);

/* Records that an index has given memory back, so a failed allocation may be worth another try. */
void fsd_index_note_shrink(struct fsd_index_allocator *allocator);

/* The size of the block that the index was given. */
uint32_t fsd_index_block_bytes(const struct fsi_handle *handle, fsi_ref block);

/* Replaces index_bytes with a fresh count. */
void fsd_index_set_bytes(struct fsi_map *map, uint64_t bytes);

/* Clears index_bytes if the map has no index. A daemon that died may have left it wrong. */
void fsd_index_recount(struct fsi_map *map);

#endif
