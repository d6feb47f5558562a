#include "daemon/chores/rebuilder.h"

#include "shm/base/clock.h"

#define LOOK_INTERVAL_NS (100 * FSI_MS)
/* Clients may take the room first, so it rests for this many times as long as a collection takes.
 */
#define REST_FACTOR 20U
/* This part of the store is left to clients. */
#define SPARED_SHARE 32U

static uint64_t spare_bytes(const struct fsi_segment *segment)
{
    const _Atomic uint64_t *const free_pages = fsi_vacancies(segment, FSI_FREE_PAGES);
    const uint64_t kept =
        fsi_reserved_bytes(segment->max_bytes) + segment->max_bytes / SPARED_SHARE;
    uint64_t pages = 0;

    for (size_t word = 0; word < fsi_page_words(segment->page_count); word++)
        pages += (uint64_t)__builtin_popcountll(atomic_load(&free_pages[word]));
    return fsi_max(fsi_pages_bytes(segment, pages), kept) - kept;
}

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
    const uint64_t spare = spare_bytes(tools->segment);
    rebuilder->due_ns = tools->now_ns + LOOK_INTERVAL_NS;
    if (spare < supply->wished_bytes || atomic_load(&tools->segment->header->commit_failed))
        return;
    rebuilder->due_ns += REST_FACTOR * collector->took_ns;
    fsd_supply_grant(supply, spare);
    fsd_collector_request(collector, FSD_CAUSE_UPKEEP);
}
