#include "daemon/compaction/planner.h"

#include "daemon/memory/heartbeat.h"

/* A run of free pages. */
struct gap {
    uint32_t first;
    uint32_t pages;
    bool follows_obstacle; /* a span that cannot be emptied lies between this gap and the last */
};

static bool is_unmovable(const struct fsd_planner *planner, uint32_t span)
{
    return planner->unmovable[span / 64] & fsi_bit(span);
}

void fsd_planner_init(struct fsd_planner *planner, const struct fsd_context *context)
{
    const size_t words = fsi_page_words(context->segment->page_count);

    *planner =
        (struct fsd_planner){.context = context, .unmovable = fsd_zeroed(words, sizeof(uint64_t))};
}

void fsd_planner_release(struct fsd_planner *planner)
{
    free(planner->spans.items);
    free(planner->unmovable);
}

void fsd_planner_survey(struct fsd_planner *planner, bool may_forget)
{
    const struct fsd_context *const context = planner->context;

    FSI_ASSERT(!planner->spans.count);
    if (may_forget && fsd_throttle_is_ready(planner->forgetting, context->now_ns)) {
        memset(planner->unmovable, 0,
               fsi_page_words(context->segment->page_count) * sizeof(uint64_t));
        fsd_throttle_charge(&planner->forgetting, FSD_UNMOVABLE_PACE, context->now_ns);
    }
    fsd_reclaim_review_all(planner->context->reclaim);
    fsd_census_take(&planner->census, planner->context->segment);
    memset(planner->from, 0, sizeof planner->from);
    planner->planned_bytes = 0;
}

static bool can_drain(const struct fsd_planner *planner, uint32_t span)
{
    return fsd_span_can_drain(planner->context->reclaim, span) && !is_unmovable(planner, span);
}

static bool make_span_outside(struct fsd_planner *planner, uint32_t size_class,
                              struct fsd_window window)
{
    struct fsi_thread *const thread = planner->context->thread;
    uint32_t *const from = &planner->from[size_class];
    const uint32_t below = fsi_span_make(thread, size_class, *from, window.first);

    *from = below ? below : window.first;
    return below || fsi_span_make(thread, size_class, window.end, thread->segment->page_count);
}

/*
 * Taking a span costs its class one span's worth of room: its free blocks are withdrawn, and its
 * used ones fill free blocks elsewhere.
 */
bool fsd_planner_take(struct fsd_planner *planner, uint32_t span, struct fsd_window window)
{
    const struct fsi_segment *const segment = planner->context->segment;
    const struct fsi_page page = fsi_page_load(segment, span);
    const struct fsi_shape shape = segment->shapes[page.size_class];
    uint64_t *const room = &planner->census.room[page.size_class];

    if (!can_drain(planner, span))
        return false;
    if (*room >= shape.blocks)
        *room -= shape.blocks;
    else if (!make_span_outside(planner, page.size_class, window))
        return false;
    fsd_span_withdraw(segment, span, FSI_PAGE_DRAINING);
    FSD_PUSH(planner->spans) = span;
    planner->planned_bytes += (uint64_t)fsd_span_used(segment, span) * shape.block_bytes;
    return true;
}

void fsd_planner_lower(struct fsd_planner *planner, uint32_t floor)
{
    const struct fsi_segment *const segment = planner->context->segment;
    const uint64_t until_ns = fsi_monotonic_ns() + FSD_LONGEST_PLANNING_NS;

    for (uint32_t span = segment->page_count; span > floor;) {
        const struct fsi_page page = fsi_page_load(segment, --span);

        span -= (uint32_t)fsi_min(page.position, span);
        fsd_heartbeat(segment);
        if (fsd_planner_take(planner, span, (struct fsd_window){span, segment->page_count}) &&
            (planner->planned_bytes >= segment->max_bytes / FSD_PLAN_SHARE ||
             fsi_monotonic_ns() >= until_ns))
            break;
    }
}

/*
 * Returns the shortest window of the clients' pages that has `pages` free pages and only spans that
 * can be emptied. The window is empty if there is none.
 */
static struct fsd_window find_window(const struct fsd_planner *planner, uint32_t pages)
{
    const struct fsi_segment *const segment = planner->context->segment;
    struct fsd_window best = {0, 0};
    FSD_ARRAY(struct gap) gaps = {0};
    bool follows_obstacle = true;

    for (uint32_t index = 0; index < fsi_client_pages(segment);) {
        const struct fsi_page page = fsi_page_load(segment, index);

        if (page.state > FSI_PAGE_WARM) {
            follows_obstacle |= !can_drain(planner, index);
        } else if (gaps.count &&
                   gaps.items[gaps.count - 1].first + gaps.items[gaps.count - 1].pages == index) {
            gaps.items[gaps.count - 1].pages++;
        } else {
            FSD_PUSH(gaps) = (struct gap){index, 1, follows_obstacle};
            follows_obstacle = false;
        }
        index += fsd_page_stride(segment, page);
    }
    for (size_t low = 0, high = 0, free_pages = 0; high < gaps.count; high++) {
        if (gaps.items[high].follows_obstacle) {
            low = high;
            free_pages = 0;
        }
        free_pages += gaps.items[high].pages;
        while (free_pages - gaps.items[low].pages >= pages)
            free_pages -= gaps.items[low++].pages;
        const struct fsd_window window = {gaps.items[low].first,
                                          gaps.items[high].first + gaps.items[high].pages};
        if (free_pages >= pages && (!best.end || window.end - window.first < best.end - best.first))
            best = window;
    }
    free(gaps.items);
    return best;
}

void fsd_planner_slide(struct fsd_planner *planner, uint32_t pages)
{
    const struct fsi_segment *const segment = planner->context->segment;
    const struct fsd_window window = find_window(planner, pages);

    for (uint32_t index = window.first; index < window.end;) {
        const struct fsi_page page = fsi_page_load(segment, index);

        if (page.state > FSI_PAGE_WARM && !fsd_planner_take(planner, index, window))
            break;
        index += fsd_page_stride(segment, page);
    }
}

void fsd_planner_note_unmovable(struct fsd_planner *planner, fsi_ref block)
{
    const uint32_t span = fsd_span_of(planner->context->segment, block);

    planner->unmovable[span / 64] |= fsi_bit(span);
}

bool fsd_planner_is_held_up(const struct fsd_planner *planner)
{
    for (size_t i = 0; i < planner->spans.count; i++) {
        const uint32_t span = planner->spans.items[i];

        if (fsi_page_load(planner->context->segment, span).state == FSI_PAGE_DRAINING &&
            !is_unmovable(planner, span) &&
            fsd_hazards_hold_span(&planner->context->reclaim->hazards, span, FSD_HAZARDS_RECENT))
            return true;
    }
    return false;
}

bool fsd_planner_is_dissolving(const struct fsd_planner *planner)
{
    const struct fsd_reclaim *const reclaim = planner->context->reclaim;

    for (size_t i = 0; i < planner->spans.count; i++) {
        const uint32_t span = planner->spans.items[i];

        if (fsi_page_load(reclaim->segment, span).state == FSI_PAGE_EMPTIED &&
            !fsd_hazards_hold_span(&reclaim->hazards, span, FSD_HAZARDS_OF_DRAFTS))
            return true;
    }
    return false;
}

bool fsd_planner_finish(struct fsd_planner *planner)
{
    const bool is_whole =
        fsd_spans_reopen(planner->context->segment, planner->spans.items, planner->spans.count);

    FSD_CLEAR(planner->spans);
    /* A span that was made for the plan may have stayed empty. */
    fsd_reclaim_review_all(planner->context->reclaim);
    return is_whole;
}
