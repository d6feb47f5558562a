#include "tests/crash/rig/rival.h"

#include "libclient/attach/binding.h"
#include "shm/index/fraser/fraser.h"
#include "shm/memory/wakeup.h"

enum {
    /* The keys on either side of the target, as rival_begin() leaves them. */
    BEFORE = RIVAL_TARGET - 1,
    AFTER = RIVAL_TARGET + 2,
    RECYCLE_MS = 10,
    FLOOD_PUTS = 3 * RIVAL_STORE_BYTES / SAMPLE_VALUE_MAX
};

enum move {
    MOVE_NOTHING,
    MOVE_OVERWRITE,
    MOVE_DELETE,
    MOVE_REINSERT,
    MOVE_THERE_AND_BACK,
    MOVE_INCREMENT,
    MOVE_PERSIST,
    MOVE_DELETE_BEFORE,
    MOVE_DELETE_AFTER,
    MOVE_FILL,
    MOVE_DRAIN,
    MOVE_WAIT_FOR_INDEX,
    MOVE_COLLECT,
    MOVE_COUNT
};

void rival_rig_tower(uint32_t key)
{
    static const uint32_t heights[] = {0, 1, 2, 3, 0, 0, 3};
    const uint32_t height = heights[key % (sizeof heights / sizeof *heights)];
    struct fsi_thread *thread = fsc_current.thread;
    uint64_t seeds = 0;
    uint64_t seed;
    do
        thread->random = seed = test_random(&seeds);
    while (fsi_tower_draw_levels(thread) != height);
    thread->random = seed;
}

int rival_invoke_on_map(fs_client *client, unsigned flags, enum call_op op, fs_map **map)
{
    if (op == CALL_DELETE)
        return fs_map_drop(client, RIVAL_SECOND);
    return fs_map_open(client, RIVAL_SECOND, op == CALL_ADD ? FS_CREATE | FS_EXCL | flags : 0, map);
}

/* If the map can be opened, it must be fully initialized. */
static void call_on_map(const struct stage *stage, struct call *call)
{
    fs_map *map = NULL;
    call->began = call_clock();
    call->status = rival_invoke_on_map(stage->client, stage->kind->flags, call->op, &map);
    call->ended = call_clock();
    if (!map)
        return;
    test_returns((int)fs_map_flags(map), (int)fs_map_flags(stage->map));
    test_ok(fs_put(map, "key", 3, "value", 5));
    test_ok(fs_delete_if(map, "key", 3, "value", 5));
    fs_map_close(map);
}

void rival_note(struct rival *rival, struct call call)
{
    test_require(rival->count < RIVAL_CALLS_MAX, "the history is full");
    rival->history[rival->count++] = call;
}

void rival_call(struct rival *rival, struct call call)
{
    if (call.op != CALL_GET)
        rival_rig_tower(call.key);
    if (call.key == RIVAL_MAP_KEY)
        call_on_map(rival->stage, &call);
    else
        call_run(rival->stage->map, &call);
    rival_note(rival, call);
}

static void put(struct rival *rival, uint32_t key, int64_t value)
{
    rival_call(rival, (struct call){.op = CALL_PUT, .key = key, .value = value});
}

/* A small target stays small, so that the daemon rewrites its inline area and does not move it. */
static void put_fresh(struct rival *rival, uint32_t key)
{
    const int64_t old = key == RIVAL_TARGET ? call_read(rival->stage->map, key) : 0;
    const bool is_small =
        old < 0 && old != SAMPLE_ABSENT && (-1 - old) % SAMPLE_SIZES == SAMPLE_SMALL;

    put(rival, key,
        SAMPLE_BLOB(rival->count + RIVAL_CALLS_MAX, is_small ? SAMPLE_SMALL : SAMPLE_TINY));
}

static void simple(struct rival *rival, enum call_op op, uint32_t key)
{
    rival_call(rival, (struct call){.op = op, .key = key, .value = op == CALL_INCR});
}

void rival_begin(struct rival *rival)
{
    rival->count = 0;
    for (uint32_t key = 0; key < RIVAL_KEYS; key += 3)
        put_fresh(rival, key);
}

/* Changes the value and restores it, to provoke an ABA bug in the held call. */
static void there_and_back(struct rival *rival)
{
    const int64_t value = call_read(rival->stage->map, RIVAL_TARGET);
    put_fresh(rival, RIVAL_TARGET);
    if (value == SAMPLE_ABSENT)
        simple(rival, CALL_DELETE, RIVAL_TARGET);
    else
        put(rival, RIVAL_TARGET, value);
}

void rival_provoke_sweep(const struct stage *stage)
{
    stage->client->segment.header->changes_lost = 1;
    fsi_daemon_wake(stage->client->segment.header, FSI_WAKEUP_NAPPING);
}

static void make_move(struct rival *rival, enum move move)
{
    switch (move) {
    case MOVE_OVERWRITE:
        put_fresh(rival, RIVAL_TARGET);
        break;
    case MOVE_DELETE:
        simple(rival, CALL_DELETE, RIVAL_TARGET);
        break;
    case MOVE_REINSERT:
        simple(rival, CALL_DELETE, RIVAL_TARGET);
        put_fresh(rival, RIVAL_TARGET);
        break;
    case MOVE_THERE_AND_BACK:
        there_and_back(rival);
        break;
    case MOVE_INCREMENT:
        simple(rival, CALL_INCR, RIVAL_TARGET);
        break;
    case MOVE_PERSIST:
        simple(rival, CALL_EXPIRE, RIVAL_TARGET);
        break;
    case MOVE_DELETE_BEFORE:
        simple(rival, CALL_DELETE, BEFORE);
        break;
    case MOVE_DELETE_AFTER:
        simple(rival, CALL_DELETE, AFTER);
        break;
    case MOVE_FILL:
    case MOVE_DRAIN:
        for (uint32_t key = 0; key < RIVAL_KEYS; key++) {
            if (key != RIVAL_TARGET && move == MOVE_FILL)
                put_fresh(rival, key);
            else if (key != RIVAL_TARGET)
                simple(rival, CALL_DELETE, key);
        }
        break;
    case MOVE_WAIT_FOR_INDEX:
        json_decref(test_status(&rival->stage->daemon));
        break;
    case MOVE_COLLECT:
        rival_provoke_sweep(rival->stage);
        break;
    default:
        break;
    }
}

void rival_interfere(struct rival *rival, uint64_t turn)
{
    /* New neighbours, one with a tall tower, change every link that the held call has read. */
    if (test_random(&rival->random) % 2) {
        put_fresh(rival, BEFORE - 2);
        put_fresh(rival, BEFORE - 1);
        put_fresh(rival, RIVAL_TARGET + 1);
    }
    make_move(rival, (enum move)(turn % MOVE_COUNT));
    for (uint64_t more = test_random(&rival->random) % 3; more > 0; more--)
        make_move(rival, (enum move)(test_random(&rival->random) % MOVE_COUNT));
}

void rival_flood(struct rival *rival)
{
    static const uint32_t keys[] = {BEFORE - 3, AFTER + 3, BEFORE, AFTER, RIVAL_TARGET};
    /* The target is often left alone, or no swap of the held call could ever succeed. */
    const uint64_t reach = 2 + test_random(&rival->random) % 4;
    const uint64_t moves = test_random(&rival->random) % 4;

    if (moves == 0)
        stage_move_all(rival->stage);
    for (uint64_t i = 0; i < FLOOD_PUTS; i++) {
        put(rival, keys[i % reach], SAMPLE_BLOB(rival->count + RIVAL_CALLS_MAX, SAMPLE_LARGE));
        test_ok(rival->history[rival->count - 1].status);
    }
    for (uint64_t i = 0; i < reach; i++)
        put_fresh(rival, keys[i]);
    if (moves == 1)
        stage_move_all(rival->stage);
}

void rival_recycle(struct rival *rival)
{
    make_move(rival, MOVE_WAIT_FOR_INDEX);
    test_sleep_ms(RECYCLE_MS);
    for (uint32_t key = 1; key <= 2; key++)
        put_fresh(rival, key);
}

void rival_observe(struct rival *rival)
{
    for (uint32_t key = 0; key < RIVAL_KEYS; key++)
        simple(rival, CALL_GET, key);
    for (int reverse = 0; reverse <= 1; reverse++) {
        int64_t seen[RIVAL_KEYS];
        const uint64_t began = call_clock();
        call_scan(rival->stage->map, 0, RIVAL_KEYS, reverse, seen);
        const uint64_t ended = call_clock();
        for (uint32_t key = 0; key < RIVAL_KEYS; key++)
            rival_note(rival, call_as_get(0, key, seen[key], began, ended));
    }
}
