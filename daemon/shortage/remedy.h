/*
 * The choice of what to try next for a writer that lacks memory. Cheap remedies come before slow
 * ones, and the writer is refused only when none is left that could help. The choice depends only
 * on its arguments, and direct_reclaim.c carries it out.
 */
#ifndef FSD_SHORTAGE_REMEDY_H
#define FSD_SHORTAGE_REMEDY_H

#include <stdbool.h>
#include <stdint.h>

/* The remedies, roughly from the cheapest to the most expensive. */
enum fsd_remedy {
    FSD_REMEDY_FREE,     /* delete what has expired, and let three grace periods free all garbage */
    FSD_REMEDY_EVACUATE, /* empty one window of pages that holds only rows of caches */
    FSD_REMEDY_EVICT,    /* cut all caches down */
    FSD_REMEDY_COLLECT,  /* wait for the collector to find dropped maps, leaks and misfit rows */
    FSD_REMEDY_COMPACT,  /* bring scattered room together */
    FSD_REMEDY_WAIT,     /* give slow clients time to finish, and to give their blocks up */
    FSD_REMEDY_REFUSE,
    FSD_REMEDY_COUNT
};

/* What has been tried for the writer. It starts as zero. */
struct fsd_attempts {
    uint32_t counts[FSD_REMEDY_COUNT];
    bool has_just_freed;         /* the last remedy was FREE */
    bool has_no_window;          /* the evacuator has found no window to empty */
    bool has_no_plan;            /* the planner has found nothing to move since the last remedy */
    uint32_t failed_compactions; /* compactions that did not join two gaps */
    uint32_t idle_waits;         /* waits in a row that began with plenty of room */
};

/* What is known of the store. */
struct fsd_shortfall {
    uint64_t needed_bytes; /* of the span that the writer needs */
    uint64_t plenty_bytes; /* with less to spare, the store is nearly full */
    uint64_t spare_bytes;  /* what clients could have after a perfect compaction */
    uint64_t coming_bytes; /* garbage, and blocks that late clients may yet give up */
    bool has_cached_rows;
    bool are_caches_full;
    bool has_garbage_to_collect;
    bool may_compact_when_nearly_full; /* its throttle allows that */
    bool is_out_of_patience;
};

static inline bool fsd_has_plenty(const struct fsd_shortfall *store)
{
    return store->spare_bytes >= store->plenty_bytes;
}

/* Whether fsd_remedy_choose() will read spare_bytes, which takes a census. */
bool fsd_remedy_needs_census(const struct fsd_attempts *tried, const struct fsd_shortfall *store);

enum fsd_remedy fsd_remedy_choose(const struct fsd_attempts *tried,
                                  const struct fsd_shortfall *store);

#endif
