/* A small cache under a storm of kills: it may lose any key, but gives no wrong value or leak. */
#include "tests/crash/cases.h"
#include "tests/crash/oracle/call.h"
#include "tests/crash/rig/crew.h"

#include <errno.h>
#include <inttypes.h>

enum {
    KEYS = 6000,
    LIMIT = 512 << 10,
    KILLS_PER_DAEMON = 60
};

/* Shared. Each key has one writer, whose values carry a rising serial number. */
struct books {
    _Atomic int64_t serials[KEYS]; /* of the last write to have begun */
    _Atomic int64_t settled[KEYS]; /* of the last to have returned */
    _Atomic uint64_t hits;
};

static int64_t value_for(uint32_t key, int64_t serial)
{
    return SAMPLE_BLOB(serial * KEYS + key, sample_size_mix((uint64_t)serial * 7919 + key));
}

static void work(fs_map *map, uint32_t member, uint64_t *random, void *arg)
{
    struct books *const books = arg;
    const uint32_t range = test_random(random) % 2 ? KEYS : KEYS / 50;
    const uint32_t key = (uint32_t)(test_random(random) % range);
    int64_t serial = books->settled[key];
    const int64_t seen = call_read(map, key);

    while (seen != SAMPLE_ABSENT && seen != value_for(key, serial))
        test_require(++serial <= books->serials[key], "lost write: key %u has an old value", key);
    books->hits += seen != SAMPLE_ABSENT;
    if (key % CREW_SIZE != member || (seen != SAMPLE_ABSENT && test_random(random) % 4))
        return;
    serial = ++books->serials[key];
    struct call call = {.op = CALL_PUT,
                        .key = key,
                        .value = value_for(key, serial),
                        .ttl_ms = serial % 3 ? 0 : 1 + key % 100};
    call_run(map, &call);
    test_ok(call.status);
    books->settled[key] = serial;
}

START_TEST(a_cache_survives_a_storm_of_kills)
{
    struct test_kind kind = test_kinds[_i];
    struct books *const books = test_shared(sizeof *books);
    const uint64_t daemon_kills = test_is_torture() ? 10 : 1;
    struct fs_map_info info = {0};
    struct stage stage;
    struct crew crew;

    kind.flags |= FS_EVICT;
    stage_open(&stage, &kind, "256M", 0);
    test_ok(fs_map_set_limit(stage.map, LIMIT));
    crew_start(&crew, &stage, work, books);
    for (uint64_t turn = 1; turn <= daemon_kills * KILLS_PER_DAEMON || !info.evictions; turn++) {
        const uint32_t member = crew_pick(&crew);

        crew_await(&crew, member);
        crew_stop(&crew, crew_pick(&crew), 5000);
        crew_kill(&crew, member);
        crew_replace(&crew, member);
        if (turn % KILLS_PER_DAEMON == KILLS_PER_DAEMON / 2) {
            stage_kill_daemon(&stage);
            test_daemon_start(&stage.daemon);
        }
        test_ok(fs_map_stat(stage.map, &info, sizeof info));
    }
    for (uint32_t member = 0; member < CREW_SIZE; member++)
        crew_kill(&crew, member);
    stage_require_clean(&stage);
    test_ok(fs_map_stat(stage.map, &info, sizeof info));
    ck_assert_uint_le(info.bytes, LIMIT);

    /* A limit of one byte evicts every key, except one that the eviction queues have lost. */
    test_ok(fs_map_set_limit(stage.map, 1));
    stage_require_empty(&stage);
    stage_report("caches %s: %" PRIu64 " client kills, %" PRIu64 " hits, %" PRIu64 " evictions",
                 kind.name, crew.kills, books->hits, info.evictions);
    stage_close(&stage);
}
END_TEST

void add_caches_case(Suite *suite)
{
    tcase_add_loop_test(add_case(suite, "caches"), a_cache_survives_a_storm_of_kills, 0,
                        TEST_ENGINE_COUNT);
}
