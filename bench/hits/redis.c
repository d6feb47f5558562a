/*
 * Replaying a trace on Redis. A script makes each request, so that several can be under way and a
 * hit still counts as one use. The server may take the cache's bytes on top of all that it takes
 * when it is empty.
 */
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/hits/replay.h"
#include "bench/stores/redis_server.h"

#include <inttypes.h>
#include <stdlib.h>

/* Longer pipelines would take memory from the keys. */
#define PIPELINE_DEPTH 32U
/* So many requests make the server allocate the buffers that it then keeps. */
#define WARMING_REQUESTS 4096U

static const char script[] = "if redis.call('GET', KEYS[1]) then return 1 end "
                             "redis.call('SET', KEYS[1], string.rep('v', ARGV[1])) return 0";

static uint64_t count_hits(const struct bench_replay *replay, redisContext *context,
                           const char *digest, size_t count)
{
    uint64_t hits = 0;

    for (size_t first = 0; first < count; first += PIPELINE_DEPTH) {
        const size_t end = first + PIPELINE_DEPTH < count ? first + PIPELINE_DEPTH : count;

        bench_progress_update(first, replay->trace->count);
        for (size_t i = first; i < end; i++) {
            const uint64_t key = bench_replay_key(replay, i % replay->trace->count);

            redisAppendCommand(context, "EVALSHA %s 1 %b %d", digest, &key, sizeof key,
                               (int)replay->value_size);
        }
        for (size_t i = first; i < end; i++) {
            redisReply *const reply = bench_redis_receive(context);

            hits += reply->integer == 1;
            freeReplyObject(reply);
        }
    }
    return hits;
}

static int64_t number_of(redisReply *reply)
{
    const int64_t number = reply->integer;

    freeReplyObject(reply);
    return number;
}

struct bench_hits bench_replay_redis(const struct bench_replay *replay, const char *policy)
{
    struct bench_redis *const redis = bench_redis_start();
    redisContext *const context = bench_redis_connect(redis);
    redisReply *const digest = bench_redis_call(context, "SCRIPT LOAD %s", script);

    /* Ten samples are what Redis's manual advises for the closest to true LRU. */
    freeReplyObject(bench_redis_call(context, "CONFIG SET maxmemory-policy %s", policy));
    freeReplyObject(bench_redis_call(context, "CONFIG SET maxmemory-samples 10"));
    count_hits(replay, context, digest->str, WARMING_REQUESTS);
    freeReplyObject(bench_redis_call(context, "FLUSHALL SYNC"));
    bench_redis_memory(context);
    freeReplyObject(bench_redis_call(context, "CONFIG SET maxmemory %" PRIu64,
                                     bench_redis_memory(context) + replay->bytes));

    const uint64_t hits = count_hits(replay, context, digest->str, replay->trace->count);
    const int64_t entries = number_of(bench_redis_call(context, "DBSIZE"));

    freeReplyObject(digest);
    redisFree(context);
    bench_redis_stop(redis);
    return (struct bench_hits){100 * (double)hits / (double)replay->trace->count, (double)entries};
}
