/* Six processes make every kind of call on three keys while they and the daemon are killed. */
#include "tests/crash/cases.h"
#include "tests/crash/oracle/linear.h"
#include "tests/crash/rig/crew.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    KEYS = 3,
    CALLS_MAX = 20000, /* of each member in a round */
    TORTURE_ROUNDS = 8,
    SHORT_TTL_MS = 1,
    LONG_TTL_MS = 3600000
};

/* Shared. A member's replacement goes on with its log. */
struct log {
    _Atomic size_t count;
    int64_t last_seen[KEYS];
    struct call calls[CALLS_MAX + KEYS];
};

static struct call invent_call(const struct log *log, uint32_t member, uint64_t *random)
{
    static const enum call_op mix[] = {CALL_GET,    CALL_GET,       CALL_GET,  CALL_TTL,  CALL_PUT,
                                       CALL_PUT,    CALL_ADD,       CALL_ADD,  CALL_CAS,  CALL_CAS,
                                       CALL_DELETE, CALL_DELETE_IF, CALL_INCR, CALL_INCR, CALL_INCR,
                                       CALL_EXPIRE, CALL_TAKE};
    static const uint32_t ttls[] = {0, 0, SHORT_TTL_MS, LONG_TTL_MS};
    struct call call = {.op = mix[test_random(random) % (sizeof mix / sizeof *mix)],
                        .process = member,
                        .key = (uint32_t)(test_random(random) % KEYS),
                        .ttl_ms = ttls[test_random(random) % (sizeof ttls / sizeof *ttls)],
                        .status = CALL_UNFINISHED,
                        .began = call_clock()};
    call.expected = log->last_seen[call.key];

    /* Each stored value is unique, so that a read can come from one write only. */
    const uint64_t serial = log->count * CREW_SIZE + member;
    if (call.op == CALL_INCR)
        call.value = 1 + (int64_t)(test_random(random) % 9);
    else if (test_random(random) % 2)
        call.value = (int64_t)serial * 100000;
    else
        call.value = SAMPLE_BLOB(serial, sample_size_mix(test_random(random)));
    return call;
}

static void log_call(struct log *log, fs_map *map, uint32_t member, uint64_t *random)
{
    struct call *call = &log->calls[log->count];
    *call = invent_call(log, member, random);
    log->count++;
    call_run(map, call);
    if (call->status == 0 && (call->op == CALL_GET || call->op == CALL_INCR))
        log->last_seen[call->key] = call->result;
    else if (call->status == 0 && (call->op == CALL_PUT || call->op == CALL_ADD))
        log->last_seen[call->key] = call->value;
}

/* For each key, a scan or a batch promises as much as a get at some moment during it. */
static void log_all(struct log *log, fs_map *map, uint32_t member, uint64_t way)
{
    int64_t seen[KEYS];
    const uint64_t began = call_clock();
    if (way == 2)
        call_batch(map, 0, KEYS, seen);
    else
        call_scan(map, 0, KEYS, way, seen);
    const uint64_t ended = call_clock();
    for (uint32_t key = 0; key < KEYS; key++)
        log->calls[log->count + key] = call_as_get(member, key, seen[key], began, ended);
    log->count += KEYS;
}

static void log_pop(struct log *log, fs_map *map, uint32_t member, bool reverse)
{
    struct call *calls = &log->calls[log->count];
    call_prepare_pop(calls, KEYS, member);
    log->count += KEYS;
    call_conclude_pop(calls, KEYS, call_invoke_pop(map, reverse));
}

static void work(fs_map *map, uint32_t member, uint64_t *random, void *arg)
{
    struct log *log = (struct log *)arg + member;
    if (log->count >= CALLS_MAX)
        pause();
    else if (test_random(random) % 16 == 0)
        log_all(log, map, member, test_random(random) % 3);
    else if (test_random(random) % 32 == 0)
        log_pop(log, map, member, test_random(random) % 2);
    else
        log_call(log, map, member, random);
}

/* Returns whether it died inside a call. */
static bool kill_member(struct crew *crew, struct log *logs, uint32_t member)
{
    crew_kill(crew, member);
    struct log *log = &logs[member];
    bool was_inside = false;
    for (size_t i = log->count > KEYS ? log->count - KEYS : 0; i < log->count; i++) {
        if (log->calls[i].status == CALL_UNFINISHED && !log->calls[i].ended) {
            log->calls[i].ended = call_clock();
            was_inside = true;
        }
    }
    return was_inside;
}

static uint32_t members_with_room(const struct log *logs)
{
    uint32_t count = 0;
    for (uint32_t member = 0; member < CREW_SIZE; member++)
        count += logs[member].count < CALLS_MAX;
    return count;
}

struct counts {
    uint64_t calls;
    uint64_t overlaps;
    uint64_t cut_short;
    uint64_t stops;
};

static void record_round(struct stage *stage, struct log *logs, uint64_t round,
                         struct counts *counts)
{
    struct crew crew;
    crew_start(&crew, stage, work, logs);
    crew.random += round;
    for (uint32_t turn = 1; members_with_room(logs) > CREW_SIZE / 2 || turn <= 4; turn++) {
        const uint32_t member = crew_pick(&crew);
        crew_await(&crew, member);
        crew_stop(&crew, crew_pick(&crew), 2000);
        counts->cut_short += kill_member(&crew, logs, member);
        crew_replace(&crew, member);
        if (turn % 16 == 4) {
            stage_kill_daemon(stage);
            test_daemon_start(&stage->daemon);
        }
    }
    for (uint32_t member = 0; member < CREW_SIZE; member++)
        counts->cut_short += kill_member(&crew, logs, member);
    counts->stops += crew.stops;
}

static void check_round(const struct stage *stage, const struct log *logs, struct counts *counts)
{
    struct call *calls = calloc(CREW_SIZE + 1, sizeof logs->calls);
    ck_assert_ptr_nonnull(calls);
    size_t count = 0;
    for (uint32_t member = 0; member < CREW_SIZE; member++) {
        memcpy(calls + count, logs[member].calls, logs[member].count * sizeof *calls);
        count += logs[member].count;
    }
    stage_require_clean(stage);
    for (uint32_t key = 0; key < KEYS; key++, count++) {
        calls[count] = (struct call){.op = CALL_GET, .process = CREW_SIZE, .key = key};
        call_run(stage->map, &calls[count]);
    }
    counts->overlaps += linear_require(calls, count);
    counts->calls += count;
    free(calls);
}

START_TEST(histories_are_linearizable)
{
    struct stage stage;
    stage_open(&stage, &test_kinds[_i], "256M", 0);
    struct log *logs = test_shared(CREW_SIZE * sizeof *logs);
    struct counts counts = {0};
    const uint64_t rounds = test_is_torture() ? TORTURE_ROUNDS : 1;
    /* A history in which nothing raced or was cut short would prove nothing. */
    for (uint64_t round = 0; round < rounds || !counts.overlaps || !counts.cut_short; round++) {
        memset(logs, 0, CREW_SIZE * sizeof *logs);
        record_round(&stage, logs, round, &counts);
        check_round(&stage, logs, &counts);
        stage_clear(&stage, KEYS);
        stage_require_empty(&stage);
    }
    stage_report("histories %s: %" PRIu64 " calls, %" PRIu64 " overlapping, %" PRIu64
                 " cut short by a kill, %" PRIu64 " stops",
                 stage.kind->name, counts.calls, counts.overlaps, counts.cut_short, counts.stops);
    stage_close(&stage);
}
END_TEST

void add_histories_case(Suite *suite)
{
    add_case_of_kinds(suite, "histories", histories_are_linearizable);
}
