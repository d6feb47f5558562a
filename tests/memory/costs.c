/* What the store costs beyond its data, and who pays. */
#include "tests/memory/cases.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    THREADS = 400,
    VALUES_PER_THREAD = 100,
    /* Rows that expire or may be evicted, for each of which the daemon needs private memory. */
    TRACKED_ROWS = TEST_SANITIZED ? 100000 : 600000,
    /* The tables, the rings of a few writers, and what the daemon commits ahead of need. */
    FIXED_BYTES = 8 << 20,
    RING_BYTES = 64 << 10
};

static uint64_t committed(const struct fixture *fixture)
{
    return test_status_number(&fixture->daemon, "committed_bytes");
}

struct crowd {
    struct fixture fixture;
    pthread_barrier_t all_there;
    atomic_uint next;
};

static void *put_a_little(void *arg)
{
    struct crowd *const crowd = arg;
    const uint64_t own = crowd->next++;
    uint64_t random = test_seed() + own;

    for (uint64_t i = 0; i < VALUES_PER_THREAD; i++) {
        const size_t least = (size_t)50 << test_random(&random) % 7;
        test_ok(row_put(crowd->fixture.map, own * VALUES_PER_THREAD + i,
                        least + test_random(&random) % (least * 3 / 2)));
    }
    pthread_barrier_wait(&crowd->all_there);
    return NULL;
}

START_TEST(many_threads_take_no_more_than_they_write)
{
    static struct crowd crowd;
    pthread_t threads[THREADS];

    fixture_open(&crowd.fixture, "1G", 0);
    test_ok(pthread_barrier_init(&crowd.all_there, NULL, THREADS));
    for (size_t i = 0; i < THREADS; i++)
        threads[i] = thread_start(put_a_little, &crowd);
    for (size_t i = 0; i < THREADS; i++)
        thread_join(threads[i]);
    const uint64_t used = test_settle(&crowd.fixture.daemon);
    ck_assert_uint_le(test_status_number(&crowd.fixture.daemon, "span_free_bytes"), 8 * MIB);
    ck_assert_uint_le(committed(&crowd.fixture),
                      used * 3 / 2 + 2 * FIXED_BYTES + THREADS * RING_BYTES);
    test_ok(row_put(crowd.fixture.map, 0, 200000));
    fixture_close(&crowd.fixture);
}
END_TEST

static size_t mixed_len(uint64_t number)
{
    const uint64_t random = test_random(&number);

    return random % 100 == 0 ? random / 100 % 40000 : random / 100 % 200;
}

static bool survives(uint64_t number)
{
    number += test_seed() << 32;
    return test_random(&number) % 10 == 0;
}

static void await_memory_back(const struct fixture *fixture)
{
    const uint64_t goal = test_settle(&fixture->daemon) * 3 / 2 + FIXED_BYTES;

    for (const uint64_t give_up = test_now_ms() + 60000; committed(fixture) > goal;
         test_sleep_ms(200))
        test_require(test_now_ms() < give_up, "%lu bytes are still committed", committed(fixture));
}

START_TEST(memory_goes_back_after_most_keys_are_deleted)
{
    const uint64_t rows = 250000;
    struct fixture fixture;

    fixture_open(&fixture, "256M", 0);
    for (uint64_t number = 0; number < rows; number++)
        test_ok(row_put(fixture.map, number, mixed_len(number)));
    for (uint64_t number = 0; number < rows; number++)
        test_ok(survives(number) ? 0 : row_delete(fixture.map, number));
    await_memory_back(&fixture);
    for (uint64_t number = 0; number < rows; number++)
        test_returns(row_check(fixture.map, number, mixed_len(number)),
                     survives(number) ? 0 : -ENOENT);
    fixture_close(&fixture);
}
END_TEST

/* Each map is filled before the next is made, so their records are made among the rows. */
START_TEST(memory_goes_back_after_many_maps_are_emptied)
{
    enum {
        MAPS = 8000,
        ROWS_PER_MAP = 50
    };
    static fs_map *maps[MAPS];
    struct fixture fixture;

    fixture_open(&fixture, "256M", 0);
    for (uint64_t map = 0; map < MAPS; map++) {
        maps[map] = map_open_numbered(fixture.client, (uint32_t)map, FS_CREATE | FS_EXCL);
        for (uint64_t row = 0; row < ROWS_PER_MAP; row++)
            test_ok(row_put(maps[map], row, mixed_len(map * ROWS_PER_MAP + row)));
    }
    ck_assert_uint_gt(committed(&fixture), 128 * MIB);
    for (size_t map = 0; map < MAPS; map++) {
        rows_delete(maps[map], 0, ROWS_PER_MAP);
        fs_map_close(maps[map]);
    }
    await_memory_back(&fixture);
    fixture_close(&fixture);
}
END_TEST

/* A list of the map's blocks would take four bytes for each, and a mark bitmap takes one bit. */
START_TEST(a_dropped_map_is_freed_in_little_private_memory)
{
    const uint64_t rows = TEST_SANITIZED ? 100000 : 2000000;
    struct fixture fixture;

    fixture_open(&fixture, "256M", 0);
    fs_map *const doomed = test_create_map(fixture.client, "doomed", 0);
    rows_put(doomed, 0, rows, 8);
    fs_map_close(doomed);
    test_settle(&fixture.daemon);
    const uint64_t before = test_private_bytes(&fixture.daemon);
    test_ok(fs_map_drop(fixture.client, "doomed"));
    while (test_status_number(&fixture.daemon, "used_bytes") > fixture.empty_bytes) {
        const uint64_t now = test_private_bytes(&fixture.daemon);
        test_require(TEST_SANITIZED || now <= before + 2 * MIB,
                     "the daemon grew from %lu to %lu bytes", before, now);
    }
    fixture_close(&fixture);
}
END_TEST

static uint64_t settled_private_bytes(const struct fixture *fixture)
{
    test_settle(&fixture->daemon);
    return test_private_bytes(&fixture->daemon);
}

/* Waits for most of the growth to go back. A sanitizer holds on to what is freed. */
static void await_private_memory_back(const struct fixture *fixture, uint64_t before, uint64_t peak)
{
    if (TEST_SANITIZED)
        return;
    ck_assert_uint_gt(peak, before + 8 * MIB);
    for (uint64_t give_up = test_now_ms() + TEST_PATIENCE_MS, now;
         now = test_private_bytes(&fixture->daemon), now > before + (peak - before) / 4;
         test_sleep_ms(20))
        test_require(test_now_ms() < give_up,
                     "the daemon grew from %lu to %lu bytes, and still has %lu", before, peak, now);
}

/*
 * All rows first live for an hour, so that none expires before the peak is measured. The timers
 * that remain in the two runs lie on either side of a size at which their pool is halved.
 */
START_TEST(private_memory_goes_back_after_most_rows_expire)
{
    const uint64_t rows = TRACKED_ROWS + (uint64_t)_i * TRACKED_ROWS / 6;
    const uint64_t lasting = (rows + 19) / 20;
    struct fixture fixture;

    fixture_open(&fixture, "256M", 0);
    const uint64_t before = settled_private_bytes(&fixture);
    for (uint64_t key = 0; key < rows; key++)
        test_ok(fs_put_ttl(fixture.map, &key, sizeof key, BYTES("value"), HOUR_MS));
    const uint64_t peak = settled_private_bytes(&fixture);
    for (uint64_t key = 0; key < rows; key++)
        test_ok(key % 20 ? fs_put_ttl(fixture.map, &key, sizeof key, BYTES("value"), 1000) : 0);
    await(fixture_map_number(&fixture, "entries") == lasting);
    await_private_memory_back(&fixture, before, peak);
    ck_assert_uint_eq(map_count(fixture.map, 0), lasting);
    fixture_close(&fixture);
}
END_TEST

/* A small cache is filled last, so what the daemon has for its rows lies behind all the rest. */
START_TEST(private_memory_goes_back_after_a_large_cache_is_dropped)
{
    struct fixture fixture;

    fixture_open(&fixture, "256M", 0);
    fs_map *const large = test_create_map(fixture.client, "large", FS_EVICT);
    fs_map *const small = test_create_map(fixture.client, "small", FS_EVICT);
    const uint64_t before = settled_private_bytes(&fixture);
    rows_put(large, 0, TRACKED_ROWS, 8);
    rows_put(small, 0, 1000, 8);
    const uint64_t peak = settled_private_bytes(&fixture);
    fs_map_close(large);
    test_ok(fs_map_drop(fixture.client, "large"));
    await_private_memory_back(&fixture, before, peak);

    /* The daemon can still evict each of those rows. */
    rows_expect(small, 0, 1000, 8);
    test_ok(fs_map_set_limit(small, 1));
    await(map_count(small, 0) == 0);
    fs_map_close(small);
    fixture_close(&fixture);
}
END_TEST

static size_t populated_bytes;

/* Takes the place of libc's, to count what this process commits, and so is charged for. */
int madvise(void *addr, size_t len, int advice)
{
    if (advice == MADV_POPULATE_WRITE)
        __atomic_add_fetch(&populated_bytes, len, __ATOMIC_RELAXED);
    return (int)syscall(SYS_madvise, addr, len, advice);
}

START_TEST(the_daemon_pays_for_what_a_fast_client_writes)
{
    static char value[FS_VALUE_MAX];
    struct fixture fixture;

    fixture_open(&fixture, "1G", 0);
    for (uint64_t key = 0; key < 200; key++)
        test_ok(fs_put(fixture.map, &key, sizeof key, value, sizeof value));
    ck_assert_uint_ge(populated_bytes, RING_BYTES);
    ck_assert_uint_le(populated_bytes, 4 * MIB);

    /* With no daemon, it pays for itself. */
    test_daemon_stop(&fixture.daemon, SIGKILL);
    for (uint64_t key = 200; key < 280; key++)
        test_ok(fs_put(fixture.map, &key, sizeof key, value, sizeof value));
    ck_assert_uint_ge(populated_bytes, 20 * MIB);
    fixture_close(&fixture);
}
END_TEST

void costs_add_tests(TCase *tcase)
{
    tcase_add_test(tcase, many_threads_take_no_more_than_they_write);
    tcase_add_test(tcase, memory_goes_back_after_most_keys_are_deleted);
    tcase_add_test(tcase, memory_goes_back_after_many_maps_are_emptied);
    tcase_add_test(tcase, a_dropped_map_is_freed_in_little_private_memory);
    tcase_add_loop_test(tcase, private_memory_goes_back_after_most_rows_expire, 0, 2);
    tcase_add_test(tcase, private_memory_goes_back_after_a_large_cache_is_dropped);
    tcase_add_test(tcase, the_daemon_pays_for_what_a_fast_client_writes);
}
