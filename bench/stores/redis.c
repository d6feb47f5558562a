/*
 * Redis. Pairs are plain strings, which is its fastest form and has no order. A call is one round
 * trip; only loading is pipelined.
 */
#include "bench/common/process.h"
#include "bench/common/server.h"
#include "bench/stores/redis_server.h"
#include "bench/stores/store.h"

#include <errno.h>
#include <stdlib.h>

#define PIPELINE_DEPTH 256U

struct session {
    redisContext *context;
    enum bench_access access;
    size_t value_size;
    unsigned unanswered;
};

static void redis_create(struct bench_store *store)
{
    store->state = bench_redis_start();
}

static void redis_destroy(struct bench_store *store)
{
    bench_redis_stop(store->state);
}

static uint64_t redis_cpu_ns(const struct bench_store *store)
{
    const struct bench_redis *const state = store->state;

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
    struct session *const session = bench_alloc_apart(sizeof *session);

    session->context = bench_redis_connect(store->state);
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
    session->unanswered--;
    return bench_redis_receive(session->context);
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
    redisContext *const context = bench_redis_connect(store->state);
    const uint64_t bytes = bench_redis_memory(context);

    redisFree(context);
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

static int redis_push(void *session, uint64_t number, uint64_t item)
{
    (void)number;
    send_words(session, 3, (const char *[]){"RPUSH", "q", (const char *)&item},
               (const size_t[]){5, 1, sizeof item});
    freeReplyObject(receive(session));
    return 0;
}

static int redis_pop(void *session, uint64_t *item)
{
    send_words(session, 3, (const char *[]){"BLPOP", "q", "0"}, NULL);

    redisReply *const reply = receive(session);
    const int status = copy_value(session, reply->element[1], item);

    freeReplyObject(reply);
    return status;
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
    .push = redis_push,
    .pop = redis_pop,
};
