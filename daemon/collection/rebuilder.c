#include "daemon/collection/rebuilder.h"

#include "daemon/memory/census.h"
#include "shm/base/clock.h"

#define LOOK_INTERVAL_NS (100 * FSI_MS)
/* Clients may take the room first, so it rests this many times as long as a collection takes. */
#define REST_FACTOR 20U
/* This part of the store is left to clients. */
#define SPARED_SHARE 32U

void fsd_rebuilder_step(struct fsd_rebuilder *rebuilder)
{
    const struct fsd_context *const context = rebuilder->context;
    struct fsd_collector *const collector = rebuilder->collector;
    struct fsd_index_allocator *const allocator = context->allocator;

    if (!fsd_collector_is_idle(collector))
        return;
    fsd_index_allocator_grant(allocator, 0);
    /* A tree that was refused memory comes first. */
    if (!allocator->wished_bytes || context->now_ns < rebuilder->due_ns ||
        allocator->refusals != collector->index_refusals)
        return;
    const uint64_t spare = fsd_spare_bytes(context->segment, SPARED_SHARE);
    rebuilder->due_ns = context->now_ns + LOOK_INTERVAL_NS;
    if (spare < allocator->wished_bytes)
        return;
    rebuilder->due_ns += REST_FACTOR * collector->took_ns;
    fsd_index_allocator_grant(allocator, spare);
    fsd_collector_request(collector, FSD_CAUSE_UPKEEP);
}
