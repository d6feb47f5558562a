#include "bench/trial/contents.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/trial/crew.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>

/* No store spends less on an entry, besides its key and value. */
#define LEAST_OVERHEAD 24

struct loader {
    _Alignas(128) struct bench_store *store;
    _Atomic uint64_t done;
    uint64_t start_ns;
    struct bench_ledger ledger;
};

struct audit {
    const struct bench_store *store;
    struct bench_ledger found;
    void *model; /* the value as it should be */
    char last[FS_KEY_MAX];
    size_t last_length;
};

void *bench_value_alloc(size_t value_size)
{
    const size_t size = value_size + sizeof(uint64_t);

    return memset(bench_alloc_apart(size), BENCH_FILLER, size);
}

void bench_call_failed(const struct bench_store *store, int status)
{
    if (status == -ENOSPC)
        bench_fail("%s: %s; use fewer keys, or %s", store->name, fs_strerror(status),
                   store->spec.socket ? "give the daemon a larger max-size"
                                      : "set FSBENCH_DIR to a larger tmpfs");
    if (status == -ENOENT || status == -EEXIST || status == -ERANGE || status == -EDOM)
        bench_wrong("%s gave a wrong answer: %s", store->name, fs_strerror(status));
    bench_fail("%s: %s", store->name, fs_strerror(status));
}

static void load_store(void *loaders, unsigned number)
{
    struct loader *const loader = (struct loader *)loaders + number;
    struct bench_store *const store = loader->store;
    const struct bench_keys *const keys = store->spec.keys;
    const size_t value_size = store->spec.value_size;
    const uint64_t mask = store->spec.counters ? 0 : bench_index_mask(value_size);
    void *const value = bench_value_alloc(value_size);
    struct bench_batch batch;

    if (store->spec.counters)
        memcpy(value, BENCH_COUNTER_START, value_size);
    store->ops->attach(store);

    void *const session = store->ops->open(store, BENCH_ACCESS_LOAD);

    loader->start_ns = fsi_monotonic_ns();
    for (uint64_t first = 0; first < keys->size; first += BENCH_BATCH) {
        const size_t count = bench_keys_to_load(keys, &batch, first);

        for (size_t i = 0; i < count; i++) {
            if (!store->spec.counters)
                bench_value_set(value, value_size, batch.indexes[i]);

            const int status =
                store->ops->add(session, batch.keys[i].bytes, batch.keys[i].length, value);

            if (status != 0)
                bench_call_failed(store, status);
            bench_ledger_enter(&loader->ledger, 1, batch.keys[i], batch.indexes[i] & mask);
        }
        atomic_store_explicit(&loader->done, first + count, memory_order_relaxed);
    }
    store->ops->close(session);
    store->ops->detach(store);
    free(value);
}

void bench_require_room(const struct bench_store *store, unsigned count)
{
    const struct bench_keys *const keys = store->spec.keys;
    const double entry = keys->mean_length + (double)store->spec.value_size + LEAST_OVERHEAD;

    bench_require_memory((double)(count * keys->size) * entry, "loading so many keys");
}

double bench_load(struct bench_store *const *stores, unsigned count)
{
    struct loader *const loaders = bench_alloc_shared(count * sizeof *loaders);
    const struct bench_keys *const keys = stores[0]->spec.keys;

    bench_require_room(stores[0], count);
    for (unsigned i = 0; i < count; i++)
        loaders[i].store = stores[i];
    bench_progress_begin("loading %" PRIu64 " keys into %s", keys->size,
                         count > 1 ? "each store" : stores[0]->name);

    struct bench_crew *const crew = bench_crew_start(count, load_store, loaders);

    while (bench_crew_is_working(crew)) {
        uint64_t done = 0;

        for (unsigned i = 0; i < count; i++)
            done += atomic_load_explicit(&loaders[i].done, memory_order_relaxed);
        bench_progress_update(done, count * keys->size);
        bench_sleep_ns(2 * FSI_MS);
    }
    bench_crew_finish(crew);
    for (unsigned i = 0; i < count; i++) {
        stores[i]->ledger = loaders[i].ledger;
        if (stores[i]->daemon)
            bench_daemon_settle_load(stores[i]->daemon, keys->size);
    }

    const double seconds = bench_seconds(fsi_monotonic_ns() - loaders[0].start_ns);

    bench_progress_end();
    munmap(loaders, count * sizeof *loaders);
    return (double)keys->size / seconds;
}

static void audit_counter(struct audit *audit, struct bench_key key, const void *value,
                          size_t length)
{
    const int64_t count = bench_counter_read(value, length);

    if (count < 0)
        bench_wrong("%s fails verification: row %" PRIu64 " is not a counter", audit->store->name,
                    audit->found.count + 1);
    bench_ledger_enter(&audit->found, 1, key, 0);
    bench_ledger_increment(&audit->found, key, (uint64_t)count);
}

static void audit_pair(struct audit *audit, struct bench_key key, const void *value, size_t length)
{
    const struct bench_store *const store = audit->store;
    const uint64_t row = audit->found.count + 1;
    uint64_t stamp = 0;

    if (length != store->spec.value_size)
        bench_wrong("%s fails verification: row %" PRIu64 " has a value of %zu bytes, not %zu",
                    store->name, row, length, store->spec.value_size);
    memcpy(&stamp, value, length < sizeof stamp ? length : sizeof stamp);
    bench_value_set(audit->model, length, stamp);
    if (memcmp(audit->model, value, length) != 0)
        bench_wrong("%s fails verification: row %" PRIu64 " has a damaged value", store->name, row);
    bench_ledger_enter(&audit->found, 1, key, stamp & bench_index_mask(length));
}

static void audit_row(void *argument, struct bench_key key, const void *value, size_t length)
{
    struct audit *const audit = argument;
    const struct bench_store *const store = audit->store;
    const uint64_t row = audit->found.count + 1;

    (store->spec.counters ? audit_counter : audit_pair)(audit, key, value, length);
    if (store->ops->scan &&
        bench_key_compare((struct bench_key){audit->last, audit->last_length}, key) >= 0)
        bench_wrong("%s fails verification: row %" PRIu64 " is out of order", store->name, row);
    memcpy(audit->last, key.bytes, key.length);
    audit->last_length = key.length;
    if (row % 65536 == 0)
        bench_progress_update(row, store->ledger.count);
}

void bench_verify(struct bench_store *store)
{
    struct audit audit = {.store = store, .model = bench_value_alloc(store->spec.value_size)};

    bench_progress_begin("verifying %s", store->name);
    store->ops->attach(store);

    void *const session = store->ops->open(store, BENCH_ACCESS_READ);

    store->ops->walk(session, audit_row, &audit);
    store->ops->close(session);
    store->ops->detach(store);
    free(audit.model);
    bench_progress_end();
    if (audit.found.count != store->ledger.count)
        bench_wrong("%s fails verification: it holds %" PRIu64
                    " keys, and the successful calls leave %" PRId64,
                    store->name, audit.found.count, (int64_t)store->ledger.count);
    if (audit.found.increments != store->ledger.increments)
        bench_wrong("%s fails verification: its counters add up to %" PRIu64 " after %" PRIu64
                    " increments",
                    store->name, audit.found.increments, store->ledger.increments);
    if (audit.found.digest != store->ledger.digest)
        bench_wrong("%s fails verification: it holds other pairs than the successful calls leave",
                    store->name);
}

void bench_retire(struct bench_store *store)
{
    bench_verify(store);
    bench_store_destroy(store);
}
