/*
 * A private redis-server on a Unix socket, with no persistence. Pairs are plain strings, which is
 * its fastest form and has no order. A call is one round trip; only loading is pipelined.
 */
#include "bench/common/process.h"
#include "bench/common/server.h"
#include "bench/stores/store.h"

#include <errno.h>
#include <hiredis/hiredis.h>
#include <stdlib.h>

#define PIPELINE_DEPTH 256U

struct state {
    char *directory;
    char *socket;
    struct bench_server *server;
};

struct session {
    redisContext *context;
    enum bench_access access;
    size_t value_size;
    unsigned unanswered;
};

static bool answers(const char *socket)
{
    redisContext *const context = redisConnectUnix(socket);
    const bool connected = context && !context->err;

    if (context)
        redisFree(context);
    return connected;
}

static void redis_create(struct bench_store *store)
{
    struct state *const state = bench_alloc(1, sizeof *state);
    char *const program = bench_program_find("redis-server");

    store->state = state;
    state->directory = bench_scratch_make();
    state->socket = bench_format("%s/redis.sock", state->directory);

    const char *const argv[] = {
        program, "--port",       "0",  "--unixsocket", state->socket,    "--save",
        "",      "--appendonly", "no", "--dir",        state->directory, NULL};

    state->server = bench_server_start(argv, state->directory, answers, state->socket);
    free(program);
}

static void redis_destroy(struct bench_store *store)
{
    struct state *const state = store->state;

    bench_server_stop(state->server);
    bench_scratch_remove(state->directory);
    free(state->socket);
    free(state);
}

static uint64_t redis_cpu_ns(const struct bench_store *store)
{
    const struct state *const state = store->state;

    bench_server_check(state->server);
    return bench_server_cpu_ns(state->server);
}

/* A process has nothing to attach, detach or warm. */
static void do_nothing(struct bench_store *store)
{
    (void)store;
}

static void *redis_open(struct bench_store *store, enum bench_access access)
{
    const struct state *const state = store->state;
    struct session *const session = bench_alloc_apart(sizeof *session);

    session->context = redisConnectUnix(state->socket);
    if (!session->context || session->context->err)
        bench_fail("redis: %s", session->context ? session->context->errstr : "out of memory");
    session->access = access;
    session->value_size = store->spec.value_size;
    return session;
}

static void send_words(struct session *session, size_t count, const char **words,
                       const size_t *lengths)
{
    if (redisAppendCommandArgv(session->context, (int)count, words, lengths) != REDIS_OK)
        bench_fail("redis: %s", session->context->errstr);
    session->unanswered++;
}

static redisReply *receive(struct session *session)
{
    void *received = NULL;

    if (redisGetReply(session->context, &received) != REDIS_OK || !received)
        bench_fail("redis: %s", session->context->errstr);

    redisReply *const reply = received;

    if (reply->type == REDIS_REPLY_ERROR)
        bench_fail("redis: %s", reply->str);
    session->unanswered--;
    return reply;
}

static void drain(struct session *session)
{
    while (session->unanswered)
        freeReplyObject(receive(session));
}

static void redis_close(void *opaque)
{
    struct session *const session = opaque;

    drain(session);
    redisFree(session->context);
    free(session);
}

static uint64_t redis_bytes(struct bench_store *store)
{
    static const char field[] = "used_memory:";
    struct session *const session = redis_open(store, BENCH_ACCESS_READ);

    send_words(session, 2, (const char *[]){"INFO", "memory"}, NULL);

    redisReply *const reply = receive(session);
    const char *const line = strstr(reply->str, field);

    if (!line)
        bench_fail("redis does not tell its memory use");

    const uint64_t bytes = strtoull(line + strlen(field), NULL, 10);

    freeReplyObject(reply);
    redis_close(session);
    return bytes;
}

static int copy_value(const struct session *session, const redisReply *reply, void *copy)
{
    if (reply->type != REDIS_REPLY_STRING)
        return -ENOENT;
    if (reply->len != session->value_size)
        return -ERANGE;
    bench_value_copy(copy, reply->str, reply->len);
    return 0;
}

static int redis_get(void *session, const void *key, size_t length, void *copy)
{
    send_words(session, 2, (const char *[]){"GET", key}, (const size_t[]){3, length});

    redisReply *const reply = receive(session);
    const int status = copy_value(session, reply, copy);

    freeReplyObject(reply);
    return status;
}

static int redis_get_many(void *session, struct fs_lookup *items, size_t count)
{
    const char *words[1 + BENCH_BATCH] = {"MGET"};
    size_t lengths[1 + BENCH_BATCH] = {4};

    for (size_t i = 0; i < count; i++) {
        words[1 + i] = items[i].key;
        lengths[1 + i] = items[i].key_len;
    }
    send_words(session, 1 + count, words, lengths);

    redisReply *const reply = receive(session);

    for (size_t i = 0; i < count; i++)
        items[i].status = copy_value(session, reply->element[i], items[i].buf);
    freeReplyObject(reply);
    return 0;
}

static int set(struct session *session, const void *key, size_t length, const void *value,
               bool only_if_absent)
{
    send_words(session, only_if_absent ? 4 : 3, (const char *[]){"SET", key, value, "NX"},
               (const size_t[]){3, length, session->value_size, 2});
    if (session->access == BENCH_ACCESS_LOAD) {
        if (session->unanswered == PIPELINE_DEPTH)
            drain(session);
        return 0;
    }

    redisReply *const reply = receive(session);
    const int status = reply->type == REDIS_REPLY_NIL ? -EEXIST : 0;

    freeReplyObject(reply);
    return status;
}

static int redis_add(void *session, const void *key, size_t length, const void *value)
{
    return set(session, key, length, value, true);
}

static int redis_put(void *session, const void *key, size_t length, const void *value)
{
    return set(session, key, length, value, false);
}

static int redis_remove(void *session, const void *key, size_t length)
{
    send_words(session, 2, (const char *[]){"DEL", key}, (const size_t[]){3, length});

    redisReply *const reply = receive(session);
    const int status = reply->integer ? 0 : -ENOENT;

    freeReplyObject(reply);
    return status;
}

static int redis_increment(void *session, const void *key, size_t length, int64_t *count)
{
    send_words(session, 2, (const char *[]){"INCR", key}, (const size_t[]){4, length});

    redisReply *const reply = receive(session);

    *count = reply->integer;
    freeReplyObject(reply);
    return 0;
}

static void visit_keys(struct session *session, const redisReply *keys, bench_visit *visit,
                       void *argument)
{
    for (size_t i = 0; i < keys->elements; i++)
        send_words(session, 2, (const char *[]){"GET", keys->element[i]->str},
                   (const size_t[]){3, keys->element[i]->len});
    for (size_t i = 0; i < keys->elements; i++) {
        redisReply *const value = receive(session);

        visit(argument, (struct bench_key){keys->element[i]->str, keys->element[i]->len},
              value->str, value->len);
        freeReplyObject(value);
    }
}

/* SCAN repeats a key only if the table shrinks meanwhile, and nothing is being deleted. */
static void redis_walk(void *session, bench_visit *visit, void *argument)
{
    char *position = bench_format("0");

    do {
        send_words(session, 4, (const char *[]){"SCAN", position, "COUNT", "512"}, NULL);

        redisReply *const reply = receive(session);

        free(position);
        position = bench_format("%s", reply->element[0]->str);
        visit_keys(session, reply->element[1], visit, argument);
        freeReplyObject(reply);
    } while (strcmp(position, "0") != 0);
    free(position);
}

const struct bench_store_ops bench_redis_ops = {
    .create = redis_create,
    .destroy = redis_destroy,
    .cpu_ns = redis_cpu_ns,
    .bytes = redis_bytes,
    .attach = do_nothing,
    .detach = do_nothing,
    .warm = do_nothing,
    .open = redis_open,
    .close = redis_close,
    .get = redis_get,
    .get_many = redis_get_many,
    .add = redis_add,
    .put = redis_put,
    .remove = redis_remove,
    .increment = redis_increment,
    .walk = redis_walk,
};
