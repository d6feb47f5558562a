#include "shm/data/waiters.h"

#include "shm/data/hash.h"

#define IN_USE UINT64_C(1)
#define FRESH UINT64_C(2)
#define CALL 4U

static _Atomic uint64_t *watch_for(const struct fsi_handle *handle, const struct fsi_key *key)
{
    const uint64_t seed = handle->hash_seed ^ fsi_fold(handle->ref.units, FSI_GOLDEN);
    const struct fsi_key none = fsi_key_of("", 0);

    return &handle->segment->watches[fsi_hash(seed, key ? key : &none) % FSI_WATCHES];
}

static _Atomic uint32_t *futex_of(_Atomic uint64_t *watch)
{
    return (_Atomic uint32_t *)watch;
}

static uint64_t queue_of(uint64_t watch)
{
    return watch & ~(uint64_t)UINT32_MAX;
}

static uint64_t queue_for(const struct fsi_handle *handle, const struct fsi_key *key)
{
    return key ? 0 : (uint64_t)handle->ref.units << 32;
}

struct fsi_enlistment fsi_waiters_enlist(const struct fsi_handle *handle, const struct fsi_key *key)
{
    _Atomic uint32_t *const awaited = &fsi_map_to_write(handle->segment, handle->ref)->awaited;
    _Atomic uint64_t *const watch = watch_for(handle, key);
    const uint32_t flag = key ? FSI_AWAITED_KEYS : FSI_AWAITED_ROWS;
    const uint64_t queue = queue_for(handle, key);
    uint64_t wanted;

    if (!(atomic_load(awaited) & flag))
        atomic_fetch_or(awaited, flag);
    uint64_t seen = atomic_load(watch);
    do {
        const bool is_shared = (seen & IN_USE) && queue_of(seen) != queue;

        wanted = (is_shared ? 0 : queue) | (uint32_t)seen | FRESH | IN_USE;
    } while (wanted != seen && !atomic_compare_exchange_weak(watch, &seen, wanted));
    return (struct fsi_enlistment){futex_of(watch), (uint32_t)wanted};
}

/* Wakes one waiter if the watch is that of `queue`, and otherwise all. */
static void call(_Atomic uint64_t *watch, uint64_t queue)
{
    uint64_t seen = atomic_load(watch);
    uint64_t called;

    do {
        if (!(seen & IN_USE))
            return;
        called = queue_of(seen) | (((uint32_t)seen + CALL) & ~FRESH);
    } while (!atomic_compare_exchange_weak(watch, &seen, called));

    if (queue && queue_of(called) == queue) {
        const bool has_woken = fsi_futex_wake_some(futex_of(watch), 1);

        /* If the watch has come to be shared meanwhile, the wrong waiter may have woken. */
        if (queue_of(atomic_load(watch)) != queue)
            fsi_futex_wake(futex_of(watch));
        if (has_woken)
            return;
    } else {
        fsi_futex_wake(futex_of(watch));
    }
    atomic_compare_exchange_strong(watch, &called, called & ~IN_USE);
}

void fsi_waiters_wake(const struct fsi_handle *handle, const struct fsi_key *key)
{
    call(watch_for(handle, key), queue_for(handle, key));
}

void fsi_waiters_wake_all(const struct fsi_segment *segment)
{
    for (uint32_t index = 0; index < FSI_WATCHES; index++)
        call(&segment->watches[index], 0);
}
