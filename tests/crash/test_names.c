/*
 * A client is held, ejected or killed at each instruction of fs_map_replace(), while a rival
 * changes the same two names. The client cannot move meanwhile, so its call must explain the
 * rival's results if it is put before them all, or after them all, or left out if it was killed.
 */
#include "libclient/attach/client.h"
#include "tests/crash/cases.h"
#include "tests/crash/rig/victim.h"

#include <stdatomic.h>

enum {
    MOVES_MAX = 3,
    SAMPLE_ONE_IN = 40,
    SETTLE_MS = 10
};

static const char *const names[] = {RIVAL_SECOND, RIVAL_THIRD};
static const struct scenario replacement = {"replace", ACTION_REPLACE};

/* Each map is known by the number that it holds; 0 is none. */
struct state {
    int64_t maps[2];
    bool is_unbroken[2]; /* the name has been there since the trial began */
};

enum move_kind {
    MOVE_DROP,
    MOVE_CREATE,
    MOVE_REPLACE, /* with the other name */
    MOVE_LOOK,
    MOVE_KINDS
};

struct move {
    enum move_kind kind;
    uint32_t name;
    int64_t number; /* of the map to create, or that an open found */
    int64_t kept;   /* what the handle from the start of the trial found */
    int status;
};

static int apply_replace(struct state *state, uint32_t name)
{
    if (!state->maps[!name])
        return -ENOENT;
    state->maps[name] = state->maps[!name];
    state->maps[!name] = 0;
    state->is_unbroken[!name] = false;
    return 0;
}

static bool explains(struct state *state, const struct move *move)
{
    const int64_t number = state->maps[move->name];

    switch (move->kind) {
    case MOVE_DROP:
        state->maps[move->name] = 0;
        state->is_unbroken[move->name] = false;
        return move->status == (number ? 0 : -ENOENT);
    case MOVE_CREATE:
        state->maps[move->name] = number ? number : move->number;
        return move->status == (number ? -EEXIST : 0);
    case MOVE_REPLACE:
        return move->status == apply_replace(state, move->name);
    default:
        return move->number == number &&
               move->kept == (state->is_unbroken[move->name] ? number : 0);
    }
}

struct trial {
    struct stage *stage;
    struct state start;
    fs_map *kept[2];
    struct move moves[MOVES_MAX + 6];
    size_t count;
    size_t held; /* how many of the moves were made while the victim was held */
    int status;  /* what the victim's call returned */
};

/* `position` is the move before which the victim's call comes; beyond them all, it does not. */
static bool is_explained(const struct trial *trial, size_t position)
{
    struct state state = trial->start;

    for (size_t i = 0; i < trial->count; i++) {
        if (i == position && apply_replace(&state, 0) != trial->status &&
            trial->status != CALL_UNFINISHED)
            return false;
        if (!explains(&state, &trial->moves[i]))
            return false;
    }
    return true;
}

static int64_t number_in(fs_map *map)
{
    int64_t number = 0;
    const int status = map ? fs_get(map, "number", 6, &number, sizeof number, NULL) : 0;

    test_require(status == 0 || status == -ESTALE, "wrong answer: a map has lost its number");
    return number;
}

static int create(const struct stage *stage, uint32_t name, int64_t number, fs_map **map)
{
    const int status =
        fs_map_open(stage->client, names[name], FS_CREATE | FS_EXCL | stage->kind->flags, map);

    if (status == 0)
        test_ok(fs_put(*map, "number", 6, &number, sizeof number));
    return status;
}

static void make_move(struct trial *trial, enum move_kind kind, uint32_t name)
{
    fs_client *const client = trial->stage->client;
    struct move move = {kind, name, 10 + (int64_t)trial->count};
    fs_map *map = NULL;

    if (kind == MOVE_DROP) {
        move.status = fs_map_drop(client, names[name]);
    } else if (kind == MOVE_CREATE) {
        move.status = create(trial->stage, name, move.number, &map);
    } else if (kind == MOVE_REPLACE) {
        move.status = fs_map_replace(client, names[name], names[!name]);
    } else {
        move.kept = number_in(trial->kept[name]);
        fs_map_open(client, names[name], 0, &map);
        move.number = number_in(map);
    }
    fs_map_close(map);
    trial->moves[trial->count++] = move;
}

static void begin(struct trial *trial, struct victim *victim, struct rival *rival, bool has_first)
{
    *trial = (struct trial){rival->stage, {{has_first, 2}, {has_first, true}}};
    for (uint32_t name = !has_first; name < 2; name++)
        test_ok(create(rival->stage, name, trial->start.maps[name], &trial->kept[name]));
    victim_start(victim, rival, &replacement);
}

static void end(struct trial *trial)
{
    for (uint32_t name = 0; name < 2; name++) {
        fs_map_drop(trial->stage->client, names[name]);
        fs_map_close(trial->kept[name]);
    }
    stage_clear(trial->stage, RIVAL_KEYS);
    stage_require_empty(trial->stage);
}

/* In half of the trials the daemon is stopped, and the rival must finish the victim's work. */
static void interfere(struct trial *trial, uint64_t *random)
{
    struct stage *const stage = trial->stage;

    *restless_patience_in(&stage->client->segment) = test_random(random) % 2;
    stage_pause(stage, test_random(random) % 2);
    for (uint64_t moves = test_random(random) % (MOVES_MAX + 1); moves > 0; moves--)
        make_move(trial, test_random(random) % MOVE_KINDS, test_random(random) % 2);
    if (test_random(random) % 2) {
        make_move(trial, MOVE_LOOK, 0);
        make_move(trial, MOVE_LOOK, 1);
    }
    stage_pause(stage, false);
    if (test_random(random) % 2)
        rival_provoke_sweep(stage);
    test_sleep_ms(SETTLE_MS);
    trial->held = trial->count;
}

/* Ends a trial. Returns true if the victim was killed, and its call took effect. */
static bool judge(struct trial *trial, struct victim *victim, struct rival *rival, bool is_killed)
{
    (is_killed ? victim_kill : victim_release)(victim, rival);
    trial->status = victim_status(victim);
    for (uint32_t look = 0; look < 4; look++) {
        if (look == 2)
            stage_require_clean(trial->stage);
        make_move(trial, MOVE_LOOK, look % 2);
    }
    const bool is_void = is_killed && is_explained(trial, SIZE_MAX);
    test_require(is_void || is_explained(trial, 0) ||
                     (!is_killed && is_explained(trial, trial->held)),
                 "not linearizable: the names after a replacement that gave %d", trial->status);
    end(trial);
    return is_killed && !is_void;
}

struct plan {
    size_t steps;
    size_t count;
    _Atomic size_t next;
    _Atomic uint64_t effects; /* killed calls that took effect */
};

static void lane(void *arg, char doing[STAGE_DOING_MAX])
{
    static struct rival rival;
    struct plan *const plan = arg;
    struct victim victim = {0};
    struct stage stage;
    struct trial trial;

    stage_open(&stage, &test_kinds[0], RIVAL_STORE_SIZE, 0);
    rival.stage = &stage;
    for (size_t i = plan->next++; i < plan->count; i = plan->next++) {
        uint64_t random = test_seed() * 1000003 + i;
        /* The last steps come first, since the call takes effect there and most bugs show there. */
        const size_t step = (plan->count - 1 - i) * plan->steps / plan->count;
        const bool is_killed = test_random(&random) % 2;

        snprintf(doing, STAGE_DOING_MAX, "replace, trial %zu at step %zu", i, step);
        begin(&trial, &victim, &rival, test_random(&random) % 3);
        tracer_advance(&victim.tracer, step);
        interfere(&trial, &random);
        plan->effects += judge(&trial, &victim, &rival, is_killed);
    }
    victim_dismiss(&victim, &stage);
    stage_close(&stage);
}

static size_t count_steps(void)
{
    static struct rival rival;
    static struct trace trace;
    struct victim victim = {0};
    struct stage stage;
    struct trial trial;

    stage_open(&stage, &test_kinds[0], RIVAL_STORE_SIZE, 0);
    rival.stage = &stage;
    begin(&trial, &victim, &rival, true);
    while (tracer_record_step(&victim.tracer, &trace))
        continue;
    victim_dismiss(&victim, &stage);
    end(&trial);
    stage_close(&stage);
    return trace.len;
}

START_TEST(a_replacement_is_one_step_wherever_its_client_stops)
{
    struct plan *const plan = test_shared(sizeof *plan);

    plan->steps = count_steps();
    plan->count = test_is_torture() ? 3 * plan->steps : 3 * plan->steps / SAMPLE_ONE_IN;
    stage_run_lanes(plan->count, lane, plan);
    ck_assert_uint_gt(plan->effects, 0);
    stage_report("names: %zu instructions, %zu trials, %d killed calls that took effect",
                 plan->steps, plan->count, (int)plan->effects);
}
END_TEST

/* Few instructions lie between the alias's push and its commit, and chance seldom hits them. */
START_TEST(a_name_can_be_made_while_its_alias_is_a_draft)
{
    static struct rival rival;
    struct victim victim = {0};
    struct stage stage;
    struct trial trial;

    stage_open(&stage, &test_kinds[0], RIVAL_STORE_SIZE, 0);
    rival.stage = &stage;
    begin(&trial, &victim, &rival, false);
    const struct fsi_segment *const segment = &stage.client->segment;
    const _Atomic fsi_ref *const chain = &segment->chains[fsi_map_chain_for(segment, names[0])];
    for (const fsi_ref first = atomic_load(chain); fsi_same(atomic_load(chain), first);)
        tracer_advance(&victim.tracer, 1);
    make_move(&trial, MOVE_CREATE, 0);
    trial.held = trial.count;
    ck_assert(!judge(&trial, &victim, &rival, _i));
    victim_dismiss(&victim, &stage);
    stage_close(&stage);
}
END_TEST

void add_names_case(Suite *suite)
{
    tcase_add_loop_test(add_case(suite, "drafts"), a_name_can_be_made_while_its_alias_is_a_draft, 0,
                        2);
    tcase_add_test(add_case(suite, "names"), a_replacement_is_one_step_wherever_its_client_stops);
}
