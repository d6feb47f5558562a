#include "bench/scenes/pace.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/common/random.h"

#include <sys/mman.h>

#define SMALL_BYTES 100U
#define MEGABYTE 1000000U
#define LARGE_WRITERS 32U
#define PLAIN_KEYS 1024U
#define CACHE_LIMIT (4U << 20)
#define LOAD_NS_A_KEY 2000U           /* a first guess, which is doubled until it is enough */
#define LEAD_NS (50 * FSI_MS)         /* how long the writers run before the keys expire */
#define PATIENCE_NS (20 * FSI_SECOND) /* for the daemon to free the expired keys */

static uint8_t filler[FS_VALUE_MAX];

/* What a process puts, over and over. */
struct writer {
    fs_map *map;
    uint64_t keys;   /* to draw from; UINT64_MAX makes every key a new one */
    uint64_t ttl_ms; /* or 0 */
    bool is_large;   /* its values have from 1 byte to 1 MiB, and otherwise SMALL_BYTES */
    struct bench_pace *pace;
};

/* The processes of a turn. The writers take the kinds in rotation, and any others only spin. */
struct cast {
    struct bench_scene *scene;
    const struct writer *kinds;
    unsigned kind_count;
    unsigned writers;
    unsigned spinners;
    struct bench_sleeps *sleeps; /* shared: one for each writer */
    struct bench_crew *crew;
};

static void put_one(const struct writer *writer, uint64_t *random)
{
    const uint64_t key = bench_random_below(random, writer->keys);
    const size_t length =
        writer->is_large ? 1 + bench_random_below(random, FS_VALUE_MAX) : SMALL_BYTES;

    bench_fsd_require(fs_put_ttl(writer->map, &key, sizeof key, filler, length, writer->ttl_ms),
                      "put");
}

static void work(void *argument, unsigned number)
{
    const struct cast *const cast = argument;
    struct bench_scene *const scene = cast->scene;
    uint64_t random = bench_random_stream(scene->setting.seed, number);

    bench_scene_join(scene);
    if (number >= cast->writers) {
        while (!scene->is_stopped)
            continue;
        return;
    }

    const struct writer *const writer = &cast->kinds[number % cast->kind_count];
    struct bench_sleep_meter meter = bench_sleep_meter_open(&cast->sleeps[number]);

    do {
        put_one(writer, &random);
        bench_sleep_meter_count(&meter);
    } while (!scene->is_stopped);
    bench_sleep_meter_close(&meter);
}

static void start(struct cast *cast)
{
    cast->sleeps = bench_alloc_shared(cast->writers * sizeof *cast->sleeps);
    cast->crew = bench_crew_start(cast->writers + cast->spinners, work, cast);
    bench_scene_start(cast->scene, cast->crew, cast->writers + cast->spinners);
}

/* Lets the duration run out, gives each kind of writer its figures, and closes their maps. */
static void finish(const struct cast *cast)
{
    bench_scene_sleep_until(cast->scene, cast->scene->setting.duration_ns);

    const double server_cpu = bench_scene_stop(cast->scene);
    const double seconds = bench_seconds(fsi_monotonic_ns() - cast->scene->start_ns);

    bench_crew_finish(cast->crew);
    for (unsigned i = 0; i < cast->writers; i++)
        bench_sleeps_merge(&cast->kinds[i % cast->kind_count].pace->sleeps, &cast->sleeps[i]);
    for (unsigned i = 0; i < cast->kind_count; i++) {
        struct bench_pace *const pace = cast->kinds[i].pace;

        pace->rate = (double)pace->sleeps.each.count / seconds;
        pace->server_cpu = server_cpu;
        fs_map_close(cast->kinds[i].map);
    }
    munmap(cast->sleeps, cast->writers * sizeof *cast->sleeps);
}

static struct fs_map_info info_of(fs_map *map)
{
    struct fs_map_info info;

    bench_fsd_require(fs_map_stat(map, &info, sizeof info), "read a map's figures");
    return info;
}

/* Inserts small rows until the cache has had to evict some of them. */
static void fill_cache(fs_map *cache, uint64_t random)
{
    const struct writer writer = {.map = cache, .keys = UINT64_MAX};
    const uint64_t evictions = info_of(cache).evictions;

    while (info_of(cache).evictions == evictions) {
        for (unsigned i = 0; i < 256; i++)
            put_one(&writer, &random);
    }
}

void bench_pace_writers(const struct bench_setting *setting, struct bench_pace *pace)
{
    struct bench_scene *const scene = bench_scene_open(setting, 0);
    const struct writer writer = {.map = bench_scene_map(scene, "expiring", 0),
                                  .keys = UINT64_MAX,
                                  .ttl_ms = setting->duration_ns / 2 / FSI_MS + 1,
                                  .pace = pace};
    struct cast cast = {
        .scene = scene, .kinds = &writer, .kind_count = 1, .writers = (unsigned)setting->size};

    start(&cast);
    finish(&cast);
    bench_scene_close(scene);
}

/* Gives every key that deadline, to the millisecond. False: it came too near before all had it. */
static bool load_expiring(const struct bench_scene *scene, fs_map *map, uint64_t deadline_ns)
{
    struct writer writer = {.map = map, .keys = UINT64_MAX};
    uint64_t random = scene->setting.seed;

    for (uint64_t i = 0; i < scene->setting.size; i++) {
        const uint64_t now_ns = fsi_monotonic_ns();

        if (now_ns + LEAD_NS > deadline_ns)
            return false;
        writer.ttl_ms = (deadline_ns - now_ns) / FSI_MS;
        put_one(&writer, &random);
    }
    return true;
}

/* False: the time allowed for loading the keys was too short, and nothing was measured. */
static bool try_expiry(const struct bench_setting *setting, uint64_t load_ns,
                       struct bench_pace paces[2])
{
    struct bench_scene *const scene = bench_scene_open(setting, 0);
    fs_map *const expiring = bench_scene_map(scene, "expiring", 0);
    const uint64_t deadline_ns = fsi_monotonic_ns() + load_ns + LEAD_NS;
    const bool is_loaded = load_expiring(scene, expiring, deadline_ns);

    if (is_loaded) {
        const struct writer kinds[] = {
            {.map = bench_scene_map(scene, "plain", 0), .keys = PLAIN_KEYS, .pace = &paces[0]},
            {.map = bench_scene_map(scene, "cache", FS_EVICT),
             .keys = UINT64_MAX,
             .pace = &paces[1]}};
        struct cast cast = {.scene = scene, .kinds = kinds, .kind_count = 2, .writers = 2};

        bench_fsd_require(fs_map_set_limit(kinds[1].map, CACHE_LIMIT), "set a limit");
        while (fsi_monotonic_ns() + LEAD_NS < deadline_ns)
            bench_sleep_ns(FSI_MS);
        start(&cast);
        while (info_of(expiring).expirations < setting->size && bench_crew_is_working(cast.crew)) {
            if (fsi_monotonic_ns() > deadline_ns + PATIENCE_NS) {
                bench_warn("the daemon has not freed all the expired keys; going on all the same");
                break;
            }
            bench_sleep_ns(10 * FSI_MS);
        }
        finish(&cast);
    }
    fs_map_close(expiring);
    bench_scene_close(scene);
    return is_loaded;
}

void bench_pace_expiry(const struct bench_setting *setting, struct bench_pace paces[2])
{
    for (uint64_t load_ns = setting->size * LOAD_NS_A_KEY; !try_expiry(setting, load_ns, paces);)
        load_ns *= 2;
}

void bench_pace_large(const struct bench_setting *setting, struct bench_pace *pace)
{
    const uint64_t bytes = setting->size << 10;
    struct bench_scene *const scene = bench_scene_open(setting, bytes);
    const struct writer writer = {.map = bench_scene_map(scene, "large", 0),
                                  .keys = bytes / FS_VALUE_MAX,
                                  .is_large = true,
                                  .pace = pace};
    struct cast cast = {.scene = scene,
                        .kinds = &writer,
                        .kind_count = 1,
                        .writers = LARGE_WRITERS,
                        .spinners = (unsigned)sysconf(_SC_NPROCESSORS_ONLN)};

    /* The lengths are evenly spread, and in no order. */
    for (uint64_t key = 0; key < writer.keys; key++) {
        const uint64_t rank = bench_shuffle(key, writer.keys, setting->seed);

        bench_fsd_require(
            fs_put(writer.map, &key, sizeof key, filler, 1 + rank * FS_VALUE_MAX / writer.keys),
            "put");
    }
    bench_daemon_settle(scene->daemon);
    start(&cast);
    finish(&cast);
    bench_scene_close(scene);
}

void bench_pace_cache(struct bench_scene *scene, unsigned turn, struct bench_pace *pace)
{
    const uint64_t values = (scene->setting.size << 10) / 4 / MEGABYTE;
    fs_map *const cache = bench_scene_map(scene, "cache", FS_EVICT);
    fs_map *const plain = bench_scene_map(scene, "plain", 0);

    fill_cache(cache, bench_random_stream(scene->setting.seed, turn));
    bench_daemon_settle(scene->daemon);
    bench_scene_start(scene, NULL, 0);

    struct bench_sleep_meter meter = bench_sleep_meter_open(&pace->sleeps);

    for (uint64_t key = 0; key < values; key++) {
        bench_fsd_require(fs_put(plain, &key, sizeof key, filler, MEGABYTE), "put");
        bench_sleep_meter_count(&meter);
    }
    bench_sleep_meter_close(&meter);
    pace->rate = (double)values / bench_seconds(fsi_monotonic_ns() - scene->start_ns);
    pace->server_cpu = bench_scene_stop(scene);
    bench_fsd_require(fs_delete_range(plain, NULL, 0, NULL, 0, NULL), "delete");
    bench_daemon_settle(scene->daemon);
    fs_map_close(plain);
    fs_map_close(cache);
}
