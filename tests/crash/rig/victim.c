#include "tests/crash/rig/victim.h"

#include "libclient/attach/client.h"

#include <semaphore.h>

enum {
    VICTIM_PROCESS = 1,
    SLEEP_POLL_MS = 12,
    SLEEP_PATIENCE_MS = 1000,
    SCAN_FROM = RIVAL_TARGET - 2,
    SCAN_TO = RIVAL_TARGET + 3,
    REHEARSAL_KEY = RIVAL_MAP_KEY + 1
};

struct victim_notes {
    sem_t traced;
    const struct scenario *scenario;
    struct call call;
    int64_t seen[SCAN_TO - SCAN_FROM];
    struct call popped[RIVAL_KEYS];
};

/* What the victim has open. */
struct handles {
    const struct stage *stage;
    fs_client *client;
    fs_map *map;
    fs_map *second;
};

static int attach(struct handles *handles)
{
    const int status = fs_connect(handles->stage->daemon.socket, 0, &handles->client);
    return status ? status : fs_map_open(handles->client, STAGE_MAP, 0, &handles->map);
}

static void detach(struct handles *handles)
{
    fs_map_close(handles->map);
    fs_disconnect(handles->client);
    handles->map = NULL;
    handles->client = NULL;
}

static int perform(enum action action, struct handles *handles, struct victim_notes *notes)
{
    switch (action) {
    case ACTION_SCAN:
    case ACTION_REVERSE_SCAN:
        call_scan(handles->map, SCAN_FROM, SCAN_TO, action == ACTION_REVERSE_SCAN, notes->seen);
        return 0;
    case ACTION_BATCH:
        call_batch(handles->map, SCAN_FROM, SCAN_TO, notes->seen);
        return 0;
    case ACTION_POP:
    case ACTION_REVERSE_POP:
        return call_invoke_pop(handles->map, action == ACTION_REVERSE_POP);
    case ACTION_REPLACE:
        return fs_map_replace(handles->client, RIVAL_SECOND, RIVAL_THIRD);
    case ACTION_ATTACH:
        return attach(handles);
    case ACTION_DETACH:
        detach(handles);
        return 0;
    case ACTION_ON_MAP:
        return rival_invoke_on_map(handles->client, handles->stage->kind->flags, notes->call.op,
                                   &handles->second);
    default:
        return call_invoke(handles->map, &notes->call);
    }
}

/* Volatile, so that the compiler keeps a function at this address and really calls it. */
static int (*const volatile traced)(enum action, struct handles *, struct victim_notes *) = perform;

/* Takes a slot and pages, so that the traced call is the everyday one. */
static void rehearse(fs_map *map, const struct scenario *scenario)
{
    struct call calls[] = {{.op = CALL_PUT}, scenario->setup, scenario->call, {CALL_DELETE}};
    for (size_t i = 0; i < sizeof calls / sizeof *calls; i++) {
        calls[i].key = REHEARSAL_KEY;
        rival_rig_tower(RIVAL_TARGET);
        call_run(map, &calls[i]);
    }
}

/* Where the victim waits between actions. */
static void idle(void)
{
}

static void (*const volatile parked)(void) = idle;

static bool pops(enum action action)
{
    return action == ACTION_POP || action == ACTION_REVERSE_POP;
}

static void do_action(struct handles *handles, struct victim_notes *notes)
{
    const enum action action = notes->scenario->action;
    if (action == ACTION_ATTACH || action == ACTION_FIRST_CALL)
        detach(handles);
    if (action == ACTION_FIRST_CALL)
        test_ok(attach(handles));
    else if (action != ACTION_ATTACH)
        rehearse(handles->map, notes->scenario);
    if (action != ACTION_ATTACH)
        rival_rig_tower(RIVAL_TARGET);
    call_prepare(&notes->call);
    call_prepare_pop(notes->popped, RIVAL_KEYS, VICTIM_PROCESS);

    call_conclude(&notes->call, traced(action, handles, notes));

    if (pops(action))
        call_conclude_pop(notes->popped, RIVAL_KEYS, notes->call.status);
    if (action == ACTION_ATTACH)
        test_ok(notes->call.status);
    if (action == ACTION_DETACH)
        test_ok(attach(handles));
    fs_map_close(handles->second);
    handles->second = NULL;
}

static void spawn(struct victim *victim, struct stage *stage)
{
    if (!victim->notes)
        victim->notes = test_shared(sizeof *victim->notes);
    test_ok(sem_init(&victim->notes->traced, 1, 0));
    const pid_t child = test_fork();
    if (child == 0) {
        struct handles handles = {.stage = stage};
        while (sem_wait(&victim->notes->traced) != 0)
            continue;
        test_ok(attach(&handles));
        for (;;) {
            parked();
            do_action(&handles, victim->notes);
        }
    }
    test_require(tracer_attach(&victim->tracer, child), "cannot trace a child");
    test_ok(sem_post(&victim->notes->traced));
    tracer_enter(&victim->tracer, (uintptr_t)parked);
    stage->guests++;
}

void victim_start(struct victim *victim, struct rival *rival, const struct scenario *scenario)
{
    if (victim->tracer.thread == 0)
        spawn(victim, rival->stage);
    const uint32_t key = scenario->action == ACTION_ON_MAP ? RIVAL_MAP_KEY : RIVAL_TARGET;
    struct victim_notes *notes = victim->notes;
    notes->scenario = scenario;
    notes->call = scenario->call;
    notes->call.key = key;
    notes->call.process = VICTIM_PROCESS;
    tracer_enter(&victim->tracer, (uintptr_t)traced);

    rival_begin(rival);
    struct call setup = scenario->setup;
    setup.key = key;
    if (!scenario->lags)
        rival_call(rival, setup);
    /* With the index up to date and the daemon asleep, each victim takes the same path. */
    const struct fsi_header *header = rival->stage->client->segment.header;
    const uint64_t deadline = test_now_ms() + SLEEP_PATIENCE_MS;
    do
        test_sleep_ms(SLEEP_POLL_MS);
    while (header->wakeup != FSI_WAKEUP_ASLEEP && test_now_ms() < deadline);
    if (scenario->lags) {
        stage_pause(rival->stage, true);
        rival_call(rival, setup);
    }
    notes->call.began = call_clock();
}

static void note_action(const struct victim *victim, struct rival *rival)
{
    const struct call *call = &victim->notes->call;
    const enum action action = victim->notes->scenario->action;
    if (action == ACTION_CALL || action == ACTION_FIRST_CALL || action == ACTION_ON_MAP)
        rival_note(rival, *call);
    for (uint32_t key = 0; pops(action) && key < RIVAL_KEYS; key++) {
        struct call popped = victim->notes->popped[key];
        popped.began = call->began;
        popped.ended = call->ended;
        rival_note(rival, popped);
    }
    if (action_reads_several(action) && call->status == 0)
        for (uint32_t key = SCAN_FROM; key < SCAN_TO; key++)
            rival_note(rival, call_as_get(VICTIM_PROCESS, key, victim->notes->seen[key - SCAN_FROM],
                                          call->began, call->ended));
}

int victim_status(const struct victim *victim)
{
    return victim->notes->call.status;
}

void victim_dismiss(struct victim *victim, struct stage *stage)
{
    if (victim->tracer.thread == 0)
        return;
    test_kill(victim->tracer.thread);
    victim->tracer.thread = 0;
    stage->guests--;
}

void victim_kill(struct victim *victim, struct rival *rival)
{
    victim_dismiss(victim, rival->stage);
    victim->notes->call.ended = call_clock();
    note_action(victim, rival);
}

void victim_release(struct victim *victim, struct rival *rival)
{
    tracer_enter(&victim->tracer, (uintptr_t)parked);
    note_action(victim, rival);
}
