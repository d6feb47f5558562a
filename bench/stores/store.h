/* A store under test: fsd or a peer, behind one set of calls so that all run the same loops. */
#ifndef FSD_BENCH_STORES_STORE_H
#define FSD_BENCH_STORES_STORE_H

#include "bench/common/daemon.h"
#include "bench/keys/keys.h"
#include "bench/stores/counter.h"
#include "bench/stores/pair.h"

#include <fsclient.h>

enum bench_store_kind {
    BENCH_STORE_LMDB,
    BENCH_STORE_REDIS,
    BENCH_STORE_FSD
};

/* As options name them, in the order of enum bench_store_kind. */
extern const char *const bench_peer_names[];

/* For fs_map_open(), in the order of fsi_engine_names and fsi_form_names. */
extern const unsigned bench_engine_flags[];
extern const unsigned bench_form_flags[];

/* What a session may assume. */
enum bench_access {
    BENCH_ACCESS_READ, /* nobody writes */
    BENCH_ACCESS_MIXED,
    BENCH_ACCESS_LOAD /* it alone works, and only adds new keys, which may wait until it closes */
};

struct bench_store_spec {
    enum bench_store_kind kind;
    const struct bench_keys *keys;
    size_t value_size;
    bool counters;      /* value_size is then that of a new one */
    const char *socket; /* fsd: NULL for a private daemon */
    unsigned flags;     /* fsd: engine, form and FS_EVICT */
};

struct bench_store {
    const struct bench_store_ops *ops;
    struct bench_store_spec spec;
    char name[32];
    struct bench_daemon *daemon; /* NULL for a peer */
    struct bench_ledger ledger;  /* what it must hold */
    bool changed;                /* its keys may differ from those loaded */
    uint64_t next_index;         /* of the next key to append */
    void *state;
};

/* A row copied out of a store. */
struct bench_row {
    size_t key_length;
    char key[FS_KEY_MAX];
    void *value; /* room for the store's value size, and for at least 8 bytes */
};

typedef void bench_visit(void *argument, struct bench_key key, const void *value, size_t length);

/*
 * A process attaches, and each of its threads opens a session. No process forks while attached.
 * Calls on a session return 0, -ENOENT or -EEXIST as fsd's do, or another status that
 * fs_strerror() explains; every other failure ends the program. Values have the store's size.
 */
struct bench_store_ops {
    void (*create)(struct bench_store *store);
    void (*destroy)(struct bench_store *store);
    /* The CPU time of its server so far. NULL: it has none. */
    uint64_t (*cpu_ns)(const struct bench_store *store);
    uint64_t (*bytes)(struct bench_store *store);

    void (*attach)(struct bench_store *store);
    void (*detach)(struct bench_store *store);
    /* Touches the store's pages, to take the page faults that a long-running process is past. */
    void (*warm)(struct bench_store *store);
    void *(*open)(struct bench_store *store, enum bench_access access);
    void (*close)(void *session);

    int (*get)(void *session, const void *key, size_t length, void *value);
    int (*get_many)(void *session, struct fs_lookup *items, size_t count);
    int (*add)(void *session, const void *key, size_t length, const void *value);
    int (*put)(void *session, const void *key, size_t length, const void *value);
    int (*remove)(void *session, const void *key, size_t length);
    /* Adds 1 to a counter that exists, and gives its new value. */
    int (*increment)(void *session, const void *key, size_t length, int64_t *count);
    /* Shows every row, in order if the store is ordered. */
    void (*walk)(void *session, bench_visit *visit, void *argument);

    /* A blocking queue of 8-byte items, whose numbers rise. NULL for LMDB, which cannot wait. */
    int (*push)(void *session, uint64_t number, uint64_t item);
    int (*pop)(void *session, uint64_t *item);

    /* The rest are NULL unless the store is ordered. */

    /* Copies the values of up to `rows` rows from key on, one over another. Returns how many. */
    int (*scan)(void *session, const void *key, size_t length, int rows, void *value);
    /* As add, for a key that is probably the highest. */
    int (*append)(void *session, const void *key, size_t length, const void *value);
    int (*read_last)(void *session, struct bench_row *row);
    int (*take_first)(void *session, struct bench_row *row);
};

extern const struct bench_store_ops bench_fsd_ops;
extern const struct bench_store_ops bench_lmdb_ops;
extern const struct bench_store_ops bench_redis_ops;

/* Ends the program if a status of the library is an error. `what` continues "cannot". */
void bench_fsd_require(int status, const char *what);

/* Why this build or host cannot run that kind, or NULL. */
const char *bench_store_missing(enum bench_store_kind kind);

static inline void bench_store_use_counters(struct bench_store_spec *spec)
{
    spec->counters = true;
    spec->value_size = sizeof BENCH_COUNTER_START - 1;
}

/* An empty store, of a kind that is not missing. It is removed at exit too. */
struct bench_store *bench_store_create(const struct bench_store_spec *spec);
void bench_store_destroy(struct bench_store *store);

/* Waits until the store has no work left over from earlier calls. */
void bench_store_settle(const struct bench_store *store);

/* Maps in every page that a file, or those under a directory, hold in this process's mappings. */
void bench_warm_mappings(const char *place);

/* The short copy is inline so that memcpy()'s dispatch is not most of a scan's cost. */
static inline void bench_value_copy(void *to, const void *from, size_t length)
{
    if (length == sizeof(uint64_t))
        memcpy(to, from, sizeof(uint64_t));
    else
        memcpy(to, from, length);
}

#endif
