/*
 * Four writers churn the keys of a ledger while two readers check scans and gets against it: first
 * with processes only stopped, then in a storm of kills.
 */
#include "tests/crash/cases.h"
#include "tests/crash/oracle/ledger.h"
#include "tests/crash/rig/crew.h"

#include <inttypes.h>

enum {
    WRITERS = 4,
    GETS_PER_SCAN = 64,
    KILLS_PER_DAEMON = 100
};

/* Shared. */
struct books {
    struct ledger ledger;
    _Atomic uint64_t writes;
    _Atomic uint64_t scans[2]; /* forward and reverse */
    _Atomic uint64_t rows;
    uint64_t moved_bytes;
    uint64_t ejections;
    /* All writers add to one counter, kept past the ledger's keys. */
    _Atomic int64_t increments_begun;
    _Atomic int64_t increments_acknowledged;
};

static void increment(struct books *books, fs_map *map)
{
    const int64_t before = books->increments_acknowledged;
    struct call call = {.op = CALL_INCR, .key = LEDGER_KEYS, .value = 1};
    books->increments_begun++;
    call_run(map, &call);
    test_ok(call.status);
    books->increments_acknowledged++;
    test_require(call.result > before && call.result <= books->increments_begun,
                 "lost write: the counter reached %" PRId64 " after %" PRId64 " increments",
                 call.result, before + 1);
}

static void work(fs_map *map, uint32_t member, uint64_t *random, void *arg)
{
    struct books *books = arg;
    if (member < WRITERS) {
        books->writes += ledger_churn(&books->ledger, map, member, WRITERS, random);
        increment(books, map);
        return;
    }
    const uint32_t from = (uint32_t)(test_random(random) % (LEDGER_KEYS / 2));
    const uint32_t to = from + 1 + (uint32_t)(test_random(random) % (LEDGER_KEYS - from));
    const bool reverse = member % 2;
    books->rows += ledger_verify_scan(&books->ledger, map, from, to, reverse);
    books->scans[reverse]++;
    for (uint32_t i = 0; i < GETS_PER_SCAN; i++)
        ledger_verify_get(&books->ledger, map, (uint32_t)(test_random(random) % LEDGER_KEYS));
}

static void audit(struct stage *stage, struct crew *crew, struct books *books)
{
    for (uint32_t member = 0; member < CREW_SIZE; member++)
        crew_kill(crew, member);
    books->moved_bytes = test_status_number(&stage->daemon, "moved_bytes");
    books->ejections = test_status_number(&stage->daemon, "ejections");
    stage_require_clean(stage);
    for (uint32_t key = 0; key < LEDGER_KEYS; key++)
        ledger_verify_get(&books->ledger, stage->map, key);
    ledger_verify_scan(&books->ledger, stage->map, 0, LEDGER_KEYS, false);
    increment(books, stage->map);
    stage_clear(stage, LEDGER_KEYS + 1);
    stage_require_empty(stage);
    stage_close(stage);
}

START_TEST(scans_keep_their_promise_under_churn)
{
    struct stage stage;
    stage_open(&stage, &test_kinds[_i], "1G", 0);
    struct books *books = test_shared(sizeof *books);
    struct crew crew;
    crew_start(&crew, &stage, work, books);
    const uint64_t scans = test_is_torture() ? 2000 : 150;
    while (books->scans[0] < scans || books->scans[1] < scans || books->writes < 100 * scans) {
        crew_stop(&crew, crew_pick(&crew), 30000);
        crew_require_alive(&crew);
    }
    audit(&stage, &crew, books);
    stage_report("scans %s: %" PRIu64 " forward and %" PRIu64 " reverse, of %" PRIu64
                 " rows, during %" PRIu64 " writes, %" PRIu64 " ejections and the move of %" PRIu64
                 " bytes",
                 stage.kind->name, books->scans[0], books->scans[1], books->rows, books->writes,
                 books->ejections, books->moved_bytes);
    ck_assert(!(stage.kind->flags & FS_ENGINE_WIDE) ||
              (books->ejections > 0 && books->moved_bytes > 0));
}
END_TEST

static void disrupt(struct crew *crew, uint32_t member)
{
    crew_wait(crew, 1000);
    crew_kill(crew, member);
    crew_replace(crew, member);
}

START_TEST(a_storm_of_kills_loses_and_leaks_nothing)
{
    struct stage stage;
    stage_open(&stage, &test_kinds[_i], "1G", 0);
    struct books *books = test_shared(sizeof *books);
    struct crew crew;
    crew_start(&crew, &stage, work, books);
    static const uint32_t sizes[2][2] = {{1, 2}, {5, 100}};
    const uint32_t daemon_kills = sizes[test_is_torture()][_i < TEST_ENGINE_COUNT];
    for (uint32_t round = 1; round <= daemon_kills; round++) {
        while (crew.kills < round * KILLS_PER_DAEMON) {
            const uint32_t member = crew_pick(&crew);
            /* Now and then one dies while it attaches, which is not counted. */
            if (crew.kills % 8 != 0)
                crew_await(&crew, member);
            disrupt(&crew, member);
        }
        stage_kill_daemon(&stage);
        disrupt(&crew, crew_pick(&crew));
        test_daemon_start(&stage.daemon);
    }
    audit(&stage, &crew, books);
    stage_report("storm %s: %" PRIu64 " client kills, %u daemon kills, %" PRIu64
                 " acknowledged writes",
                 stage.kind->name, crew.kills, daemon_kills, books->writes);
}
END_TEST

void add_scans_case(Suite *suite)
{
    add_case_of_kinds(suite, "scans", scans_keep_their_promise_under_churn);
}

void add_storm_case(Suite *suite)
{
    add_case_of_kinds(suite, "storm", a_storm_of_kills_loses_and_leaks_nothing);
}
