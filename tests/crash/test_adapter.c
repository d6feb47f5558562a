/*
 * The daemon held and killed in the middle of an index change or a move. Its adapting thread is
 * stepped through the change, and every key is read in each state that the segment passes through.
 * Then, at each of those states, one daemon is killed and another is held while a client writes.
 */
#include "libclient/attach/client.h"
#include "tests/crash/cases.h"
#include "tests/crash/oracle/call.h"
#include "tests/crash/rig/captive.h"

#include <inttypes.h>

enum {
    GAP = 4, /* between the places of the first keys, so that three more fit in each */
    PLACES_MAX = 640 * GAP,
    STRIDE_MAX = 4,
    CHANGED = 3,
    SAMPLE_TRIALS = 64,
    SEEK_TRIES = 4
};

/* Keys are stored in ascending order, some are deleted, and then three are inserted or deleted. */
static const struct change {
    const char *name;
    uint32_t stride; /* 4 gives 8-byte keys; 3 gives longer ones, whose foreseen keys tie */
    uint32_t keys;
    uint32_t first; /* the key at which the deletions, or the three insertions, begin */
    uint32_t deleted;
    bool in_sample;
    bool evens_out;    /* wide: the full leaf has a neighbour with room */
    const char *mover; /* wide: the change is instead this function's first move */
    bool has_blobs;
    bool of_hash_index; /* only wide has one */
} changes[] = {
    {"split", 3, 40, 25, 0, true, false},
    {"merge", 3, 48, 19, 10, true, false},
    {"evening out", 4, 24, 4, 0, true, true},
    {"first split", 4, 19, 4, 0, false, false},
    {"last merge", 4, 29, 0, 10, false, false},
    {"append", 4, 57, 56, 0, false, false},
    {"branch split", 4, 608, 300, 0, false, false},
    {"table growth", 4, 35, 34, 0, true, .of_hash_index = true},
    {"table halving", 4, 24, 0, 10, false, .of_hash_index = true},
    {"node move", 3, 3, .in_sample = true, .mover = "fsd_mover_move_node"},
    {"node move with a value", 4, 3, .mover = "fsd_mover_move_node", .has_blobs = true},
    {"value move", 4, 3, .in_sample = true, .mover = "fsd_mover_move_blob", .has_blobs = true},
    {"index move", 4, 30, .in_sample = true, .mover = "fsd_wide_move_path"},
};

enum {
    CHANGES = sizeof changes / sizeof *changes
};

struct trial {
    uint32_t change;
    uint32_t step;
    bool kills;
};

/* Shared by the lanes. */
struct plan {
    const struct test_kind *kind;
    struct trace traces[CHANGES];
    struct trial trials[2 * TRACE_MAX];
    size_t count;
    _Atomic size_t next;
    _Atomic uint64_t kills;
    _Atomic uint64_t strays;
};

struct scene {
    struct stage stage;
    struct captive captive;
    const struct change *change;
    bool present[PLACES_MAX];
};

static int64_t value_for(const struct scene *scene, uint32_t place)
{
    return scene->change->has_blobs ? SAMPLE_BLOB(place, SAMPLE_MEDIUM) : place;
}

static int64_t value_at(const struct scene *scene, uint32_t place)
{
    return scene->present[place] ? value_for(scene, place) : SAMPLE_ABSENT;
}

static void toggle(struct scene *scene, uint32_t place)
{
    struct call call = {.op = scene->present[place] ? CALL_DELETE : CALL_ADD,
                        .key = place * scene->change->stride,
                        .value = value_for(scene, place)};
    call_run(scene->stage.map, &call);
    test_require(call.status == 0, "wrong answer to a write of key %u: %s", call.key,
                 fs_strerror(call.status));
    scene->present[place] = !scene->present[place];
}

static void verify(const struct scene *scene)
{
    static int64_t forward[PLACES_MAX * STRIDE_MAX];
    static int64_t reverse[PLACES_MAX * STRIDE_MAX];
    const uint32_t places = scene->change->keys * GAP;
    const uint32_t stride = scene->change->stride;
    call_scan(scene->stage.map, 0, places * stride, false, forward);
    call_scan(scene->stage.map, 0, places * stride, true, reverse);
    for (uint32_t place = 0; place < places; place++) {
        const uint32_t key = place * stride;
        const int64_t value = value_at(scene, place);
        int64_t alone;
        call_scan(scene->stage.map, key, key + 1, place % 2, &alone);
        int64_t batched;
        call_batch(scene->stage.map, key, key + 1, &batched);
        test_require(call_read(scene->stage.map, key) == value && alone == value &&
                         batched == value && forward[key] == value && reverse[key] == value,
                     "wrong answer for key %u", key);
    }
}

/* Leaves the adapting thread about to make the change. */
static void prepare(struct scene *scene, const struct change *change)
{
    scene->change = change;
    captive_take(&scene->captive, &scene->stage);
    for (uint32_t key = 0; key < change->keys; key++)
        toggle(scene, key * GAP);
    captive_pass_watermark(&scene->captive);
    if (change->mover) {
        stage_order(&scene->stage, RESTLESS_ONCE);
        captive_run_to(&scene->captive, change->mover);
        return;
    }
    for (uint32_t key = 0; key < change->deleted; key++)
        toggle(scene, (change->first + key) * GAP);
    if (change->deleted)
        captive_pass_watermark(&scene->captive);
    for (uint32_t i = 0; i < CHANGED; i++)
        toggle(scene, change->deleted ? (change->first + change->deleted + i) * GAP
                                      : change->first * GAP + 1 + i);
}

static void clear(struct scene *scene)
{
    for (uint32_t place = 0; place < PLACES_MAX; place++)
        if (scene->present[place])
            toggle(scene, place);
    stage_require_empty(&scene->stage);
}

/*
 * Returns false if the thread would not take the traced path. It has then run the same number of
 * steps along another.
 */
static bool bring_to_step(struct scene *scene, const struct plan *plan, struct trial trial)
{
    for (int tries = 0; tries < SEEK_TRIES; tries++) {
        prepare(scene, &changes[trial.change]);
        if (tracer_seek(scene->captive.adapter, &plan->traces[trial.change], trial.step))
            return true;
        captive_release(&scene->captive);
        clear(scene);
    }
    prepare(scene, &changes[trial.change]);
    tracer_advance(scene->captive.adapter, trial.step);
    return false;
}

static const struct fsi_map *shared_map(const struct scene *scene)
{
    return fsi_map_at(&scene->stage.client->segment,
                      fsc_target_map(fsc_target_of(scene->stage.map)));
}

static void run_trial(struct scene *scene, struct plan *plan, struct trial trial, uint64_t random)
{
    plan->strays += !bring_to_step(scene, plan, trial);
    if (trial.kills)
        captive_kill(&scene->captive);
    verify(scene);
    const uint32_t lowest = scene->change->first > 8 ? scene->change->first - 8 : 0;
    const uint32_t span = scene->change->keys - lowest < 32 ? scene->change->keys - lowest : 32;
    for (uint32_t writes = 0; writes < 32; writes++)
        toggle(scene, lowest * GAP + (uint32_t)(test_random(&random) % (span * GAP)));
    verify(scene);

    if (trial.kills)
        test_daemon_start(&scene->stage.daemon);
    else
        captive_release(&scene->captive);
    verify(scene);
    stage_require_clean(&scene->stage);
    const struct fsi_map *map = shared_map(scene);
    const uint64_t used = test_settle(&scene->stage.daemon) - scene->stage.empty_bytes;
    test_require(!(scene->stage.kind->flags & FS_ENGINE_WIDE) ||
                     (uint64_t)(map->data_bytes + map->index_bytes) == used,
                 "the map's counts do not add up to the %" PRIu64 " bytes in use", used);
    verify(scene);
    clear(scene);
    plan->kills += trial.kills;
}

static void lane(void *arg, char doing[STAGE_DOING_MAX])
{
    static struct scene scene;
    struct plan *plan = arg;
    stage_open(&scene.stage, plan->kind, "4M", 0);
    for (size_t i = plan->next++; i < plan->count; i = plan->next++) {
        const struct trial trial = plan->trials[i];
        snprintf(doing, STAGE_DOING_MAX, "%s %s, %s at step %u", plan->kind->name,
                 changes[trial.change].name, trial.kills ? "killed" : "held", trial.step);
        run_trial(&scene, plan, trial, test_seed() + i);
    }
    stage_close(&scene.stage);
}

static void add_trial(struct plan *plan, struct trial trial, uint64_t *random)
{
    struct trial *place = &plan->trials[test_random(random) % (plan->count + 1)];
    plan->trials[plan->count++] = *place;
    *place = trial;
}

static void step_through(struct scene *scene, struct plan *plan, uint32_t change, uint64_t *random)
{
    struct trace *trace = &plan->traces[change];
    prepare(scene, &changes[change]);
    const int64_t *index_bytes = &shared_map(scene)->index_bytes;
    const int64_t before = *index_bytes;
    captive_has_stored(&scene->captive);
    while (tracer_record_step(scene->captive.adapter, trace)) {
        if (!captive_has_stored(&scene->captive))
            continue;
        verify(scene);
        add_trial(plan, (struct trial){change, (uint32_t)trace->len, true}, random);
        add_trial(plan, (struct trial){change, (uint32_t)trace->len, false}, random);
    }
    const bool evens_out = changes[change].evens_out && (plan->kind->flags & FS_ENGINE_WIDE);
    const int growth = (*index_bytes > before) - (*index_bytes < before);
    test_require(changes[change].mover || growth == (changes[change].deleted ? -1 : !evens_out),
                 "the keys of \"%s\" no longer change the index's shape", changes[change].name);
    captive_release(&scene->captive);
    clear(scene);
}

START_TEST(the_daemon_may_die_or_stop_inside_an_index_change)
{
    static struct scene scene;
    struct plan *plan = test_shared(sizeof *plan);
    plan->kind = &test_kinds[_i];
    /* Clients change a fraser map's index themselves, and the instruction set only searches. */
    if ((plan->kind->flags & FS_ENGINE_FRASER) || (_i >= TEST_ENGINE_COUNT && !test_is_torture()))
        return;

    uint64_t random = test_seed();
    size_t instructions = 0;
    stage_open(&scene.stage, plan->kind, "4M", 0);
    for (uint32_t change = 0; change < CHANGES; change++) {
        if ((changes[change].mover || changes[change].of_hash_index) && _i > 0)
            continue;
        if (!changes[change].mover && getenv("FSD_CRASH_CALL"))
            continue;
        if (changes[change].in_sample || (test_is_torture() && _i < TEST_ENGINE_COUNT))
            step_through(&scene, plan, change, &random);
        instructions += plan->traces[change].len;
    }
    stage_close(&scene.stage);

    const size_t states = plan->count / 2;
    if (!test_is_torture() && plan->count > SAMPLE_TRIALS)
        plan->count = SAMPLE_TRIALS;
    stage_run_lanes(plan->count, lane, plan);
    stage_report("adapter %s: %zu instructions, %zu states read, %" PRIu64 " kills, %" PRIu64
                 " holds; %" PRIu64 " off the traced path",
                 plan->kind->name, instructions, states, plan->kills, plan->count - plan->kills,
                 plan->strays);
}
END_TEST

void add_adapter_case(Suite *suite)
{
    add_case_of_kinds(suite, "adapter", the_daemon_may_die_or_stop_inside_an_index_change);
}
