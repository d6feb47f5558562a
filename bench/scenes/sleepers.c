#include "bench/scenes/sleepers.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/common/random.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>

#define PUT_KEYS (1U << 16) /* of 8 bytes; the sleepers' keys have 4 */
#define PUTS_A_BATCH 256U
#define SLICES 10U /* the sides alternate so often in a turn, so that noise falls on both */
#define STACK_BYTES (256U << 10)
#define FALL_ASLEEP_NS (20 * FSI_MS)
/* A sleeper that has been woken does not look again by itself for 250 ms, so not in this time. */
#define WATCH_NS (150 * FSI_MS)

/* Shared by the processes of a turn. */
struct turn {
    struct bench_scene *scene;
    fs_map *awaited;
    fs_map *other;
    fs_map *spare; /* where the sleepers go on waiting once their map is dropped */
    bool replaces;
    _Atomic uint32_t begun;
    _Atomic uint32_t moved;
    uint64_t wakeups;
    uint64_t worst_get_ns;
};

static void *sleep_on_key(void *argument)
{
    struct turn *const turn = argument;
    const uint32_t key = turn->begun++;
    int status = fs_wait(turn->awaited, &key, sizeof key, NULL, 0, -1);

    if (status == -ESTALE && !turn->replaces) {
        turn->moved++;
        status = fs_wait(turn->spare, &key, sizeof key, NULL, 0, -1);
    }
    bench_wrong("a wait for a key that nobody wrote ended with: %s", fs_strerror(status));
}

/* How often the other threads of this process have gone to sleep, as they do after each wake-up. */
static uint64_t count_sleeps(void)
{
    struct rusage all, own;

    getrusage(RUSAGE_SELF, &all);
    getrusage(RUSAGE_THREAD, &own);
    return (uint64_t)(all.ru_nvcsw - own.ru_nvcsw);
}

static void await_all(const struct turn *turn, const _Atomic uint32_t *count)
{
    while (*count < turn->scene->setting.size)
        bench_sleep_ns(FSI_MS);
    bench_sleep_ns(FALL_ASLEEP_NS);
}

static void host_sleepers(struct turn *turn)
{
    pthread_attr_t attributes;
    pthread_t thread;

    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    for (uint64_t i = 0; i < turn->scene->setting.size; i++) {
        if (pthread_create(&thread, &attributes, sleep_on_key, turn) != 0)
            bench_fail("cannot start a thread");
    }
    pthread_attr_destroy(&attributes);
    await_all(turn, &turn->begun);

    const uint64_t sleeps = count_sleeps();

    bench_scene_join(turn->scene);
    while (!turn->scene->is_stopped) /* long naps, which take no time from the puts */
        bench_sleep_ns(FALL_ASLEEP_NS);
    if (!turn->replaces)
        await_all(turn, &turn->moved);
    turn->wakeups = count_sleeps() - sleeps;
}

static void time_gets(struct turn *turn)
{
    uint64_t worst_ns = 0;

    bench_scene_join(turn->scene);
    for (uint64_t before_ns = fsi_monotonic_ns(); !turn->scene->is_stopped;) {
        bench_fsd_require(fs_get(turn->other, "key", 3, NULL, 0, NULL), "get");

        const uint64_t now_ns = fsi_monotonic_ns();

        worst_ns = now_ns - before_ns > worst_ns ? now_ns - before_ns : worst_ns;
        turn->worst_get_ns = worst_ns;
        before_ns = now_ns;
    }
}

static void work(void *argument, unsigned number)
{
    (number ? time_gets : host_sleepers)(argument);
}

static struct turn *open_turn(const struct bench_setting *setting, bool replaces)
{
    struct turn *const turn = bench_alloc_shared(sizeof *turn);

    turn->scene = bench_scene_open(setting, 0);
    turn->awaited = bench_scene_map(turn->scene, "awaited", 0);
    turn->other = bench_scene_map(turn->scene, "other", 0);
    turn->spare = bench_scene_map(turn->scene, "spare", 0);
    turn->replaces = replaces;
    return turn;
}

static void close_turn(struct turn *turn)
{
    fs_map_close(turn->awaited);
    fs_map_close(turn->other);
    fs_map_close(turn->spare);
    bench_scene_close(turn->scene);
    munmap(turn, sizeof *turn);
}

/* Adds one slice's share to the side's averages. */
static void time_puts(struct bench_scene *scene, fs_map *map, uint64_t *random,
                      struct bench_put_rate *side)
{
    const uint64_t cpu_ns = bench_daemon_cpu_ns(scene->daemon);
    const uint64_t start_ns = fsi_monotonic_ns();
    uint64_t puts = 0;
    uint64_t took_ns;

    do {
        for (unsigned i = 0; i < PUTS_A_BATCH; i++, puts++) {
            const uint64_t key = bench_random_below(random, PUT_KEYS);

            bench_fsd_require(fs_put(map, &key, sizeof key, &puts, sizeof puts), "put");
        }
        took_ns = fsi_monotonic_ns() - start_ns;
    } while (took_ns < scene->setting.duration_ns / SLICES);
    bench_daemon_settle(scene->daemon);
    side->rate += (double)puts / bench_seconds(took_ns) / SLICES;
    side->server_cpu +=
        (double)(bench_daemon_cpu_ns(scene->daemon) - cpu_ns) / (double)took_ns / SLICES;
}

void bench_time_puts_by_sleepers(const struct bench_setting *setting,
                                 struct bench_put_rate sides[2])
{
    struct turn *const turn = open_turn(setting, false);
    fs_map *const maps[] = {turn->other, turn->awaited};
    uint64_t random = setting->seed;

    /* One map after the other: loaded in turns, their nodes would lie differently in cache lines.
     */
    for (uint64_t i = 0; i < 2 * PUT_KEYS; i++) {
        const uint64_t key = i % PUT_KEYS;

        bench_fsd_require(fs_put(maps[i / PUT_KEYS], &key, sizeof key, &key, sizeof key), "put");
    }
    bench_daemon_settle(turn->scene->daemon);

    struct bench_crew *const crew = bench_crew_start(1, work, turn);

    bench_scene_start(turn->scene, crew, 1);
    sides[0] = sides[1] = (struct bench_put_rate){0};
    for (unsigned slice = 0; slice < 2 * SLICES; slice++)
        time_puts(turn->scene, maps[slice % 2], &random, &sides[slice % 2]);
    bench_fsd_require(fs_map_drop(turn->scene->client, "awaited"), "drop a map");
    bench_scene_stop(turn->scene);
    bench_crew_finish(crew);
    close_turn(turn);
}

struct bench_waking bench_time_waking(const struct bench_setting *setting, bool replaces)
{
    struct turn *const turn = open_turn(setting, replaces);
    fs_client *const client = turn->scene->client;

    fs_map_close(bench_scene_map(turn->scene, "successor", 0));
    bench_fsd_require(fs_put(turn->other, "key", 3, NULL, 0), "put");

    struct bench_crew *const crew = bench_crew_start(2, work, turn);

    bench_scene_start(turn->scene, crew, 2);
    while (!turn->worst_get_ns && bench_crew_is_working(crew)) /* until the gets have begun */
        bench_sleep_ns(FSI_MS / 10);
    bench_fsd_require(replaces ? fs_map_replace(client, "awaited", "successor")
                               : fs_map_drop(client, "awaited"),
                      "drop or replace a map");
    bench_scene_sleep_until(turn->scene,
                            setting->duration_ns < WATCH_NS ? setting->duration_ns : WATCH_NS);
    bench_scene_stop(turn->scene);
    bench_crew_finish(crew);

    const struct bench_waking waking = {(double)turn->wakeups / (double)setting->size,
                                        (double)turn->worst_get_ns / FSI_MS};

    close_turn(turn);
    return waking;
}
