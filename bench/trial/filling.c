#include "bench/trial/filling.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/common/random.h"
#include "bench/stores/store.h"

#define VALUE_BYTES 100U

/* latency may be NULL. */
static void put_new(fs_map *map, uint64_t count, uint64_t *random, struct bench_histogram *latency)
{
    const uint8_t value[VALUE_BYTES] = {0};

    for (uint64_t before_ns = fsi_monotonic_ns(); count > 0; count--) {
        const uint64_t key = bench_random(random);

        bench_fsd_require(fs_put(map, &key, sizeof key, value, sizeof value), "put");
        if (!latency)
            continue;

        const uint64_t now_ns = fsi_monotonic_ns();

        bench_histogram_add(latency, now_ns - before_ns);
        before_ns = now_ns;
    }
}

void bench_time_filling(struct bench_filling *filling)
{
    const uint64_t timed = filling->keys / 4 + 1;
    struct bench_daemon *const daemon = bench_daemon_start(0);
    uint64_t random = filling->seed;
    struct fs_map_info info;
    fs_client *client;
    fs_map *map;

    bench_progress_begin("putting into a cache %s",
                         filling->is_full ? "that is full" : "with room");
    bench_fsd_require(fs_connect(bench_daemon_socket(daemon), 0, &client), "connect");
    bench_fsd_require(fs_map_open(client, "cache", FS_CREATE | FS_EVICT | filling->flags, &map),
                      "make a cache");
    put_new(map, filling->keys, &random, NULL);
    bench_daemon_settle(daemon);
    bench_fsd_require(fs_map_stat(map, &info, sizeof info), "read a map's figures");
    bench_fsd_require(fs_map_set_limit(map, filling->is_full ? info.bytes : 4 * info.bytes),
                      "set a limit");
    /*
     * The first of these puts use up the cache's headroom, and touch memory that was never used
     * before.
     */
    put_new(map, timed, &random, NULL);

    const uint64_t cpu_ns = bench_daemon_cpu_ns(daemon);
    const uint64_t start_ns = fsi_monotonic_ns();

    put_new(map, timed, &random, &filling->latency);

    const uint64_t took_ns = fsi_monotonic_ns() - start_ns;

    filling->rate = (double)timed / bench_seconds(took_ns);
    filling->server_cpu = (double)(bench_daemon_cpu_ns(daemon) - cpu_ns) / (double)took_ns;
    bench_daemon_settle(daemon);
    bench_fsd_require(fs_map_stat(map, &info, sizeof info), "read a map's figures");
    if (info.entries + info.evictions != filling->keys + 2 * timed ||
        (info.evictions > 0) != filling->is_full)
        bench_wrong("a cache's entries and evictions do not add up to its puts");
    bench_progress_end();
    fs_map_close(map);
    fs_disconnect(client);
    bench_daemon_stop(daemon);
}
