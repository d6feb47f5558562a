/*
 * The supply is all that an index may ask of the memory layer: a block, a copy of one, or its
 * retirement. It keeps each map's index_bytes.
 */
#ifndef FSD_INDEX_ALLOCATOR_H
#define FSD_INDEX_ALLOCATOR_H

#include "shm/data/map.h"

struct fsd_reclaim;

struct fsd_index_allocator {
    struct fsi_thread *thread;
    struct fsd_reclaim *reclaim;
    uint64_t refusals; /* how often an index has found no memory */
    uint64_t shrinks;  /* how often one has become smaller for good */

    /* For hash indexes, which a map can do without. */
    uint64_t wished_bytes;  /* the least that one of them needs to be rebuilt, or 0 */
    uint64_t granted_bytes; /* what a sweep may still spend on that */
};

void fsd_index_allocator_init(struct fsd_index_allocator *allocator, struct fsi_thread *thread,
                              struct fsd_reclaim *reclaim);

/*
 * Null if the store is full. An index only speeds searches up, so the change can wait for a sweep.
 */
fsi_ref fsd_index_alloc(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        size_t bytes);

/* The same for a block that the index can do without, whose refusal calls for no sweep. */
fsi_ref fsd_index_alloc_optional(struct fsd_index_allocator *allocator,
                                 const struct fsi_handle *handle, size_t bytes,
                                 bool may_use_reserve);

/* Takes so much of what has been granted. False: that is less, and the wish is noted. */
bool fsd_index_take_grant(struct fsd_index_allocator *allocator, uint64_t bytes);

/* Notes a wish for a grant. */
void fsd_index_wish(struct fsd_index_allocator *allocator, uint64_t bytes);

/* Replaces the grant. Unless that is with nothing, the wishes are forgotten. */
void fsd_index_allocator_grant(struct fsd_index_allocator *allocator, uint64_t bytes);

/* An unpublished copy of a block that is to be moved. Null: it is not, or there is no room. */
fsi_ref fsd_index_copy(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                       fsi_ref block);

/* A copy of any block, placed after the last. `spans` has the one being filled for each class. */
fsi_ref fsd_index_copy_next(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                            fsi_ref block, uint32_t *spans);

/* For a block that is no longer in the index, or never was. */
void fsd_index_retire(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                      fsi_ref block);

/* Says that memory was given up, after which a change that was refused may be worth another try. */
void fsd_index_note_shrink(struct fsd_index_allocator *allocator);

/* The size of the block that the index was given. */
uint32_t fsd_index_block_bytes(const struct fsi_handle *handle, fsi_ref block);

/* Replaces index_bytes with a fresh count. */
void fsd_index_set_bytes(struct fsi_map *map, uint64_t bytes);

/* Clears index_bytes if the map has no index. A daemon that died may have left it wrong. */
void fsd_index_recount(struct fsi_map *map);

#endif
