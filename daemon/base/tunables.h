/*
 * The times, sizes and shares of the daemon's policies, each with its reason. Safety rests on none
 * of them. A share of N means one part in N.
 */
#ifndef FSD_BASE_TUNABLES_H
#define FSD_BASE_TUNABLES_H

#include "daemon/base/throttle.h"

#define FSD_PACE(least_ns, factor, most_ns) ((struct fsd_pace){least_ns, factor, most_ns})
#define FSD_EVERY(ns) FSD_PACE(ns, 0, ns)

/* ---- The scheduler ---- */

/* While clients write, rounds are this far apart, so that their changes gather into groups. */
#define FSD_NAP_NS (4 * FSI_MS)
/* After so long without a change, the thread sleeps, and the next writer must wake it. */
#define FSD_QUIET_NS (10 * FSI_MS)
/* The thread wakes this often in any case, to look for dead clients and to show that it is alive.
 */
#define FSD_LONGEST_SLEEP_NS (500 * FSI_MS)
/* After a round with this many changes, more are surely waiting, so the thread does not nap. */
#define FSD_BUSY_CHANGES 2048U
/*
 * A step handles this many rows, which takes about a millisecond, and one more for each change of
 * its round. Without those, many writers would starve the background work that their writes need.
 */
#define FSD_STEP_ROWS 2048U
/* A step of a walk also ends once it has replaced this much, since copying that takes as long. */
#define FSD_STEP_BYTES (4U << 20)
/* The daemon's priority, as in the systemd unit: about ten times a client's share of a CPU. */
#define FSD_NICE (-10)
/* Work that only makes reads faster waits until nobody has written for this long. */
#define FSD_IDLE_NS (20 * FSI_MS)

/* ---- Reclamation ---- */

/*
 * Each grace period costs every client a cache miss and its fingers, so they are at least this far
 * apart.
 */
#define FSD_GRACE_INTERVAL_NS FSI_MS
/* How often a grace period is polled while a task waits for it, and once a client holds it up. */
#define FSD_GRACE_POLL_NS (FSI_MS / 2)
#define FSD_STALLED_POLL_NS (20 * FSI_MS)
/* A grace period that takes this long counts as stalled, and work that needs it to end pauses. */
#define FSD_STALLED_NS (100 * FSI_MS)
/* A client that is inside a call for longer than a few time slices is ejected. */
#define FSD_EJECT_AFTER_NS (20 * FSI_MS)
/* When memory is short, others are waiting, so it is ejected sooner. */
#define FSD_EJECT_SOON_NS (FSI_MS / 2)
/* It is also ejected sooner once this share of the store is waiting for a grace period. */
#define FSD_PENDING_SHARE 16U
/* The collector retires this many blocks at a time, so that its private memory stays small. */
#define FSD_BATCH_BLOCKS 16384U

/* ---- Clients ---- */

/*
 * The reaper checks few clients at a time, since the kernel searches all of a file's locks for
 * each.
 */
#define FSD_REAP_PACE FSD_EVERY(250 * FSI_MS)
#define FSD_REAP_CLIENTS 32U
/* The client that holds a grace period up is the likeliest to be dead. */
#define FSD_REAP_BLOCKER_PACE FSD_EVERY(2 * FSI_MS)
/* Dead clients may hold the memory that a writer lacks, so direct reclaim looks at all of them. */
#define FSD_REAP_ALL_PACE FSD_PACE(100 * FSI_MS, 20, FSI_SECOND)
/* A client that has been in one call for this long is named in the log and the status. */
#define FSD_REPORT_STALL_MS 1000U
#define FSD_STALL_PACE FSD_EVERY(100 * FSI_MS)
/* Maintaining earlier segments is paced, since it takes long if they have thousands of clients. */
#define FSD_OLD_SEGMENT_PACE FSD_PACE(0, 20, UINT64_MAX)

/* ---- Writers that lack memory ---- */

/* Memory counts as short for so long after a writer has had to wait for a remedy. */
#define FSD_SHORT_FOR_NS (2 * FSI_SECOND)
/* With less than this share to spare, the store is nearly full, and a compaction gains little. */
#define FSD_NEARLY_FULL_SHARE 32U
/* So a nearly full store gets a census and a compaction for only a twentieth of the time. */
#define FSD_NEARLY_FULL_PACE FSD_PACE(0, 20, UINT64_MAX)
/*
 * A window cannot be emptied if a client keeps a block in it, so this many are tried for one
 * writer.
 */
#define FSD_MOST_EVACUATIONS 8U
/* The search for a window looks at this many spans, and in each at this many blocks. */
#define FSD_WINDOW_SEARCH_SPANS 2048U
#define FSD_WINDOW_SAMPLES 16U
/*
 * A writer waits for at most this many collections, since clients that keep dying or dropping maps
 * always leave more to collect.
 */
#define FSD_MOST_COLLECTIONS 3U
/*
 * A writer may need many compactions, since each slide joins only two gaps and the longest span has
 * 136 pages. It gives up sooner if they fail to join any.
 */
#define FSD_MOST_COMPACTIONS 256U
#define FSD_MOST_FAILED_COMPACTIONS 16U
/*
 * A writer waits only this often if there is plenty of room that cannot be brought together, since
 * freeing more garbage will hardly help.
 */
#define FSD_MOST_IDLE_WAITS 3U
/* A writer waits this long for blocks that clients which are merely late still protect. */
#define FSD_PATIENCE_NS (10 * FSI_SECOND)
/* A client that cannot be ejected and has not moved for this long is taken to be stopped. */
#define FSD_STOPPED_NS (2 * FSI_SECOND)
/* A save that holds memory ends by itself, unless its disk hangs. */
#define FSD_LONGEST_HOLD_NS (60 * FSI_SECOND)
/* A cached refusal lasts long enough that refusing takes little of the thread's time. */
#define FSD_REFUSAL_PACE FSD_PACE(2 * FSI_MS, 20, 100 * FSI_MS)
/*
 * A cached refusal lasts this long if nothing is freed and no key expires. It must be bounded,
 * since a daemon that dies leaves it standing.
 */
#define FSD_LONGEST_REFUSAL_NS FSI_SECOND
#define FSD_FULL_WARNING_PACE FSD_EVERY(60 * FSI_SECOND)

/* ---- Caches ---- */

/* Caches leave this share of their room for garbage, and for the gaps in spans. */
#define FSD_CACHE_GAP_SHARE 8U
/*
 * Caches that exceed their budget are cut this share below it, so that it is seldom divided anew.
 */
#define FSD_CACHE_UNDERCUT_SHARE 256U
/* Caches that use all but this share of their budget count as full. */
#define FSD_CACHE_FULL_SHARE 4U
/* Working out the budget is paced, since it reads every map. */
#define FSD_BUDGET_PACE FSD_PACE(FSI_MS, 100, FSI_SECOND)
/* What direct reclaim has taken off the budget comes back by this share in each second. */
#define FSD_BUDGET_RETURN_SHARE 16U
/* Expiring keys before the end of their tick is paced, since it reads all of the tick's timers. */
#define FSD_EARLY_EXPIRY_PACE FSD_PACE(0, 10, FSI_SECOND)

/* ---- Background compaction ---- */

/* Nothing is freed until a compaction's walk is over, so one moves at most this share of the store.
 */
#define FSD_PLAN_SHARE 8U
/*
 * Planning stops after this long. It may search for pages many times, and writers wait meanwhile.
 */
#define FSD_LONGEST_PLANNING_NS (10 * FSI_MS)
/* A client that is only waiting for a CPU gives up its hazard pointers within this time. */
#define FSD_HAZARD_PATIENCE_NS FSI_SECOND
/* Spans that could not be emptied are passed over for this long. */
#define FSD_UNMOVABLE_PACE FSD_EVERY(10 * FSI_SECOND)
/* The trigger's census is paced, since it reads the bitmap of every span. */
#define FSD_CENSUS_PACE FSD_PACE(2 * FSI_SECOND, 200, 15 * FSI_SECOND)
/* A compaction is worth it if this share of the used memory would go back to the kernel. */
#define FSD_GAIN_SHARE 8U
/*
 * Writers may soon fill the gaps themselves, so a compaction that returns memory waits for them to
 * pause for the first time below, but for no longer than the second.
 */
#define FSD_SHRINK_IDLE_NS FSI_SECOND
#define FSD_SHRINK_PATIENCE_NS (15 * FSI_SECOND)
/*
 * With less than this share in free pages, and three times as much to spare in all, a compaction
 * starts ahead of need.
 */
#define FSD_FREE_PAGES_SHARE 32U
/* One plan may only find out which spans cannot be emptied, so a few may gain nothing. */
#define FSD_MOST_GAINLESS_PLANS 3U

/* ---- Background sweeps ---- */

/* Counts are exact only if nobody writes during the sweep, so a recount waits for such a pause. */
#define FSD_RECOUNT_PACE FSD_PACE(FSD_IDLE_NS, 4, UINT64_MAX)
/* A sweep that needs memory may find that clients have taken it, so it is not soon repeated. */
#define FSD_RETRY_SWEEP_PACE FSD_PACE(100 * FSI_MS, 20, UINT64_MAX)
/* Rebuilding a hash index leaves this share of the store to clients. */
#define FSD_REBUILD_SPARES_SHARE 32U
/* With less than this share in free pages, memory is tight, and rows are moved to fit their values.
 */
#define FSD_TIGHT_SHARE 4U
#define FSD_TIGHT_PACE FSD_PACE(FSI_MS, 100, 100 * FSI_MS)
/* About the most that a row wastes after its value has changed its size, until it is moved. */
#define FSD_MISFIT_BYTES 128U

/* ---- Packing and key order ---- */

/*
 * A map this small is not packed: its index stays in the processor's cache, however sparse it is.
 */
#define FSD_PACK_LEAST_ENTRIES 4096
/*
 * Fewer inserts do not call for ordering: so few nodes stay in the processor's cache wherever they
 * lie.
 */
#define FSD_ORDER_LEAST_INSERTS 32768U
/* Laying a map out in key order leaves this share of the store to clients. */
#define FSD_ORDER_SPARES_SHARE 8U
/* Packing and ordering retire what they copy, and pause while more than this awaits reclamation. */
#define FSD_REORGANIZE_PENDING_BYTES (UINT64_C(4) << 20)
#define FSD_REORGANIZE_PENDING_SHARE 64U

/* ---- Committing memory ---- */

/*
 * The committer keeps one huge page ready, or this much after a writer has had to wait for pages.
 */
#define FSD_COMMIT_HURRIED_BYTES (8U << 20)
/* It adds this share of what is in use, up to the limit, since larger stores fill faster. */
#define FSD_COMMIT_AHEAD_SHARE 16U
#define FSD_COMMIT_MOST_BYTES (32U << 20)
/*
 * It looks at the whole heap this often, and returns huge pages that have been free for
 * FSD_RETURN_AFTER_NS.
 */
#define FSD_COMMIT_LOOK_NS (2 * FSI_SECOND)
#define FSD_RETURN_AFTER_NS (3 * FSI_SECOND)
/* The committer leaves this much of the file system free, for clients' rings and real data. */
#define FSD_LEAVE_FREE_BYTES (UINT64_C(16) << 20)

#endif
