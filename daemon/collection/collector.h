/*
 * The collector frees leaked blocks, by mark and sweep. Blocks leak when a client dies inside a
 * write, when a change record finds no room in its ring, and when a daemon dies before it has freed
 * what it retired. The collector also frees dropped maps. A collection has six steps:
 *
 *   1. Unlink the dropped maps and wait a grace period, after which nobody uses them.
 *   2. Mark every allocated block that is not already retired. These are the suspects.
 *   3. Wait a grace period. Clients allocate only inside a section, so each suspect has now been
 *      published, been discarded with a change record, or lost its owner, unless a writer keeps it
 *      in its slot (shm/memory/kept.h).
 *   4. Sweep the maps: take the dead nodes out of each data layer and index, so that nothing leads
 *      to them, and clear the mark of every block that is reached.
 *   5. Wait a grace period and drain the rings, so that whoever unlinked a suspect has retired it.
 *      Retiring a block clears its mark, at any step.
 *   6. Retire the suspects that are left, a batch at a time.
 *
 * A grace period does not wait for an ejected writer, which may yet publish a suspect or retire
 * one. But it has protected those blocks, so the marks of all blocks that writers protect or keep
 * are cleared after steps 3 and 5. That may spare garbage, and the writer may still put one block
 * in a dropped map. So another collection follows once no writer is ejected.
 *
 * If a drop is its only cause, a collection first tears the dropped maps down (teardown.h), and
 * takes the six steps only if the teardown had to leave a map.
 */
#ifndef FSD_COLLECTION_COLLECTOR_H
#define FSD_COLLECTION_COLLECTOR_H

#include "daemon/collection/sweeper.h"
#include "daemon/collection/teardown.h"
#include "daemon/memory/reaper.h"

/* Why a collection runs. One collection serves all the causes that are due when it begins. */
enum fsd_cause {
    FSD_CAUSE_DEATH = 1, /* a writer has died, and may have leaked a few blocks */
    FSD_CAUSE_LOSS =
        2, /* change records were lost, or a daemon's batches: any amount may have leaked */
    FSD_CAUSE_DROP = 4,     /* a map's blocks are to be freed */
    FSD_CAUSE_SPARED = 8,   /* the last collection may have spared garbage */
    FSD_CAUSE_UPKEEP = 16,  /* counts are to be made exact, or an index caught up */
    FSD_CAUSE_STARVED = 32, /* a writer needs the memory that an index has yet to give up */
    FSD_CAUSE_AUDIT = 64,   /* the checker expects it to find nothing */
};

#define FSD_CAUSES_OF_GARBAGE (FSD_CAUSE_DEATH | FSD_CAUSE_LOSS | FSD_CAUSE_DROP | FSD_CAUSE_SPARED)

enum fsd_collector_phase {
    FSD_COLLECTOR_IDLE,
    FSD_COLLECTOR_UNLINKED,     /* waits for the grace period of step 1 */
    FSD_COLLECTOR_BITMAP_TAKEN, /* waits for that of step 3 */
    FSD_COLLECTOR_SWEEPING,     /* step 4 */
    FSD_COLLECTOR_SWEPT,        /* waits for that of step 5 */
    FSD_COLLECTOR_RETIRING,     /* step 6 */
    FSD_COLLECTOR_NOTED,        /* waits for the teardown's grace period */
    FSD_COLLECTOR_TEARING_DOWN,
};

struct fsd_collection {
    uint64_t number;
    uint32_t causes;
    bool disturbed;        /* there was a death, a loss or a drop while it ran */
    bool met_writer;       /* it met an ejected writer */
    uint64_t dead_writers; /* how many writers had died when it began */
    uint64_t blocks;       /* how many it retired */
    uint64_t bytes;
};

struct fsd_collector {
    const struct fsd_context *context;
    const struct fsd_reaper *reaper;
    struct fsd_expiry *expiry;
    struct fsd_sweeper sweeper;
    struct fsd_mark_bitmap suspects;    /* open from step 2 to step 6 */
    struct fsd_sweeper interim;         /* sweeps while a stalled client holds the collection up */
    struct fsd_mark_bitmap no_suspects; /* that sweeper's bitmap, which stays closed */
    struct fsd_teardown teardown;

    enum fsd_collector_phase phase;
    uint64_t grace; /* the grace period that the phase waits for */
    uint32_t page;  /* the page at which step 6 continues */
    struct fsd_collection current;
    struct fsd_collection last;
    uint64_t began_ns; /* this and the next: of the last collection with a sweep */
    uint64_t took_ns;

    uint32_t due;        /* the causes that wait for the next collection */
    bool needs_sweep;    /* no sweep has begun since the last loss */
    bool counts_inexact; /* the counts that followed the last loss were made under writes */
    bool spared_garbage;

    /* Other tasks' counters as the collector last saw them, to tell when they change. */
    uint32_t drops;
    uint64_t dead_writers;
    uint64_t index_refusals; /* this and the next: when the last sweeping collection began */
    uint64_t index_shrinks;

    uint64_t upsets; /* deaths, losses and drops: each may hide a change to the store */
    uint64_t collected_bytes;
};

void fsd_collector_init(struct fsd_collector *collector, const struct fsd_context *context,
                        const struct fsd_reaper *reaper, struct fsd_expiry *expiry,
                        struct fsd_inliner *inliner);
void fsd_collector_release(struct fsd_collector *collector);

/* Returns the number of the collection that will serve the request. */
uint64_t fsd_collector_request(struct fsd_collector *collector, enum fsd_cause cause);

/* Whether a map has been dropped since the last poll, or a change of names is unfinished. */
bool fsd_collector_has_news(const struct fsd_collector *collector);

/* Turns dead writers, lost change records and dropped maps into requests. */
void fsd_collector_poll(struct fsd_collector *collector);

fsd_when fsd_collector_step(struct fsd_collector *collector);

/* Whether any index has been refused memory since the last sweep began. */
bool fsd_collector_index_was_refused(const struct fsd_collector *collector);

/* Whether a collection while nobody writes would do better than the last. */
bool fsd_collector_has_unfinished_work(const struct fsd_collector *collector);

/* The number of the last collection that is due or running for any of these causes, or 0. */
uint64_t fsd_collector_pending(const struct fsd_collector *collector, uint32_t causes);

/* The most that dead writers can have leaked, and no collection has freed yet. */
uint64_t fsd_collector_leak_bound(const struct fsd_collector *collector);

/*
 * Even to shrink, an index needs memory for a copy of a branch. This is true if, since the last
 * collection began, some index was refused memory and some index has shrunk. Another sweep may then
 * get further.
 */
bool fsd_collector_index_may_shrink(const struct fsd_collector *collector);

/* Whether no collection is running, due, or waiting for writers to pause. */
bool fsd_collector_is_idle(const struct fsd_collector *collector);

#endif
