/* The calls that sleep until a writer wakes them, as shm/data/waiters.h describes. */
#include "libclient/get.h"
#include "libclient/take.h"
#include "shm/data/waiters.h"

struct wait {
    /* Checks for the row or the change, inside a section. -ETIMEDOUT: it is not there yet. */
    int (*look)(struct wait *wait, const struct fsc_call *call);
    uint64_t writes;
    const struct fsi_key *key; /* NULL for a row */
    uint64_t expiry;           /* the deadline of the value that was last seen, or 0 */

    /* Where and when the thread last registered as a waiter. */
    const struct fsi_thread *enlisted;
    fsi_topic topic;
    uint32_t generation;

    bool is_last;
    struct fsc_row_buffers row;

    const void *seen;
    size_t seen_len;
};

/*
 * Checks once. With `enlists`, it first registers the thread as a waiter, provided that it can
 * begin a section.
 */
static int look_once(fs_map *map, struct wait *wait, bool enlists)
{
    struct fsc_call call = {0};
    int status;

    do {
        status = fsc_enter(map, wait->writes, &call);
        if (status < 0)
            continue;
        if (enlists && !wait->enlisted) {
            wait->topic = fsi_waiter_enlist(call.thread, &call.handle, wait->key);
            wait->enlisted = call.thread;
            wait->generation = call.generation;
        }
        status = wait->look(wait, &call);
    } while (fsc_leave(&call, status) || status == FSC_TRY_AGAIN);
    return status;
}

static uint64_t nap_ns(const fs_map *map, const struct wait *wait, uint64_t left_ns)
{
    const uint64_t now = wait->expiry ? fsi_segment_now(&map->client->segment) : 0;
    const uint64_t longest_ns = fsi_min(left_ns, FSI_LOOK_AGAIN_NS);

    return wait->expiry ? fsi_min(fsi_max(wait->expiry, now) - now, longest_ns) : longest_ns;
}

/*
 * Registers as a waiter and checks. If there is nothing yet, it sleeps and checks again. It makes
 * the second check even after the timeout, since a new row wakes only one waiter.
 */
static int sleep_and_look(fs_map *map, struct wait *wait, uint64_t left_ns)
{
    wait->enlisted = NULL;
    int status = look_once(map, wait, true);
    if (!wait->enlisted)
        return status;

    /*
     * A drop, a replacement or a shutdown that came just before the thread registered has not woken
     * it. The generation shows that, and the thread then does not sleep.
     */
    if (status == -ETIMEDOUT && fsi_generation(map->header) == wait->generation &&
        !fsi_waiter_sleep(wait->enlisted, wait->topic, nap_ns(map, wait, left_ns)))
        status = -EINTR;
    bool owes_look = fsi_waiter_withdraw(wait->enlisted) && !wait->key;
    if (status == -ETIMEDOUT) {
        status = look_once(map, wait, false);
        owes_look &= status != 0 && status != -ETIMEDOUT;
    }
    /* The row that this thread was woken for may still be there, so wake another waiter. */
    if (owes_look)
        fsi_waiters_wake(&map->client->segment, wait->topic);
    return status;
}

static int await(fs_map *map, struct wait *wait, int timeout_ms)
{
    int status = look_once(map, wait, false);

    if (status != -ETIMEDOUT || timeout_ms == 0)
        return status;
    const uint64_t end_ns =
        timeout_ms < 0 ? UINT64_MAX : fsi_monotonic_ns() + (uint64_t)timeout_ms * FSI_MS;
    for (uint64_t now_ns; status == -ETIMEDOUT && (now_ns = fsi_monotonic_ns()) < end_ns;)
        status = sleep_and_look(map, wait, end_ns - now_ns);
    return status;
}

static int look_for_row(struct wait *wait, const struct fsc_call *call)
{
    const int status = fsc_take_end(call, wait->is_last, &wait->row);

    if (status == 0)
        call->thread->wants_row_since = 0;
    return status == -ENOENT ? -ETIMEDOUT : status;
}

int fs_pop(fs_map *map, unsigned flags, int timeout_ms, void *key, size_t *key_len, void *buf,
           size_t buf_len, size_t *value_len)
{
    struct wait wait = {.look = look_for_row,
                        .writes = FSI_SECTION_WRITES,
                        .is_last = flags & FS_REVERSE,
                        .row = {key, key_len, buf, buf_len, value_len}};
    const int status =
        (flags & ~FS_REVERSE) || (!buf && buf_len) ? -EINVAL : fsc_check_writable(map);

    return status < 0 ? status : await(map, &wait, timeout_ms);
}

static int look_at_key(struct wait *wait, const struct fsc_call *call)
{
    struct fsi_value value;
    const int status = fsc_lookup(&call->handle, call->thread, wait->key, FSI_NULL, &value);

    if (status == -ENOENT)
        return wait->seen ? 0 : -ETIMEDOUT;
    if (status < 0)
        return status;
    wait->expiry = value.deadline;
    return wait->seen && value.len == wait->seen_len &&
                   memcmp(value.bytes, wait->seen, value.len) == 0
               ? -ETIMEDOUT
               : 0;
}

int fs_wait(fs_map *map, const void *key, size_t key_len, const void *seen, size_t seen_len,
            int timeout_ms)
{
    int status = map ? fsc_check_key(key, key_len) : -EINVAL;

    if (status == 0)
        status = fsc_check_bytes(seen, seen_len, FS_VALUE_MAX);
    if (status < 0)
        return status;
    const struct fsi_key awaited = fsi_key_of(key, key_len);
    struct wait wait = {.look = look_at_key, .key = &awaited, .seen = seen, .seen_len = seen_len};
    return await(map, &wait, timeout_ms);
}
