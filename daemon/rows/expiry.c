#include "daemon/rows/expiry.h"

#include "daemon/memory/heartbeat.h"
#include "shm/memory/change.h"
#include "shm/ops/write.h"

/* The wheel turns once in 14 minutes, and a later deadline is looked at once on each turn. */
#define TICK_NS (25 * FSI_MS)
#define SPOKES 32768U
/* Item 1 of the pool anchors the list of the timers that are being fired, and the spokes follow. */
#define DUE_LIST 1U
#define ANCHORS (1 + SPOKES)

struct timer {
    struct fsd_item item;
    fsi_ref map;
    uint64_t deadline;
};

static struct timer *timer_at(const struct fsd_expiry *expiry, uint32_t number)
{
    return fsd_pool_at(&expiry->timers, number);
}

static uint32_t spoke_for(uint64_t time)
{
    return DUE_LIST + 1 + (uint32_t)(time / TICK_NS % SPOKES);
}

static bool has_timers(const struct fsd_expiry *expiry)
{
    return expiry->timers.used > ANCHORS;
}

/* A deadline that the wheel has passed already goes on the spoke that it takes next. */
static void schedule(struct fsd_expiry *expiry, uint32_t number)
{
    fsd_pool_append(&expiry->timers,
                    spoke_for(fsi_max(timer_at(expiry, number)->deadline, expiry->target)), number);
}

void fsd_expiry_init(struct fsd_expiry *expiry, const struct fsd_context *context)
{
    const uint64_t now = fsi_segment_now(context->segment);

    *expiry = (struct fsd_expiry){.context = context, .reached = now, .target = now};
    fsd_pool_init(&expiry->timers, sizeof(struct timer));
    while (expiry->timers.used < ANCHORS)
        fsd_pool_add(&expiry->timers, FSI_NULL);
}

void fsd_expiry_release(struct fsd_expiry *expiry)
{
    fsd_pool_release(&expiry->timers);
}

/* Where the number of a node's timer is kept. */
static uint32_t *place_for_timer(const struct fsd_expiry *expiry, fsi_ref node)
{
    struct fsd_entry *const entry = fsd_entry_of(expiry->context->queues, node);

    return entry ? &entry->timer : &fsi_node_at(expiry->context->segment->heap, node)->ticket;
}

/*
 * Stores a timer's number with its node. Clients read the node's cache line, so this writes only if
 * the number has changed.
 */
static void tell_node(void *arg, uint32_t number)
{
    uint32_t *const place = place_for_timer(arg, timer_at(arg, number)->item.node);

    if (*place != number)
        *place = number;
}

/* An earlier daemon may have written the number, so it counts only if its timer is the node's. */
void fsd_expiry_forget(struct fsd_expiry *expiry, fsi_ref node)
{
    const uint32_t number = has_timers(expiry) ? *place_for_timer(expiry, node) : 0;

    if (fsd_pool_has(&expiry->timers, number, node))
        fsd_pool_remove(&expiry->timers, number);
}

void fsd_expiry_forget_marked(struct fsd_expiry *expiry, const struct fsd_mark_bitmap *bitmap)
{
    for (uint32_t number = 1 + ANCHORS; number < expiry->timers.count; number++) {
        const fsi_ref node = fsd_pool_node(&expiry->timers, number);

        fsd_heartbeat(expiry->context->segment);
        if (!fsi_is_null(node) && (fsd_mark_bitmap_has(bitmap, node) ||
                                   fsd_mark_bitmap_has(bitmap, timer_at(expiry, number)->map)))
            fsd_pool_remove(&expiry->timers, number);
    }
}

void fsd_expiry_watch(struct fsd_expiry *expiry, fsi_ref map, fsi_ref ref)
{
    const struct fsi_node *const node = fsi_node_at(expiry->context->segment->heap, ref);
    const uint32_t code = fsi_word_code(fsi_node_word(node));
    const uint64_t deadline =
        code < FSI_CODE_TIMED ? 0 : fsi_value_decode(expiry->context->segment, node, code).deadline;

    fsd_expiry_forget(expiry, ref);
    if (!deadline)
        return;
    const uint32_t number = fsd_pool_add(&expiry->timers, ref);
    timer_at(expiry, number)->map = map;
    timer_at(expiry, number)->deadline = deadline;
    schedule(expiry, number);
    tell_node(expiry, number);
}

static void fire(struct fsd_expiry *expiry, uint32_t number)
{
    const struct fsd_context *const context = expiry->context;
    const struct timer timer = *timer_at(expiry, number);
    const struct fsi_node *const node = fsi_node_at(context->segment->heap, timer.item.node);
    struct fsi_handle handle;

    if (timer.deadline >= expiry->target) {
        fsd_pool_unlink(&expiry->timers, number);
        schedule(expiry, number);
        return;
    }
    fsd_pool_remove(&expiry->timers, number);
    /* A dead node whose change record was lost can outlast its map. */
    if (fsi_node_is_dead(node))
        return;
    fsd_context_open_map(context, timer.map, &handle);
    if (atomic_load(&handle.map->dropped))
        return;

    struct fsi_write write = {.operation = FSI_DELETE_EXPIRED, .key = fsi_node_key(node)};
    fsi_change_prepare(context->thread);
    if (fsi_write_apply(&handle, context->thread, &write, 0) == 0)
        expiry->expired++;
    else
        fsd_expiry_watch(expiry, timer.map, timer.item.node);
}

/*
 * Moves the current spoke's timers to the due list, if its tick is over or they are wanted sooner,
 * and otherwise returns false. Timers that are not yet due will go back on the same spoke.
 */
static bool take_spoke(struct fsd_expiry *expiry, uint64_t now)
{
    /* After a long suspend, one turn of the wheel covers all the turns that were missed. */
    expiry->reached = expiry->target =
        fsi_max(expiry->target, now - fsi_min(now, SPOKES * TICK_NS));
    const uint64_t tick_end = (expiry->reached / TICK_NS + 1) * TICK_NS;
    const uint32_t spoke = spoke_for(expiry->reached);

    if (tick_end > now && expiry->wanted <= expiry->reached)
        return false;
    expiry->target = fsi_min(tick_end, now);
    fsd_pool_append(&expiry->timers, spoke, DUE_LIST);
    fsd_pool_unlink(&expiry->timers, spoke);
    return true;
}

fsd_when fsd_expiry_step(struct fsd_expiry *expiry)
{
    const struct fsd_context *const context = expiry->context;
    const uint64_t now = fsi_segment_now(context->segment);
    const uint64_t began_ns = expiry->wanted > expiry->reached ? fsi_monotonic_ns() : 0;
    size_t fired = 0;

    while (fired < fsd_context_step_rows(context)) {
        if (fsd_pool_is_alone(&expiry->timers, DUE_LIST)) {
            if (!take_spoke(expiry, now))
                break;
            continue;
        }
        fire(expiry, fsd_pool_item(&expiry->timers, DUE_LIST)->next);
        if (++fired % FSD_OWN_CHANGES == 0)
            fsd_context_apply_own_changes(context);
    }
    if (fired)
        fsd_context_apply_own_changes(context);
    if (began_ns)
        fsd_throttle_charge(&expiry->hurry, FSD_EARLY_EXPIRY_PACE, began_ns);
    if (fired == fsd_context_step_rows(context) ||
        fsd_pool_trim(&expiry->timers, FSD_STEP_ROWS, tell_node, expiry))
        return FSD_NOW;
    if (!has_timers(expiry))
        return FSD_NEVER;
    /* A spoke is taken at the end of its tick. */
    return context->now_ns + fsd_expiry_quiet_ns(expiry, FSD_LONGEST_SLEEP_NS) + TICK_NS;
}

uint64_t fsd_expiry_hurry(struct fsd_expiry *expiry)
{
    return expiry->wanted = fsi_segment_now(expiry->context->segment);
}

void fsd_expiry_hurry_if_cheap(struct fsd_expiry *expiry)
{
    if (has_timers(expiry) && fsd_pool_is_alone(&expiry->timers, DUE_LIST) &&
        fsd_throttle_is_ready(expiry->hurry, expiry->context->now_ns))
        fsd_expiry_hurry(expiry);
}

/* This stops at the first spoke that has any timer, even one for a later turn of the wheel. */
uint64_t fsd_expiry_quiet_ns(const struct fsd_expiry *expiry, uint64_t longest_ns)
{
    const uint64_t now = fsi_segment_now(expiry->context->segment);
    uint64_t time = expiry->reached / TICK_NS * TICK_NS;

    while (time < now + longest_ns && fsd_pool_is_alone(&expiry->timers, DUE_LIST) &&
           fsd_pool_is_alone(&expiry->timers, spoke_for(time)))
        time += TICK_NS;
    return fsi_min(fsi_max(time, now) - now, longest_ns);
}
