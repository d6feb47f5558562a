#include "tests/memory/drift.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#define ABSENT UINT32_MAX

struct row {
    uint32_t len;
    bool expires;
};

struct worker {
    struct drift *drift;
    fs_map *map;
    uint32_t index;
    uint32_t keys;
    uint32_t present;
    uint64_t random;
    struct row *rows;
};

static uint8_t value[FS_VALUE_MAX];

static uint64_t cost_of(uint32_t len)
{
    return len == ABSENT ? 0 : 8 + len + 64;
}

/* Neighbouring keys belong to different workers. */
static uint64_t number_of(const struct worker *worker, uint32_t row)
{
    return (uint64_t)row * worker->drift->workers + worker->index;
}

static double fraction(uint64_t *random)
{
    return (double)(test_random(random) >> 11) * 0x1p-53;
}

/* Each phase has its own typical size, and a spread from none to all sizes at once. */
static uint32_t draw_len(struct worker *worker)
{
    uint64_t phase =
        worker->drift->seed * 1000003 + worker->drift->written / worker->drift->live_limit;
    const double centre = 5 + 15 * fraction(&phase);
    const double spread = 12 * pow(fraction(&phase), 3);

    return (uint32_t)fmin(exp2(centre + spread * (2 * fraction(&worker->random) - 1)),
                          FS_VALUE_MAX);
}

static void forget(struct worker *worker, uint32_t row)
{
    worker->drift->live[worker->index] -= cost_of(worker->rows[row].len);
    worker->present -= worker->rows[row].len != ABSENT;
    worker->rows[row].len = ABSENT;
}

/* One row in fifty is hardly ever deleted, and so outlives the others of its size. */
static void delete_one(struct worker *worker)
{
    uint32_t row = (uint32_t)(test_random(&worker->random) % worker->keys);

    while (worker->rows[row].len == ABSENT)
        row = (row + 1) % worker->keys;
    if (row % 50 == 0 && test_random(&worker->random) % 16)
        return;
    const int status = row_delete(worker->map, number_of(worker, row));
    test_ok(status == -ENOENT && worker->rows[row].expires ? 0 : status);
    forget(worker, row);
}

static bool has_room(const struct drift *drift, uint64_t bytes)
{
    for (uint32_t worker = 0; worker < drift->workers; worker++)
        bytes += drift->live[worker];
    return bytes <= drift->live_limit;
}

/* The first look keeps reservations that will fail from counting against the other workers. */
static bool reserve(const struct worker *worker, uint64_t bytes)
{
    if (!has_room(worker->drift, bytes))
        return false;
    worker->drift->live[worker->index] += bytes;
    const bool fits = has_room(worker->drift, 0);
    worker->drift->live[worker->index] -= fits ? 0 : bytes;
    return fits;
}

static void put_one(struct worker *worker)
{
    const uint32_t row = (uint32_t)(test_random(&worker->random) % worker->keys);
    const uint32_t len = draw_len(worker);
    const uint64_t ttl_ms =
        test_random(&worker->random) % 8 ? 0 : 1 + test_random(&worker->random) % 2000;
    uint8_t key[8];

    while (!reserve(worker, cost_of(len))) {
        if (!worker->present) {
            test_sleep_ms(10);
            return;
        }
        delete_one(worker);
    }
    fs_key_from_u64(key, number_of(worker, row));
    stamp_write(value, len, number_of(worker, row));
    const int status = fs_put_ttl(worker->map, key, sizeof key, value, len, ttl_ms);
    test_require(status == 0, "a put of %u bytes failed: %s", len, fs_strerror(status));
    forget(worker, row);
    worker->rows[row] = (struct row){len, ttl_ms > 0};
    worker->present++;
    worker->drift->written += cost_of(len);
}

static void read_own(struct worker *worker)
{
    const uint32_t row = (uint32_t)(test_random(&worker->random) % worker->keys);
    const struct row expected = worker->rows[row];
    const int status = row_check(worker->map, number_of(worker, row), expected.len);

    test_require(status == (expected.len == ABSENT ? -ENOENT : 0) ||
                     (status == -ENOENT && expected.expires),
                 "reading key %lu: %s", number_of(worker, row), fs_strerror(status));
}

static void scan_others(struct worker *worker)
{
    fs_cursor *cursor = NULL;
    const void *key = NULL;
    const void *found = NULL;
    size_t len = 0;
    uint8_t from[8];

    fs_key_from_u64(from, test_random(&worker->random) % DRIFT_KEYS);
    test_ok(fs_cursor_open(worker->map, NULL, 0, NULL, 0,
                           test_random(&worker->random) % 2 ? FS_REVERSE : 0, &cursor));
    test_ok(fs_cursor_seek(cursor, from, sizeof from));
    for (int left = 3, status;
         left > 0 && (status = fs_cursor_next(cursor, &key, NULL, &found, &len)); left--)
        test_require(status == 1 && stamp_is_on(found, len, fs_key_to_u64(key)),
                     "a scan has gone wrong");
    fs_cursor_close(cursor);
}

static void work(struct worker *worker)
{
    const bool is_heir = worker->drift->live[worker->index] > 0;

    for (uint32_t row = 0; row < worker->keys; row++) {
        const int status = is_heir ? row_delete(worker->map, number_of(worker, row)) : 0;

        test_ok(status == -ENOENT ? 0 : status);
        worker->rows[row].len = ABSENT;
    }
    worker->drift->live[worker->index] = 0;
    for (uint64_t turn = 0; !worker->drift->stopping; turn++) {
        put_one(worker);
        read_own(worker);
        if (turn % 16 == 0) {
            scan_others(worker);
            worker->drift->calls += 33;
        }
    }
}

pid_t drift_spawn(struct drift *drift, fs_map *map, uint32_t worker)
{
    static struct row rows[DRIFT_KEYS];
    const pid_t child = test_fork();

    if (child == 0) {
        work(&(struct worker){.drift = drift,
                              .map = map,
                              .index = worker,
                              .keys = DRIFT_KEYS / drift->workers,
                              .random = drift->seed + drift->written + worker,
                              .rows = rows});
        _exit(0);
    }
    return child;
}
