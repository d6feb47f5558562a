#include "bench/stores/redis_server.h"

#include "bench/common/process.h"
#include "bench/common/server.h"

#include <stdlib.h>
#include <string.h>

static bool answers(const char *socket)
{
    redisContext *const context = redisConnectUnix(socket);
    const bool connected = context && !context->err;

    if (context)
        redisFree(context);
    return connected;
}

struct bench_redis *bench_redis_start(void)
{
    struct bench_redis *const redis = bench_alloc(1, sizeof *redis);
    char *const program = bench_program_find("redis-server");

    redis->directory = bench_scratch_make();
    redis->socket = bench_format("%s/redis.sock", redis->directory);

    const char *const argv[] = {
        program, "--port",       "0",  "--unixsocket", redis->socket,    "--save",
        "",      "--appendonly", "no", "--dir",        redis->directory, NULL};

    redis->server = bench_server_start(argv, redis->directory, answers, redis->socket);
    free(program);
    return redis;
}

void bench_redis_stop(struct bench_redis *redis)
{
    bench_server_stop(redis->server);
    bench_scratch_remove(redis->directory);
    free(redis->socket);
    free(redis);
}

redisContext *bench_redis_connect(const struct bench_redis *redis)
{
    redisContext *const context = redisConnectUnix(redis->socket);

    if (!context || context->err)
        bench_fail("redis: %s", context ? context->errstr : "out of memory");
    return context;
}

redisReply *bench_redis_receive(redisContext *context)
{
    void *received = NULL;

    if (redisGetReply(context, &received) != REDIS_OK || !received)
        bench_fail("redis: %s", context->errstr);

    redisReply *const reply = received;

    if (reply->type == REDIS_REPLY_ERROR)
        bench_fail("redis: %s", reply->str);
    return reply;
}

redisReply *bench_redis_call(redisContext *context, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);

    const int status = redisvAppendCommand(context, format, arguments);

    va_end(arguments);
    if (status != REDIS_OK)
        bench_fail("redis: %s", context->errstr);
    return bench_redis_receive(context);
}

uint64_t bench_redis_memory(redisContext *context)
{
    static const char field[] = "used_memory:";
    redisReply *const reply = bench_redis_call(context, "INFO memory");
    const char *const line = strstr(reply->str, field);

    if (!line)
        bench_fail("redis does not tell its memory use");

    const uint64_t bytes = strtoull(line + strlen(field), NULL, 10);

    freeReplyObject(reply);
    return bytes;
}
