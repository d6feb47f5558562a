/*
 * The planner chooses the spans that a compaction is to empty, and marks them DRAINING.
 *
 * It takes a span only if the other spans of its class have room for all its blocks, and makes a
 * new span elsewhere if they do not. So a plan can be carried out whole, unless clients take that
 * room first.
 */
#ifndef FSD_COMPACTION_PLANNER_H
#define FSD_COMPACTION_PLANNER_H

#include "daemon/memory/census.h"
#include "daemon/task/context.h"

/* Pages [first, end). */
struct fsd_window {
    uint32_t first;
    uint32_t end;
};

struct fsd_planner {
    const struct fsd_context *context;
    FSD_ARRAY(uint32_t) spans; /* the plan */
    uint64_t planned_bytes;
    struct fsd_census census;       /* its `room` is what the plan has not yet counted on */
    uint32_t from[FSI_CLASS_COUNT]; /* no span of the class can be made below this page */

    struct fsd_throttle forgetting;
    uint64_t
        *unmovable; /* a bit for each span in which a pass has met a block that cannot be moved */
};

void fsd_planner_init(struct fsd_planner *planner, const struct fsd_context *context);
void fsd_planner_release(struct fsd_planner *planner);

/*
 * Comes before each plan. It offers every span that has room, and takes the census. With
 * `may_forget`, spans that could not be emptied some time ago get another chance.
 */
void fsd_planner_survey(struct fsd_planner *planner, bool may_forget);

/* Adds a span to the plan, making any new one outside the window. False: there is no room. */
bool fsd_planner_take(struct fsd_planner *planner, uint32_t span, struct fsd_window window);

/*
 * Goes down from the top of the heap to `floor`, and takes each span whose blocks can go lower.
 * That fills the partly used spans and the gaps, and leaves the free pages in one piece at the top.
 */
void fsd_planner_lower(struct fsd_planner *planner, uint32_t floor);

/*
 * Plans a slide, which helps when the gaps are too short for the spans above them. It finds the
 * shortest window that has `pages` free pages, and moves the window's first spans out, into the
 * reserve if need be. When those spans are lowered again, two gaps have become one.
 */
void fsd_planner_slide(struct fsd_planner *planner, uint32_t pages);

/* Records that a block of a draining span cannot be moved, so that later plans skip the span. */
void fsd_planner_note_unmovable(struct fsd_planner *planner, fsi_ref block);

/* Whether a span of the plan is not yet empty because a recent call protects one of its blocks. */
bool fsd_planner_is_held_up(const struct fsd_planner *planner);

/* Whether a span of the plan is empty, and needs only another grace period. */
bool fsd_planner_is_dissolving(const struct fsd_planner *planner);

/*
 * Ends the plan, and reopens the spans that it did not empty. Returns true if it emptied them all.
 */
bool fsd_planner_finish(struct fsd_planner *planner);

#endif
