/*
 * A dump of the live store: the adapting thread rolls the blocks, and the caller's thread reads the
 * rows.
 */
#include "daemon/bulk/dump.h"
#include "daemon/keeper/keeper.h"
#include "daemon/keeper/state.h"
#include "daemon/memory/census.h"

/*
 * Newer rows may add this, and a quarter of what the store held, but only half of the room that it
 * had.
 */
#define LEAST_NEW_BYTES (UINT64_C(1) << 20)

struct dumping {
    struct fsd_reclaim *reclaim;
    struct fsd_roll old_blocks;
};

static void hold(void *arg)
{
    fsd_reclaim_hold(((struct dumping *)arg)->reclaim);
}

static void unhold(void *arg)
{
    fsd_reclaim_unhold(((struct dumping *)arg)->reclaim);
}

static void open_roll(void *arg)
{
    struct dumping *const dumping = arg;

    fsd_reclaim_open_roll(dumping->reclaim, &dumping->old_blocks);
}

static void close_roll(void *arg)
{
    struct dumping *const dumping = arg;

    fsd_reclaim_close_roll(dumping->reclaim, &dumping->old_blocks);
}

int fsd_keeper_dump(struct fsd_keeper *keeper, bool holds_memory, const struct fsd_sink *sink)
{
    const struct fsi_segment *const segment = keeper->segment;
    struct dumping dumping = {.reclaim = &keeper->reclaim, .old_blocks = {.takes_heirs = true}};
    struct fsd_dump_limits limits = {
        .old_blocks = &dumping.old_blocks, .nodes = UINT64_MAX, .is_held = holds_memory};

    if (holds_memory)
        fsd_errand_send(&keeper->errands, hold, &dumping);
    struct fsd_dump *const dump = fsd_dump_begin(segment);
    fsd_errand_send(&keeper->errands, open_roll, &dumping);
    if (!holds_memory) {
        struct fsd_census census;

        fsd_census_take(&census, segment);
        const uint64_t used = fsi_min(census.used_bytes, segment->max_bytes);
        limits.new_bytes = fsi_min(LEAST_NEW_BYTES + used / 4, (segment->max_bytes - used) / 2);
        limits.nodes = 2 * segment->max_bytes / FSI_MIN_BLOCK;
    }
    const int status = fsd_dump_run(dump, &limits, sink);
    if (holds_memory)
        fsd_errand_send(&keeper->errands, unhold, &dumping);
    fsd_errand_send(&keeper->errands, close_roll, &dumping);
    return status;
}
