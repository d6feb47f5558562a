/*
 * A dump of the live store. The adapting thread opens a mark bitmap of the blocks that exist at the
 * start, and the caller's thread reads the rows.
 */
#include "daemon/bulk/dump.h"
#include "daemon/maintenance/maintenance.h"
#include "daemon/maintenance/state.h"
#include "daemon/memory/census.h"

/*
 * Rows written during the dump may add this much to it, plus a quarter of what the store held, but
 * no more than half of the room that was free.
 */
#define LEAST_NEW_BYTES (UINT64_C(1) << 20)

struct dumping {
    struct fsd_reclaim *reclaim;
    struct fsd_mark_bitmap old_blocks;
};

static void hold(void *arg)
{
    fsd_reclaim_hold(((struct dumping *)arg)->reclaim);
}

static void unhold(void *arg)
{
    fsd_reclaim_unhold(((struct dumping *)arg)->reclaim);
}

static void open_mark_bitmap(void *arg)
{
    struct dumping *const dumping = arg;

    fsd_reclaim_open_mark_bitmap(dumping->reclaim, &dumping->old_blocks);
}

static void close_mark_bitmap(void *arg)
{
    struct dumping *const dumping = arg;

    fsd_reclaim_close_mark_bitmap(dumping->reclaim, &dumping->old_blocks);
}

int fsd_maintenance_dump(struct fsd_maintenance *maintenance, bool holds_memory,
                         const struct fsd_sink *sink)
{
    const struct fsi_segment *const segment = maintenance->segment;
    struct dumping dumping = {.reclaim = &maintenance->reclaim,
                              .old_blocks = {.follows_copies = true}};
    struct fsd_dump_limits limits = {
        .old_blocks = &dumping.old_blocks, .nodes = UINT64_MAX, .is_held = holds_memory};

    if (holds_memory)
        fsd_mailbox_call(&maintenance->mailbox, hold, &dumping);
    struct fsd_dump *const dump = fsd_dump_begin(segment);
    fsd_mailbox_call(&maintenance->mailbox, open_mark_bitmap, &dumping);
    if (!holds_memory) {
        struct fsd_census census;

        fsd_census_take(&census, segment);
        const uint64_t used = fsi_min(census.used_bytes, segment->max_bytes);
        limits.new_bytes = fsi_min(LEAST_NEW_BYTES + used / 4, (segment->max_bytes - used) / 2);
        limits.nodes = 2 * segment->max_bytes / FSI_MIN_BLOCK;
    }
    const int status = fsd_dump_run(dump, &limits, sink);
    if (holds_memory)
        fsd_mailbox_call(&maintenance->mailbox, unhold, &dumping);
    fsd_mailbox_call(&maintenance->mailbox, close_mark_bitmap, &dumping);
    return status;
}
