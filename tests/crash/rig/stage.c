#include "tests/crash/rig/stage.h"

#include "libclient/attach/client.h"
#include "shm/index/wide/hash_index.h"
#include "shm/memory/wakeup.h"
#include "tests/crash/oracle/call.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    LANES_MAX = 32,
    TRIALS_PER_LANE = 8,
    MOVE_MS = 12,   /* enough to move a few keys and free the old blocks */
    RECLAIM_MS = 8, /* about what a few grace periods take; asking sooner only burns CPU */
    EXPIRY_PATIENCE_MS = 10000
};

/* A key's tag, and its bucket in a table of up to four. */
static uint32_t spot_of(uint64_t seed, uint32_t number)
{
    uint8_t bytes[SAMPLE_KEY_MAX];
    const struct fsi_key key = fsi_key_of(bytes, fsi_min(sample_key(number, bytes), sizeof bytes));
    const uint64_t hash = fsi_hash(seed, &key);

    return fsi_bucket_ref(FSI_NULL, 3 * FSI_CACHE_LINE, hash, 0).units << 8 | fsi_hash_tag(hash);
}

static uint64_t hash_seed_for(const struct test_kind *kind, uint32_t colliding)
{
    const bool collides = (kind->flags & FS_ENGINE_WIDE) && kind - test_kinds >= TEST_ENGINE_COUNT;
    uint64_t random = test_seed();
    uint64_t seed;

    do
        seed = test_random(&random);
    while (collides && (spot_of(seed, colliding) != spot_of(seed, colliding + 1) ||
                        spot_of(seed, colliding) != spot_of(seed, colliding + 2)));
    return seed;
}

void stage_open(struct stage *stage, const struct test_kind *kind, const char *max_size,
                uint32_t colliding)
{
    test_kind_select(kind);
    test_daemon_init(&stage->daemon, max_size, false);
    test_daemon_start(&stage->daemon);
    stage->kind = kind;
    stage->guests = 0;
    stage->is_paused = false;
    stage->client = test_connect(&stage->daemon);
    /* Nothing has been hashed yet. */
    stage->client->segment.header->hash_seed = hash_seed_for(kind, colliding);
    stage->map = test_create_map(stage->client, STAGE_MAP, kind->flags);
    stage->empty_bytes = test_settle(&stage->daemon);
}

void stage_close(struct stage *stage)
{
    fs_map_close(stage->map);
    fs_disconnect(stage->client);
    test_daemon_destroy(&stage->daemon);
}

void stage_order(const struct stage *stage, enum restless_order order)
{
    *restless_order_in(&stage->client->segment) = order;
    fsi_daemon_wake(stage->client->segment.header, FSI_WAKEUP_NAPPING);
}

/*
 * This does not wait for the compaction to end, since the compactor waits up to a second for the
 * blocks that a held client protects.
 */
void stage_move_all(const struct stage *stage)
{
    stage_order(stage, RESTLESS_ONCE);
    while (*restless_order_in(&stage->client->segment) == RESTLESS_ONCE)
        test_sleep_ms(2);
    test_sleep_ms(MOVE_MS);
}

void stage_pause(struct stage *stage, bool pauses)
{
    if (pauses == stage->is_paused)
        return;
    test_ok(kill(stage->daemon.pid, pauses ? SIGSTOP : SIGCONT));
    if (pauses)
        test_await_stop(stage->daemon.pid);
    stage->is_paused = pauses;
}

void stage_kill_daemon(struct stage *stage)
{
    const int status = test_daemon_stop(&stage->daemon, SIGKILL);
    test_require(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL,
                 "the daemon had crashed, with wait status %#x", status);
}

void stage_require_clean(const struct stage *stage)
{
    stage_order(stage, RESTLESS_NEVER);
    test_sleep_ms(RECLAIM_MS);
    test_settle(&stage->daemon);
    test_check_clean(&stage->daemon);
}

void stage_clear(const struct stage *stage, uint32_t keys)
{
    for (uint32_t key = 0; key < keys; key++) {
        struct call call = {.op = CALL_DELETE, .key = key};
        call_run(stage->map, &call);
        test_require(call.status == 0 || call.status == -ENOENT, "deleting key %u: %s", key,
                     fs_strerror(call.status));
    }
}

/* Whether the map counts entries, which can only be expired ones that await the daemon's tick. */
static bool has_entries(const json_t *status)
{
    const json_t *map = json_array_get(json_object_get(status, "maps"), 0);
    return json_integer_value(json_object_get(map, "entries")) != 0;
}

void stage_require_empty(const struct stage *stage)
{
    const uint64_t deadline = test_now_ms() + EXPIRY_PATIENCE_MS;
    json_t *status = NULL;
    do {
        json_decref(status);
        test_sleep_ms(RECLAIM_MS);
        status = test_status(&stage->daemon);
    } while (has_entries(status) && test_now_ms() < deadline);
    const size_t clients = json_array_size(json_object_get(status, "clients"));
    json_decref(status);
    test_require(clients == 1 + stage->guests, "%zu clients are attached, not %zu", clients,
                 1 + stage->guests);

    const uint64_t used_bytes = test_settle(&stage->daemon);
    test_require(used_bytes == stage->empty_bytes,
                 "leak: used_bytes went from %" PRIu64 " to %" PRIu64, stage->empty_bytes,
                 used_bytes);
}

void stage_run_lanes(size_t trials, void (*lane)(void *arg, char doing[STAGE_DOING_MAX]), void *arg)
{
    const char *limit = getenv("FSD_CRASH_LANES");
    const size_t most = limit ? strtoul(limit, NULL, 10) : LANES_MAX;
    const size_t lanes = trials / TRIALS_PER_LANE < most ? trials / TRIALS_PER_LANE + 1 : most;
    struct {
        pid_t pid;
        char doing[STAGE_DOING_MAX];
    } *all = test_shared(lanes * sizeof *all);
    for (size_t i = 0; i < lanes; i++) {
        const pid_t child = test_fork();
        if (child == 0) {
            lane(arg, all[i].doing);
            _exit(EXIT_SUCCESS);
        }
        all[i].pid = child;
    }
    for (size_t left = lanes; left > 0; left--) {
        int status = 0;
        const pid_t ended = wait(&status);
        for (size_t i = 0; i < lanes; i++)
            if (status != 0 && all[i].pid == ended)
                stage_report("failed: %s", all[i].doing);
        test_require(ended > 0 && status == 0, "a lane crashed, with wait status %#x", status);
    }
}

void stage_report(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vprintf(format, args);
    va_end(args);
    putchar('\n');
    fflush(stdout);
}
