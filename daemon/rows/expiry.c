#include "daemon/rows/expiry.h"

#include "daemon/memory/heartbeat.h"
#include "shm/base/clock.h"
#include "shm/memory/change.h"
#include "shm/ops/write.h"

#include <stdlib.h>

/* The wheel turns once in 14 minutes, and a later deadline is looked at once on each turn. */
#define TICK_NS (25 * FSI_MS)
#define SPOKES 32768U
#define DUE_LIST SPOKES

/*
 * Timers form circular lists, and refer to each other by index. Each of the first SPOKES timers
 * only anchors the list of one spoke, and the next anchors the list of those being fired.
 */
struct fsd_timer {
    uint64_t deadline;
    fsi_ref node; /* null while the timer is unused */
    fsi_ref map;
    uint32_t next;
    uint32_t previous;
};

static void put_on_list(struct fsd_expiry *expiry, uint32_t index, uint32_t list)
{
    struct fsd_timer *const timers = expiry->timers.items;

    timers[index].previous = timers[list].previous;
    timers[index].next = list;
    timers[timers[list].previous].next = index;
    timers[list].previous = index;
}

static void take_off_list(struct fsd_expiry *expiry, uint32_t index)
{
    struct fsd_timer *const timers = expiry->timers.items;

    timers[timers[index].previous].next = timers[index].next;
    timers[timers[index].next].previous = timers[index].previous;
}

static void schedule(struct fsd_expiry *expiry, uint32_t index, uint64_t deadline)
{
    const uint64_t tick = fsi_max(deadline / TICK_NS, expiry->tick + expiry->mid_tick);

    expiry->timers.items[index].deadline = deadline;
    put_on_list(expiry, index, (uint32_t)(tick % SPOKES));
}

static void stop(struct fsd_expiry *expiry, uint32_t index)
{
    take_off_list(expiry, index);
    expiry->timers.items[index] = (struct fsd_timer){.next = expiry->spare};
    expiry->spare = index;
    expiry->running--;
}

void fsd_expiry_init(struct fsd_expiry *expiry, const struct fsd_context *context)
{
    *expiry = (struct fsd_expiry){.context = context};
    for (uint32_t list = 0; list <= DUE_LIST; list++)
        FSD_PUSH(expiry->timers) = (struct fsd_timer){.next = list, .previous = list};
    expiry->tick = fsi_segment_now(expiry->context->segment) / TICK_NS;
}

void fsd_expiry_release(struct fsd_expiry *expiry)
{
    free(expiry->timers.items);
}

/* Where the number of a node's timer is kept. */
static uint32_t *place_for_timer(const struct fsd_expiry *expiry, fsi_ref node)
{
    struct fsd_entry *const entry = fsd_entry_of(expiry->context->queues, node);

    return entry ? &entry->timer : &fsi_node_at(expiry->context->segment->heap, node)->ticket;
}

/*
 * The node's timer, or 0. An earlier daemon may have written the number in the node, so it counts
 * only if that timer points back at the node.
 */
static uint32_t timer_of(const struct fsd_expiry *expiry, fsi_ref node)
{
    const uint32_t index = expiry->running ? *place_for_timer(expiry, node) : 0;

    return index < expiry->timers.count && fsi_same(expiry->timers.items[index].node, node) ? index
                                                                                            : 0;
}

void fsd_expiry_forget(struct fsd_expiry *expiry, fsi_ref node)
{
    const uint32_t index = timer_of(expiry, node);

    if (index)
        stop(expiry, index);
}

void fsd_expiry_forget_mark_bitmap(struct fsd_expiry *expiry, const struct fsd_mark_bitmap *bitmap)
{
    for (uint32_t index = DUE_LIST + 1; index < expiry->timers.count; index++) {
        const fsi_ref node = expiry->timers.items[index].node;

        fsd_heartbeat(expiry->context->segment);
        if (!fsi_is_null(node) && (fsd_mark_bitmap_has(bitmap, node) ||
                                   fsd_mark_bitmap_has(bitmap, expiry->timers.items[index].map)))
            stop(expiry, index);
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
    if (!expiry->spare) {
        expiry->spare = (uint32_t)expiry->timers.count;
        FSD_PUSH(expiry->timers) = (struct fsd_timer){.next = 0};
    }
    const uint32_t index = expiry->spare;
    expiry->spare = expiry->timers.items[index].next;
    expiry->timers.items[index] = (struct fsd_timer){.node = ref, .map = map};
    expiry->running++;
    schedule(expiry, index, deadline);
    if (*place_for_timer(expiry, ref) != index)
        *place_for_timer(expiry, ref) = index;
}

static void fire(struct fsd_expiry *expiry, uint32_t index, uint64_t now)
{
    const struct fsd_timer timer = expiry->timers.items[index];
    struct fsi_handle handle;

    if (timer.deadline > now) {
        take_off_list(expiry, index);
        schedule(expiry, index, timer.deadline);
        return;
    }
    stop(expiry, index);
    /* A dead node whose change record was lost can outlast its map. */
    if (fsi_node_is_dead(fsi_node_at(expiry->context->segment->heap, timer.node)))
        return;
    fsd_context_open_map(expiry->context, timer.map, &handle);
    if (atomic_load(&handle.map->dropped))
        return;

    struct fsi_write write = {.operation = FSI_DELETE_EXPIRED,
                              .key = fsi_node_key(fsi_node_at(handle.heap, timer.node))};
    fsi_change_prepare(expiry->context->thread);
    if (fsi_write_apply(&handle, expiry->context->thread, &write, 0) == 0)
        expiry->expired++;
    else
        fsd_expiry_watch(expiry, timer.map, timer.node);
}

static bool list_is_empty(const struct fsd_expiry *expiry, uint32_t list)
{
    return expiry->timers.items[list].next == list;
}

bool fsd_expiry_step(struct fsd_expiry *expiry, size_t most)
{
    const uint64_t now = fsi_segment_now(expiry->context->segment);

    FSI_ASSERT(most <= FSD_EXPIRY_STEP_MAX);
    /*
     * A tick is handled once it is over. After a long suspend, one turn covers all that were
     * missed.
     */
    if (!expiry->mid_tick && now / TICK_NS - expiry->tick > SPOKES)
        expiry->tick = now / TICK_NS - SPOKES;
    for (size_t fired = 0; expiry->tick < now / TICK_NS; expiry->tick++) {
        const uint32_t spoke = (uint32_t)(expiry->tick % SPOKES);

        if (!expiry->mid_tick && !list_is_empty(expiry, spoke)) {
            /*
             * Moves the whole spoke to the due list, since some of its timers will go back on it.
             */
            put_on_list(expiry, DUE_LIST, spoke);
            take_off_list(expiry, spoke);
            expiry->timers.items[spoke].next = expiry->timers.items[spoke].previous = spoke;
        }
        expiry->mid_tick = true;
        while (!list_is_empty(expiry, DUE_LIST)) {
            if (fired++ == most)
                return true;
            fire(expiry, expiry->timers.items[DUE_LIST].next, now);
        }
        expiry->mid_tick = false;
    }
    return false;
}

bool fsd_expiry_hurry(struct fsd_expiry *expiry, uint64_t until)
{
    const uint32_t spoke = (uint32_t)(expiry->tick % SPOKES);
    size_t fired = 0;

    FSI_ASSERT(fsd_expiry_has_reached(expiry, until));
    for (uint32_t index = expiry->timers.items[spoke].next, next; index != spoke; index = next) {
        next = expiry->timers.items[index].next;
        if (expiry->timers.items[index].deadline > until)
            continue;
        if (fired++ == FSD_EXPIRY_STEP_MAX)
            return true;
        fire(expiry, index, until);
    }
    return false;
}

bool fsd_expiry_has_reached(const struct fsd_expiry *expiry, uint64_t time)
{
    return expiry->tick >= time / TICK_NS;
}

/* A spoke also has the timers of later turns. If there are too many to look at, it gives up. */
uint64_t fsd_expiry_quiet_ns(const struct fsd_expiry *expiry, uint64_t longest_ns)
{
    const struct fsd_timer *const timers = expiry->timers.items;
    const uint64_t now = fsi_segment_now(expiry->context->segment);
    uint64_t until = now + longest_ns;
    size_t seen = 0;

    for (uint64_t tick = expiry->tick; tick * TICK_NS < until; tick++) {
        const uint32_t spoke = (uint32_t)(tick % SPOKES);

        for (uint32_t index = timers[spoke].next; index != spoke && until > tick * TICK_NS;
             index = timers[index].next)
            until = fsi_min(until,
                            ++seen > FSD_EXPIRY_STEP_MAX ? tick * TICK_NS : timers[index].deadline);
    }
    return fsi_max(until, now) - now;
}

uint64_t fsd_expiry_idle_ns(const struct fsd_expiry *expiry, uint64_t longest_ns)
{
    const uint64_t now = fsi_segment_now(expiry->context->segment);

    for (uint64_t tick = expiry->tick; (tick + 1) * TICK_NS < now + longest_ns; tick++) {
        if (!list_is_empty(expiry, (uint32_t)(tick % SPOKES)))
            return fsi_max((tick + 1) * TICK_NS, now) - now;
    }
    return longest_ns;
}
