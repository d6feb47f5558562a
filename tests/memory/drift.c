#include "tests/memory/drift.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#define ABSENT UINT32_MAX
/* A worker makes or drops a map for each so many bytes that it writes. */
#define BYTES_PER_MAP_CHANGE 32768U

struct row {
    uint32_t len;
    bool expires;
};

struct worker {
    struct drift *drift;
    fs_client *client;
    fs_map *map;
    uint32_t index;
    uint32_t keys;
    uint32_t present;
    uint64_t random;
    struct row *rows;
    uint64_t written; /* bytes for which it has yet to make or drop a map */
    bool has_map[DRIFT_MAPS];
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

/* The worker must have a row. */
static uint32_t draw_present_row(struct worker *worker)
{
    uint32_t row = (uint32_t)(test_random(&worker->random) % worker->keys);

    while (worker->rows[row].len == ABSENT)
        row = (row + 1) % worker->keys;
    return row;
}

/* One row in fifty is hardly ever deleted, and so outlives the others of its size. */
static void delete_one(struct worker *worker)
{
    const uint32_t row = draw_present_row(worker);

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

/* Deletes rows until it can reserve the bytes. False: it has none left. */
static bool make_room(struct worker *worker, uint64_t bytes)
{
    while (!reserve(worker, bytes)) {
        if (!worker->present) {
            test_sleep_ms(10);
            return false;
        }
        delete_one(worker);
    }
    return true;
}

static void put(struct worker *worker, uint32_t row, uint32_t len)
{
    const uint64_t ttl_ms =
        test_random(&worker->random) % 8 ? 0 : 1 + test_random(&worker->random) % 2000;
    uint8_t key[8];

    if (!make_room(worker, cost_of(len)))
        return;
    fs_key_from_u64(key, number_of(worker, row));
    stamp_write(value, len, number_of(worker, row));
    const int status = fs_put_ttl(worker->map, key, sizeof key, value, len, ttl_ms);
    test_require(status == 0, "a put of %u bytes failed: %s", len, fs_strerror(status));
    forget(worker, row);
    worker->rows[row] = (struct row){len, ttl_ms > 0};
    worker->present++;
    worker->written += cost_of(len);
    worker->drift->written += cost_of(len);
}

static void put_one(struct worker *worker)
{
    const uint32_t row = (uint32_t)(test_random(&worker->random) % worker->keys);

    put(worker, row, draw_len(worker));
}

/* A value grows or shrinks, by a few bytes or by much. */
static void resize_one(struct worker *worker)
{
    const uint32_t row = draw_present_row(worker);
    const uint32_t len = worker->rows[row].len;
    const uint32_t few = 1 + (uint32_t)(test_random(&worker->random) % 16);
    const uint32_t lens[] = {len + 1, len + few, len > few ? len - few : 0, 2 * len, len / 2, few};
    const uint32_t next = lens[test_random(&worker->random) % COUNT_OF(lens)];

    put(worker, row, next < FS_VALUE_MAX ? next : FS_VALUE_MAX);
}

/* A map is less likely to be dropped than made, so in time three quarters of them exist. */
static void make_or_drop_map(struct worker *worker)
{
    const uint64_t cost = MAP_LIVE_BYTES + cost_of(8);
    const uint32_t own =
        (uint32_t)(test_random(&worker->random) % (DRIFT_MAPS / worker->drift->workers));
    const uint32_t number = (uint32_t)number_of(worker, own);

    if (!worker->has_map[own] && make_room(worker, cost)) {
        maps_make(worker->client, number, number + 1);
        worker->has_map[own] = true;
    } else if (worker->has_map[own] && test_random(&worker->random) % 3 == 0) {
        test_ok(fs_map_drop(worker->client, map_name_of(number).text));
        worker->drift->live[worker->index] -= cost;
        worker->has_map[own] = false;
    }
}

static void vary(struct worker *worker)
{
    if (worker->present && test_random(&worker->random) % 2)
        resize_one(worker);
    for (; worker->written >= BYTES_PER_MAP_CHANGE; worker->written -= BYTES_PER_MAP_CHANGE)
        make_or_drop_map(worker);
}

/* Drops those that exist of the maps from `first` on, `step` apart, and counts them. */
static uint32_t drop_maps(fs_client *client, uint32_t first, uint32_t step)
{
    uint32_t dropped = 0;

    for (uint32_t number = first; number < DRIFT_MAPS; number += step) {
        const int status = fs_map_drop(client, map_name_of(number).text);

        test_ok(status == -ENOENT ? 0 : status);
        dropped += status == 0;
    }
    return dropped;
}

uint32_t drift_drop_maps(fs_client *client)
{
    return drop_maps(client, 0, 1);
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
    if (is_heir)
        drop_maps(worker->client, worker->index, worker->drift->workers);
    worker->drift->live[worker->index] = 0;
    for (uint64_t turn = 0; !worker->drift->stopping; turn++) {
        put_one(worker);
        if (worker->drift->is_varied)
            vary(worker);
        read_own(worker);
        if (turn % 16 == 0) {
            scan_others(worker);
            worker->drift->calls += 33;
        }
    }
}

pid_t drift_spawn(struct drift *drift, const struct fixture *fixture, uint32_t worker)
{
    static struct row rows[DRIFT_KEYS];
    const pid_t child = test_fork();

    if (child == 0) {
        work(&(struct worker){.drift = drift,
                              .client = fixture->client,
                              .map = fixture->map,
                              .index = worker,
                              .keys = DRIFT_KEYS / drift->workers,
                              .random = drift->seed + drift->written + worker,
                              .rows = rows});
        _exit(0);
    }
    return child;
}
