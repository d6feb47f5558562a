/*
 * The timed loops on keys from all over a map. Consecutive calls overlap their cache misses only
 * while little lies between them, so keys are made beforehand and answers are checked without a
 * branch on hit or miss.
 */
#include "bench/common/process.h"
#include "bench/common/random.h"
#include "bench/trial/roles.h"

#include <errno.h>

struct answers {
    uint64_t mask;
    uint64_t count;
    uint64_t hits;
    uint64_t wrong_bits;
};

static inline struct answers begin_answers(const struct bench_worker *worker)
{
    return (struct answers){.mask = bench_index_mask(worker->store->spec.value_size)};
}

static inline void note_answer(const struct bench_worker *worker, struct answers *answers,
                               int status, const void *copy, uint64_t index)
{
    const uint64_t hit = status == 0;

    bench_expect(worker, status, -ENOENT);
    answers->count++;
    answers->hits += hit;
    answers->wrong_bits |= (bench_value_stamp(copy) ^ index) & -hit;
}

static inline void end_answers(struct bench_worker *worker, const struct answers *answers)
{
    if (answers->wrong_bits & answers->mask)
        bench_wrong("%s gave a wrong answer: a get returned another key's value",
                    worker->store->name);
    worker->lookups += answers->count;
    worker->hits += answers->hits;
}

/* Knowing if a key should be there costs a cache miss, so one key of each batch is checked. */
static void check_presence(const struct bench_worker *worker, size_t position, int status)
{
    const struct bench_store *const store = worker->store;

    if (!store->changed &&
        bench_keys_was_loaded(store->spec.keys, worker->batch.indexes[position]) != (status == 0))
        bench_wrong("%s gave a wrong answer: a get %s", store->name,
                    status ? "missed a key that was loaded" : "found a key that was never stored");
}

static bool draw_keys(struct bench_worker *worker)
{
    if (worker->work->deck)
        bench_deck_draw(worker->work->deck, &worker->batch, &worker->random);
    else
        bench_keys_draw(worker->store->spec.keys, &worker->batch, &worker->random);
    return true;
}

static void call_get(struct bench_worker *worker, size_t first, size_t end)
{
    int (*const get)(void *, const void *, size_t, void *) = worker->store->ops->get;
    const struct bench_batch *const batch = &worker->batch;
    struct answers answers = begin_answers(worker);
    int status = 0;

    for (size_t i = first; i < end; i++) {
        status = get(worker->session, batch->keys[i].bytes, batch->keys[i].length, worker->copies);
        note_answer(worker, &answers, status, worker->copies, batch->indexes[i]);
    }
    end_answers(worker, &answers);
    if (end == BENCH_BATCH)
        check_presence(worker, end - 1, status);
    worker->done += end - first;
}

static void call_get_many(struct bench_worker *worker, size_t first, size_t end)
{
    const struct bench_batch *const batch = &worker->batch;
    const size_t count = worker->work->batch_keys;
    struct fs_lookup *const items = worker->items;
    struct answers answers = begin_answers(worker);

    for (size_t at = first; at < end; at += count) {
        for (size_t i = 0; i < count; i++) {
            items[i].key = batch->keys[at + i].bytes;
            items[i].key_len = batch->keys[at + i].length;
        }
        bench_expect(worker, worker->store->ops->get_many(worker->session, items, count), 0);
        for (size_t i = 0; i < count; i++)
            note_answer(worker, &answers, items[i].status, items[i].buf, batch->indexes[at + i]);
    }
    end_answers(worker, &answers);
    if (end + count > BENCH_BATCH)
        check_presence(worker, end - 1, items[count - 1].status);
    worker->done += end - first;
}

static void call_scan(struct bench_worker *worker, size_t first, size_t end)
{
    const struct bench_store *const store = worker->store;
    const struct bench_batch *const batch = &worker->batch;
    const uint64_t mask = bench_index_mask(store->spec.value_size);
    const bool rising = bench_keys_are_computed(store->spec.keys) && mask >= BENCH_RANGE_MAX;

    for (size_t i = first; i < end; i++) {
        const int rows =
            store->ops->scan(worker->session, batch->keys[i].bytes, batch->keys[i].length,
                             (int)worker->work->scan_rows, worker->copies);

        if (rows < 0)
            bench_call_failed(store, rows);
        if (rising && rows > 0 &&
            (bench_value_stamp(worker->copies) & mask) + 1 < batch->indexes[i] + (uint64_t)rows)
            bench_wrong("%s gave a wrong answer: a scan went back or repeated a row", store->name);
        worker->done += (uint64_t)rows;
    }
}

static bool draw_keys_and_calls(struct bench_worker *worker)
{
    uint64_t state = worker->random;

    for (size_t i = 0; i < BENCH_BATCH; i++)
        worker->rolls[i] = (uint8_t)bench_random_below(&state, 200);
    worker->random = state;
    return draw_keys(worker);
}

static inline __attribute__((always_inline)) void call_mix(struct bench_worker *worker,
                                                           size_t first, size_t end, bool overwrite)
{
    const struct bench_store_ops *const ops = worker->store->ops;
    const size_t value_size = worker->store->spec.value_size;
    const unsigned updates = worker->work->updates;
    struct answers answers = begin_answers(worker);

    for (size_t i = first; i < end; i++) {
        const struct bench_key key = worker->batch.keys[i];
        const uint64_t index = worker->batch.indexes[i];
        int status;

        if (worker->rolls[i] >= 2 * updates) {
            status = ops->get(worker->session, key.bytes, key.length, worker->copies);
            note_answer(worker, &answers, status, worker->copies, index);
        } else if (overwrite) {
            bench_value_set(worker->value, value_size,
                            index | (worker->random + i) << BENCH_INDEX_BITS);
            status = ops->put(worker->session, key.bytes, key.length, worker->value);
            bench_expect(worker, status, 0);
        } else if (worker->rolls[i] < updates) {
            bench_value_set(worker->value, value_size, index);
            status = ops->add(worker->session, key.bytes, key.length, worker->value);
            bench_expect(worker, status, -EEXIST);
            bench_ledger_enter(&worker->ledger, status == 0, key, index & answers.mask);
        } else {
            status = ops->remove(worker->session, key.bytes, key.length);
            bench_expect(worker, status, -ENOENT);
            bench_ledger_enter(&worker->ledger, -(status == 0), key, index & answers.mask);
        }
    }
    if (overwrite && answers.hits != answers.count)
        bench_call_failed(worker->store, -ENOENT);
    end_answers(worker, &answers);
    worker->done += end - first;
}

static void call_update(struct bench_worker *worker, size_t first, size_t end)
{
    call_mix(worker, first, end, false);
}

static void call_overwrite(struct bench_worker *worker, size_t first, size_t end)
{
    call_mix(worker, first, end, true);
}

static void call_counter(struct bench_worker *worker, size_t first, size_t end)
{
    const struct bench_store *const store = worker->store;

    for (size_t i = first; i < end; i++) {
        const struct bench_key key = worker->batch.keys[i];
        int64_t count = 0;

        bench_expect(worker, store->ops->increment(worker->session, key.bytes, key.length, &count),
                     0);
        if (count < 1)
            bench_wrong("%s gave a wrong answer: an increment left a counter below 1", store->name);
        bench_ledger_increment(&worker->ledger, key, 1);
    }
    worker->done += end - first;
}

const struct bench_role bench_role_get = {"get", draw_keys, call_get};
const struct bench_role bench_role_get_many = {"get-many", draw_keys, call_get_many};
const struct bench_role bench_role_scan = {"scan", draw_keys, call_scan};
const struct bench_role bench_role_update = {"update", draw_keys_and_calls, call_update};
const struct bench_role bench_role_overwrite = {"overwrite", draw_keys_and_calls, call_overwrite};
const struct bench_role bench_role_counter = {"counter", draw_keys, call_counter};
