#include "bench/stores/store.h"

#include "bench/common/process.h"
#include "bench/common/server.h"

#include <stdio.h>
#include <stdlib.h>

const char *const bench_peer_names[] = {"lmdb", "redis", NULL};
const unsigned bench_engine_flags[] = {FS_ENGINE_WIDE, FS_ENGINE_NHS, FS_ENGINE_FRASER};
const unsigned bench_form_flags[] = {FS_FORESIGHT_SIMD, FS_FORESIGHT_VALIDATE, FS_FORESIGHT_OFF};

static const struct bench_store_ops *const kinds[] = {
#ifdef HAVE_LMDB
    [BENCH_STORE_LMDB] = &bench_lmdb_ops,
#endif
#ifdef HAVE_HIREDIS
    [BENCH_STORE_REDIS] = &bench_redis_ops,
#endif
    [BENCH_STORE_FSD] = &bench_fsd_ops,
};

const char *bench_store_missing(enum bench_store_kind kind)
{
    if (!kinds[kind])
        return kind == BENCH_STORE_LMDB
                   ? "fsbench was built without LMDB (Debian package liblmdb-dev)"
                   : "fsbench was built without hiredis (Debian package libhiredis-dev)";
    if (kind == BENCH_STORE_REDIS) {
        char *const program = bench_program_find("redis-server");

        if (!program)
            return "redis-server is not on PATH (Debian package redis-server)";
        free(program);
    }
    return NULL;
}

struct bench_store *bench_store_create(const struct bench_store_spec *spec)
{
    struct bench_store *const store = bench_alloc(1, sizeof *store);

    store->ops = kinds[spec->kind];
    store->spec = *spec;
    store->next_index = spec->keys->range;
    (void)snprintf(store->name, sizeof store->name, "%s",
                   spec->kind == BENCH_STORE_FSD ? "fsd" : bench_peer_names[spec->kind]);
    store->ops->create(store);
    return store;
}

void bench_store_destroy(struct bench_store *store)
{
    store->ops->destroy(store);
    free(store);
}

void bench_store_settle(const struct bench_store *store)
{
    if (store->daemon)
        bench_daemon_settle(store->daemon);
}
