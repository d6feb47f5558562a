#include "daemon/compaction/packer.h"

#include "daemon/index/catalog.h"
#include "daemon/index/index.h"
#include "shm/base/clock.h"

#define LULL_NS (20 * FSI_MS)
#define STEPS_PER_ROUND 1024U
#define PENDING_BYTES (256U << 10)
/* The index of a map this small stays in the cache however thin it is. */
#define SMALL_ENTRIES 4096

void fsd_packer_init(struct fsd_packer *packer, const struct fsd_context *context)
{
    *packer = (struct fsd_packer){.context = context};
}

/* After as many deletes as it has entries, so that packing adds little to the cost of each. */
static bool needs_packing(const struct fsi_map *map)
{
    return map->entries > SMALL_ENTRIES && map->churn >= (uint64_t)map->entries &&
           fsd_index_of((enum fsi_engine)map->engine)->pack;
}

void fsd_packer_note_delete(struct fsd_packer *packer, struct fsi_map *map)
{
    map->churn++;
    packer->due |= needs_packing(map);
}

static bool start_next_map(struct fsd_packer *packer)
{
    const struct fsi_segment *const segment = packer->context->segment;

    for (fsi_ref ref = FSI_NULL; ref = fsd_map_next(segment, ref), !fsi_is_null(ref);) {
        struct fsi_map *const map = fsi_map_at(segment, ref);

        if (needs_packing(map)) {
            map->churn = 0;
            fsd_context_open_map(packer->context, ref, &packer->handle);
            packer->bookmark = fsd_bookmark_of(segment, ref);
            packer->from.len = 0;
            packer->most_pending = PENDING_BYTES + (uint64_t)map->entries / 4;
            return true;
        }
    }
    return false;
}

bool fsd_packer_step(struct fsd_packer *packer)
{
    const struct fsd_context *const context = packer->context;

    /* Packing retires copies of branches, so it must not run ahead of reclamation. */
    if (!packer->due || fsd_lull_ns(context) < LULL_NS ||
        context->reclaim->pending_bytes > packer->most_pending)
        return false;
    packer->due = (packer->started && fsd_bookmark_holds(context->segment, packer->bookmark)) ||
                  start_next_map(packer);
    packer->started = packer->due && fsd_index_of(packer->handle.engine)
                                         ->pack(context->allocator, &packer->handle, &packer->from,
                                                STEPS_PER_ROUND);
    return packer->due;
}
