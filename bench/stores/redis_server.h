/* A private redis-server on a Unix socket, with no persistence. Any failure ends the program. */
#ifndef FSD_BENCH_STORES_REDIS_SERVER_H
#define FSD_BENCH_STORES_REDIS_SERVER_H

#include <hiredis/hiredis.h>
#include <stdint.h>

struct bench_redis {
    char *directory;
    char *socket;
    struct bench_server *server;
};

struct bench_redis *bench_redis_start(void);
void bench_redis_stop(struct bench_redis *redis);

/* The caller frees a connection with redisFree(), and a reply with freeReplyObject(). */
redisContext *bench_redis_connect(const struct bench_redis *redis);
redisReply *bench_redis_receive(redisContext *context);

/* Sends a command in hiredis's format, and receives its reply. */
redisReply *bench_redis_call(redisContext *context, const char *format, ...);

/* What the server says that it has allocated. */
uint64_t bench_redis_memory(redisContext *context);

#endif
