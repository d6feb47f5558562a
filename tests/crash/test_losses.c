/*
 * A node is linked, and its change record never arrives. The daemon then runs one round at a time,
 * and after each the key must be found: the watermark may not pass its pending mark before a sweep
 * has listed it.
 */
#include "libclient/attach/client.h"
#include "tests/crash/cases.h"
#include "tests/crash/rig/captive.h"
#include "tests/crash/rig/victim.h"

enum {
    VALUE = 7,
    WATERMARK_MOVES = 8 /* more than a collection needs */
};

static void put(const struct stage *stage, uint32_t key)
{
    struct call call = {.op = CALL_PUT, .key = key, .value = VALUE};

    call_run(stage->map, &call);
    test_ok(call.status);
}

static void require_found(const struct stage *stage, uint32_t key)
{
    int64_t batched;

    call_batch(stage->map, key, key + 1, &batched);
    test_require(call_read(stage->map, key) == VALUE && batched == VALUE, "wrong answer for key %u",
                 key);
}

/* The overwrites keep grace periods coming, and set no pending mark. */
static void read_after_each_round(struct captive *captive, uint32_t key)
{
    struct stage *const stage = captive->stage;
    const struct fsi_header *const header = stage->client->segment.header;
    const uint64_t give_up = test_now_ms() + TEST_PATIENCE_MS;
    uint32_t moves = 0;

    for (uint64_t watermark = header->watermark; moves < WATERMARK_MOVES;
         watermark = header->watermark) {
        test_require(test_now_ms() < give_up, "the watermark has stopped");
        require_found(stage, key);
        put(stage, 0);
        captive_drain(captive);
        moves += watermark != header->watermark;
    }
    captive_release(captive);
    stage_require_clean(stage);
    require_found(stage, key);
}

START_TEST(a_writer_dies_between_its_link_and_its_change)
{
    static const struct scenario insert = {"insert", ACTION_CALL, {CALL_PUT, .value = VALUE}};
    static struct rival rival;
    struct victim victim = {0};
    struct captive captive;
    struct stage stage;
    int64_t seen = SAMPLE_ABSENT;

    stage_open(&stage, &test_kinds[0], RIVAL_STORE_SIZE, 0);
    rival.stage = &stage;
    /* The writer must not be ejected, or the daemon would renew its pending mark. */
    *restless_patience_in(&stage.client->segment) = 1;
    victim_start(&victim, &rival, &insert);
    while (seen == SAMPLE_ABSENT) {
        tracer_advance(&victim.tracer, 1);
        call_scan(stage.map, RIVAL_TARGET, RIVAL_TARGET + 1, false, &seen);
    }
    captive_take(&captive, &stage);
    victim_kill(&victim, &rival);
    read_after_each_round(&captive, RIVAL_TARGET);
    stage_close(&stage);
}
END_TEST

/* A second append sets the map's pending mark, and any other insert sets its bucket's. */
START_TEST(a_ring_overflows)
{
    const uint32_t key = _i ? RIVAL_KEYS + 2 : RIVAL_TARGET;
    static struct rival rival;
    struct captive captive;
    struct stage stage;

    stage_open(&stage, &test_kinds[0], "16M", 0);
    rival.stage = &stage;
    captive_take(&captive, &stage);
    rival_begin(&rival);
    captive_pass_watermark(&captive);
    while (!stage.client->segment.header->changes_lost)
        put(&stage, 0);
    put(&stage, key - 2);
    put(&stage, key);
    read_after_each_round(&captive, key);
    stage_close(&stage);
}
END_TEST

void add_losses_case(Suite *suite)
{
    TCase *const tcase = test_add_case(suite, "losses");

    tcase_add_test(tcase, a_writer_dies_between_its_link_and_its_change);
    tcase_add_loop_test(tcase, a_ring_overflows, 0, 2);
}
