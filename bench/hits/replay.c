#include "bench/hits/replay.h"

#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/stores/store.h"

#include <errno.h>
#include <stdlib.h>

#define MAP "hits"

/* The daemon's count of entries lags, so this takes the puts less the evictions instead. */
struct bench_hits bench_replay_fsd(const struct bench_replay *replay,
                                   const struct bench_daemon *daemon)
{
    const size_t count = replay->trace->count;
    uint8_t *const value = bench_alloc(replay->value_size, 1);
    struct fs_map_info info;
    fs_client *client;
    fs_map *map;
    uint64_t puts = 0;
    uint64_t samples = 0;
    uint64_t held = 0;

    bench_fsd_require(fs_connect(bench_daemon_socket(daemon), 0, &client), "connect");
    bench_fsd_require(fs_map_open(client, MAP, FS_CREATE | FS_EXCL | FS_EVICT, &map),
                      "make a cache");
    bench_fsd_require(fs_map_set_limit(map, replay->bytes), "set a limit");
    for (size_t i = 0; i < count; i++) {
        const uint64_t key = bench_replay_key(replay, i);
        const int status = fs_get(map, &key, sizeof key, value, replay->value_size, NULL);

        if (i % 65536 == 0)
            bench_progress_update(i, count);
        if (status == 0 && memcmp(value, &key, sizeof key) != 0)
            bench_wrong("fsd gave the value of another key");
        if (status == -ENOENT) {
            memcpy(value, &key, sizeof key);
            bench_fsd_require(fs_put(map, &key, sizeof key, value, replay->value_size), "put");
            puts++;
        } else {
            bench_fsd_require(status, "get");
        }
        bench_fsd_require(fs_map_stat(map, &info, sizeof info), "read a map's figures");
        samples += info.evictions > 0;
        held += info.evictions > 0 ? puts - info.evictions : 0;
    }
    fs_map_close(map);
    bench_fsd_require(fs_map_drop(client, MAP), "drop a cache");
    fs_disconnect(client);
    free(value);
    return (struct bench_hits){100 * (double)(count - puts) / (double)count,
                               samples ? (double)held / (double)samples : (double)puts};
}

/* The cached keys form a circular list, with a sentinel before the oldest. */
struct place {
    uint32_t older;
    uint32_t newer;
    bool is_in;
};

static void take_out(struct place *places, uint32_t key)
{
    places[places[key].older].newer = places[key].newer;
    places[places[key].newer].older = places[key].older;
    places[key].is_in = false;
}

struct bench_hits bench_replay_lru(const struct bench_trace *trace, uint32_t entries)
{
    const uint32_t anchor = trace->keys;
    struct place *const places = bench_alloc((size_t)anchor + 1, sizeof *places);
    uint64_t hits = 0;

    places[anchor] = (struct place){anchor, anchor, false};
    for (size_t i = 0; i < trace->count; i++) {
        const uint32_t key = trace->requests[i];
        const bool is_hit = places[key].is_in;

        if (is_hit)
            take_out(places, key);
        places[key] = (struct place){places[anchor].older, anchor, true};
        places[places[anchor].older].newer = key;
        places[anchor].older = key;
        hits += is_hit;
        if (!is_hit && i + 1 - hits > entries)
            take_out(places, places[anchor].newer);
    }
    free(places);
    return (struct bench_hits){100 * (double)hits / (double)trace->count, entries};
}
