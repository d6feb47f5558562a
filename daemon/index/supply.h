/*
 * The supply is all that an index may ask of the memory layer: a block, a copy of one, or its
 * retirement. It keeps each map's index_bytes.
 */
#ifndef FSD_INDEX_SUPPLY_H
#define FSD_INDEX_SUPPLY_H

#include "shm/data/map.h"

struct fsd_reclaim;

struct fsd_supply {
    struct fsi_thread *thread;
    struct fsd_reclaim *reclaim;
    uint64_t refusals; /* how often an index has found no memory */
    uint64_t shrinks;  /* how often one has become smaller for good */
};

void fsd_supply_init(struct fsd_supply *supply, struct fsi_thread *thread,
                     struct fsd_reclaim *reclaim);

/*
 * Null if the store is full. An index only speeds searches up, so the change can wait for a sweep.
 */
fsi_ref fsd_index_alloc(struct fsd_supply *supply, const struct fsi_handle *handle, size_t bytes);

/* An unpublished copy of a block that is to be moved. Null: it is not, or there is no room. */
fsi_ref fsd_index_copy(struct fsd_supply *supply, const struct fsi_handle *handle, fsi_ref block);

/* For a block that is no longer in the index, or never was. */
void fsd_index_retire(struct fsd_supply *supply, const struct fsi_handle *handle, fsi_ref block);

/* Says that memory was given up, after which a change that was refused may be worth another try. */
void fsd_index_note_shrink(struct fsd_supply *supply);

/* The size of the block that the index was given. */
uint32_t fsd_index_block_bytes(const struct fsi_handle *handle, fsi_ref block);

/* Replaces index_bytes with a fresh count. */
void fsd_index_set_bytes(struct fsi_map *map, uint64_t bytes);

/* Clears index_bytes if the map has no index. A daemon that died may have left it wrong. */
void fsd_index_recount(struct fsi_map *map);

#endif
