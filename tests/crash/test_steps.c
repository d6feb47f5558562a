/*
 * Death at every instruction. Each call is traced once. Then, for each step of the trace, a
 * client is brought to that step and held while a rival works, one is held and ejected there if its
 * engine allows, and one is killed there.
 *
 * Each daemon has one victim at a time, so no collection that another death set off can hide a
 * leak.
 */
#include "libclient/attach/client.h"
#include "tests/crash/cases.h"
#include "tests/crash/oracle/linear.h"
#include "tests/crash/rig/victim.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <stdlib.h>

#define TINY(serial) SAMPLE_BLOB(serial, SAMPLE_TINY)
#define MEDIUM(serial) SAMPLE_BLOB(serial, SAMPLE_MEDIUM)
#define LARGE(serial) SAMPLE_BLOB(serial, SAMPLE_LARGE)

enum {
    HOUR_MS = 3600000,
    SOON_MS = 120, /* passes while the victim is held */
    SAMPLE_ONE_IN = 200,
    SEEK_TRIES = 3
};

/*
 * A form or an instruction set changes only searches and towers, and an engine only calls on keys.
 */
#define EACH_KIND .kinds = TEST_KIND_COUNT
#define EACH_ENGINE .kinds = TEST_ENGINE_COUNT
#define ONCE .kinds = 1
#define AFTER_PUT(...) .setup = {CALL_PUT, .value = __VA_ARGS__}

static const struct scenario scenarios[] = {
    {"insert", ACTION_CALL, {CALL_PUT, .value = TINY(1)}, EACH_KIND},
    {"overwrite", ACTION_CALL, {CALL_PUT, .value = TINY(1)}, AFTER_PUT(TINY(2)), EACH_ENGINE},
    {"delete", ACTION_CALL, {CALL_DELETE}, AFTER_PUT(MEDIUM(2)), EACH_KIND},
    {"large", ACTION_CALL, {CALL_PUT, .value = LARGE(1)}, AFTER_PUT(LARGE(2)), EACH_ENGINE},
    {"cas", ACTION_CALL, {CALL_CAS, .value = 1, .expected = 2}, AFTER_PUT(2), EACH_ENGINE},
    {"delete_if", ACTION_CALL, {CALL_DELETE_IF, .expected = 2}, AFTER_PUT(2), EACH_ENGINE},
    {"take", ACTION_CALL, {CALL_TAKE}, AFTER_PUT(MEDIUM(2)), EACH_ENGINE},
    {"pop", ACTION_POP, ONCE},
    {"reverse-pop", ACTION_REVERSE_POP, ONCE},
    {"incr", ACTION_CALL, {CALL_INCR, .value = 5}, AFTER_PUT(2, .ttl_ms = HOUR_MS), EACH_ENGINE},
    {"expire", ACTION_CALL, {CALL_EXPIRE, .ttl_ms = HOUR_MS}, AFTER_PUT(2), EACH_ENGINE},
    {"extend",
     ACTION_CALL,
     {CALL_EXPIRE, .ttl_ms = HOUR_MS},
     AFTER_PUT(2, .ttl_ms = SOON_MS),
     ONCE},
    {"get", ACTION_CALL, {CALL_GET}, AFTER_PUT(MEDIUM(2)), EACH_KIND},
    {"get-expiring", ACTION_CALL, {CALL_GET}, AFTER_PUT(2, .ttl_ms = SOON_MS), ONCE},
    {"first-add", ACTION_FIRST_CALL, {CALL_ADD, .value = MEDIUM(1), .ttl_ms = HOUR_MS}, ONCE},
    {"get-inline", ACTION_CALL, {CALL_GET}, AFTER_PUT(SAMPLE_BLOB(2, SAMPLE_SMALL)), ONCE},
    {"get-absent", ACTION_CALL, {CALL_GET}, ONCE},
    {"get-unlisted", ACTION_CALL, {CALL_GET}, AFTER_PUT(2), ONCE, .lags = true},
    {"insert-unlisted", ACTION_CALL, {CALL_PUT, .value = TINY(1)}, ONCE, .lags = true},
    {"scan", ACTION_SCAN, AFTER_PUT(2), EACH_ENGINE},
    {"reverse-scan", ACTION_REVERSE_SCAN, AFTER_PUT(2), EACH_ENGINE},
    {"batch", ACTION_BATCH, AFTER_PUT(TINY(2)), ONCE},
    {"view", ACTION_CALL, {CALL_GET, .views = true}, AFTER_PUT(MEDIUM(2)), ONCE},
    {"create-map", ACTION_ON_MAP, {CALL_ADD}, ONCE},
    {"drop-map", ACTION_ON_MAP, {CALL_DELETE}, .setup = {CALL_ADD}, ONCE},
    {"attach", ACTION_ATTACH, ONCE},
    {"detach", ACTION_DETACH, ONCE},
};

enum {
    SCENARIOS = sizeof scenarios / sizeof *scenarios
};

enum fate {
    FATE_KILL,
    FATE_HOLD,
    FATE_EJECT,
    FATE_HOLD_THEN_KILL,
    FATES
};

struct trial {
    uint32_t scenario;
    uint32_t step;
    enum fate fate;
};

/* Shared by the lanes. */
struct plan {
    const struct test_kind *kind;
    struct trace traces[SCENARIOS];
    struct trial *trials;
    size_t count;
    _Atomic size_t next;
    _Atomic uint64_t done[FATES];
    _Atomic uint64_t strays; /* trials that met their fate on another path than the traced one */
};

static void clear(struct rival *rival)
{
    stage_pause(rival->stage, false);
    rival_call(rival, (struct call){.op = CALL_DELETE, .key = RIVAL_MAP_KEY});
    stage_clear(rival->stage, RIVAL_KEYS);
}

/*
 * Returns false if no victim would take the traced path. The victim has then run the same number of
 * steps along another.
 */
static bool bring_to_step(struct victim *victim, struct rival *rival, const struct plan *plan,
                          struct trial trial)
{
    for (int tries = 0; tries < SEEK_TRIES; tries++) {
        victim_start(victim, rival, &scenarios[trial.scenario]);
        if (tracer_seek(&victim->tracer, &plan->traces[trial.scenario], trial.step))
            return true;
        victim_release(victim, rival);
        clear(rival);
    }
    victim_start(victim, rival, &scenarios[trial.scenario]);
    tracer_advance(&victim->tracer, trial.step);
    return false;
}

static void interfere(struct rival *rival, const struct scenario *scenario, struct trial trial)
{
    const uint32_t step = trial.step;
    const bool ejects = trial.fate != FATE_HOLD && (rival->stage->kind->flags & FS_ENGINE_WIDE);

    *restless_patience_in(&rival->stage->client->segment) = !ejects;
    stage_pause(rival->stage, false);
    if (scenario->action == ACTION_ON_MAP)
        rival_call(rival, (struct call){step % 2 ? CALL_ADD : CALL_DELETE, .key = RIVAL_MAP_KEY});
    else
        rival_interfere(rival, step + test_seed());
    if (ejects)
        rival_flood(rival);
    rival_recycle(rival);
    /*
     * The daemon stays paused until judge(). Otherwise it could hide a bug, by freeing a revived
     * key or by listing a new one.
     */
    stage_pause(rival->stage, scenario->setup.ttl_ms == SOON_MS || scenario->lags);
    if (scenario->setup.ttl_ms == SOON_MS)
        test_sleep_ms(SOON_MS);
    rival_observe(rival);
}

static void judge(struct rival *rival)
{
    rival_observe(rival);
    stage_pause(rival->stage, false);
    stage_require_clean(rival->stage);
    /* Recovery must not have changed the outcome. */
    rival_observe(rival);
    rival_call(rival, (struct call){.op = CALL_GET, .key = RIVAL_MAP_KEY});
    linear_require(rival->history, rival->count);
    clear(rival);
    stage_require_empty(rival->stage);
}

static void run_trial(struct victim *victim, struct rival *rival, struct plan *plan,
                      struct trial trial)
{
    plan->strays += !bring_to_step(victim, rival, plan, trial);
    if (trial.fate != FATE_KILL)
        interfere(rival, &scenarios[trial.scenario], trial);
    if (trial.fate == FATE_HOLD || trial.fate == FATE_EJECT)
        victim_release(victim, rival);
    else
        victim_kill(victim, rival);
    judge(rival);
    plan->done[trial.fate]++;
}

static void lane(void *arg, char doing[STAGE_DOING_MAX])
{
    static const char *const fates[FATES] = {"killed", "held", "ejected", "held, then killed"};
    static struct rival rival;
    struct plan *plan = arg;
    struct victim victim = {0};
    struct stage stage;
    stage_open(&stage, plan->kind, RIVAL_STORE_SIZE, RIVAL_TARGET - 1);
    rival.stage = &stage;
    for (size_t i = plan->next++; i < plan->count; i = plan->next++) {
        const struct trial trial = plan->trials[i];
        snprintf(doing, STAGE_DOING_MAX, "%s %s, %s at step %u", plan->kind->name,
                 scenarios[trial.scenario].name, fates[trial.fate], trial.step);
        rival.random = test_seed() + i;
        run_trial(&victim, &rival, plan, trial);
    }
    victim_dismiss(&victim, &stage);
    stage_close(&stage);
}

static bool is_wanted(const struct scenario *scenario, const struct test_kind *kind)
{
    const char *wanted = getenv("FSD_CRASH_CALL");
    if (wanted)
        return strcmp(wanted, scenario->name) == 0;
    return kind - test_kinds < scenario->kinds;
}

/* Returns the number of instructions. */
static size_t record_traces(struct plan *plan)
{
    static struct rival rival;
    struct victim victim = {0};
    struct stage stage;
    stage_open(&stage, plan->kind, RIVAL_STORE_SIZE, RIVAL_TARGET - 1);
    rival.stage = &stage;
    size_t total = 0;
    for (size_t i = 0; i < SCENARIOS; i++) {
        if (!is_wanted(&scenarios[i], plan->kind))
            continue;
        /* Once untraced, so that the trace starts from the state in which trials do. */
        victim_start(&victim, &rival, &scenarios[i]);
        victim_release(&victim, &rival);
        clear(&rival);
        test_settle(&stage.daemon);
        victim_start(&victim, &rival, &scenarios[i]);
        while (tracer_record_step(&victim.tracer, &plan->traces[i]))
            continue;
        victim_release(&victim, &rival);
        clear(&rival);
        total += plan->traces[i].len;
    }
    victim_dismiss(&victim, &stage);
    stage_close(&stage);
    return total;
}

/*
 * A kill in code that only reads leaves nothing behind but the slot, and the engines' gets cover
 * that. Scans and batches only read, and so does all that sets the other kinds of wide and nhs
 * apart.
 */
static bool is_tried(const struct test_kind *kind, const struct scenario *scenario, uint32_t step,
                     enum fate fate)
{
    if (fate == FATE_EJECT)
        return kind->flags & FS_ENGINE_WIDE;
    if (action_reads_several(scenario->action) ||
        (kind - test_kinds >= TEST_ENGINE_COUNT && !(kind->flags & FS_ENGINE_FRASER)))
        return fate == FATE_HOLD;
    return fate != FATE_HOLD_THEN_KILL || step % 16 == 0;
}

/* Lists every trial in a seeded random order, so that any first part is a fair sample. */
static void list_trials(struct plan *plan, size_t instructions)
{
    plan->trials = test_shared(instructions * FATES * sizeof *plan->trials);
    uint64_t random = test_seed() + (uint64_t)(plan->kind - test_kinds);
    for (uint32_t scenario = 0; scenario < SCENARIOS; scenario++) {
        for (uint32_t step = 0; step < plan->traces[scenario].len; step++) {
            for (enum fate fate = 0; fate < FATES; fate++) {
                if (!is_tried(plan->kind, &scenarios[scenario], step, fate))
                    continue;
                struct trial *place = &plan->trials[test_random(&random) % (plan->count + 1)];
                plan->trials[plan->count++] = *place;
                *place = (struct trial){scenario, step, fate};
            }
        }
    }
}

START_TEST(a_client_may_die_or_stop_at_any_instruction)
{
    struct plan *plan = test_shared(sizeof *plan);
    plan->kind = &test_kinds[_i];
    const size_t instructions = record_traces(plan);
    ck_assert_msg(instructions > 0, "FSD_CRASH_CALL names no call");
    list_trials(plan, instructions);
    if (!test_is_torture())
        plan->count /= SAMPLE_ONE_IN;
    stage_run_lanes(plan->count, lane, plan);
    stage_report("steps %s: %zu instructions, %" PRIu64 " kills, %" PRIu64 " holds, %" PRIu64
                 " ejections, %" PRIu64 " holds then kills; %" PRIu64 " off the traced path",
                 plan->kind->name, instructions, plan->done[FATE_KILL], plan->done[FATE_HOLD],
                 plan->done[FATE_EJECT], plan->done[FATE_HOLD_THEN_KILL], plan->strays);
}
END_TEST

void add_steps_case(Suite *suite)
{
    add_case_of_kinds(suite, "steps", a_client_may_die_or_stop_at_any_instruction);
}
