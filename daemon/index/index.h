/* What the adapting thread may ask of an index. Each engine answers in its own folder. */
#ifndef FSD_INDEX_INDEX_H
#define FSD_INDEX_INDEX_H

#include "daemon/index/allocator.h"
#include "daemon/index/findings.h"
#include "daemon/index/slice.h"

#define FSD_INDEX_GROUP 32U

/* A node to list, unless it is dead by now, or a dead one to take out. */
struct fsd_index_change {
    fsi_ref node;
    bool removes;
    fsi_ref leaf; /* in wide: null, or a leaf that recently covered the key */
};

struct fsd_block_visitor {
    void (*visit)(void *arg, fsi_ref block);
    void *arg;
};

/* An engine leaves NULL the functions that it does not need. Every engine sweeps and verifies. */
struct fsd_index {
    /* Makes up to FSD_INDEX_GROUP changes, given their keys. Any may already have been made. */
    void (*apply)(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                  const struct fsd_index_change *changes, const struct fsi_key *keys, size_t count);

    /* Fetches what deleting up to FSD_INDEX_GROUP keys will read. */
    void (*prepare)(const struct fsi_handle *handle, const struct fsi_key *keys,
                    const uint64_t *hashes, size_t count);

    /* Repairs what a daemon that died was changing, so that it is safe to free nodes again. */
    void (*recover)(const struct fsi_handle *handle);

    /*
     * Makes up for lost change records: unlists the slice's dead nodes, and lists its living ones.
     */
    void (*sweep)(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                  const struct fsd_slice *slice);

    /*
     * Is called after the sweep of each slice in turn. By the last, it has visited every block of
     * the index that is older than the first call and still in use.
     */
    void (*reach)(const struct fsi_handle *handle, const struct fsd_slice *slice,
                  const struct fsd_block_visitor *visitor);

    /*
     * Visits each block of a dropped map's index once, so that it can be retired. Returns true if
     * it has stopped after `most` blocks, and must be called again.
     */
    bool (*dismantle)(const struct fsi_handle *handle, const struct fsd_block_visitor *visitor,
                      uint64_t most);

    /*
     * Moves the index's blocks for the slice's keys out of draining spans. Only the nodes of an
     * engine that has this may be moved.
     */
    void (*move)(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                 const struct fsd_slice *slice);

    /*
     * Packs the index more tightly, in so many steps from the key `from` on, and moves `from`
     * past them. False: it has come to the end.
     */
    bool (*pack)(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                 struct fsi_bound *from, uint32_t steps);

    /*
     * Searches for the checker. Returns a sound node before the key, which may be dead, or the
     * sentinel. Returns null after a fault.
     */
    fsi_ref (*verify_search)(const struct fsi_handle *handle, const struct fsi_key *key,
                             struct fsd_findings *findings);

    /* Checks the part of the index that covers the slice. */
    void (*verify)(const struct fsi_handle *handle, const struct fsd_slice *slice,
                   struct fsd_findings *findings);
};

/* Each is defined in upkeep.c of the engine's folder. */
extern const struct fsd_index fsd_wide_index;
extern const struct fsd_index fsd_nhs_index;
extern const struct fsd_index fsd_fraser_index;

FSI_INLINE const struct fsd_index *fsd_index_of(enum fsi_engine engine)
{
    if (engine == FSI_ENGINE_WIDE)
        return &fsd_wide_index;
    return engine == FSI_ENGINE_NHS ? &fsd_nhs_index : &fsd_fraser_index;
}

#endif
