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
    const struct fsd_tools *const tools = rebuilder->tools;
    struct fsd_collector *const collector = rebuilder->collector;
    struct fsd_supply *const supply = tools->supply;

    if (!fsd_collector_is_idle(collector))
        return;
    fsd_supply_grant(supply, 0);
    /* A tree that was refused memory comes first. */
    if (!supply->wished_bytes || tools->now_ns < rebuilder->due_ns ||
        supply->refusals != collector->index_refusals)
        return;
    const uint64_t spare = fsd_spare_bytes(tools->segment, SPARED_SHARE);
    rebuilder->due_ns = tools->now_ns + LOOK_INTERVAL_NS;
    if (spare < supply->wished_bytes)
        return;
    rebuilder->due_ns += REST_FACTOR * collector->took_ns;
    fsd_supply_grant(supply, spare);
    fsd_collector_request(collector, FSD_CAUSE_UPKEEP);
}
