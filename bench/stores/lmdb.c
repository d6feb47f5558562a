/*
 * LMDB at its fastest: on tmpfs, without syncs, writing through its mapping, with integer keys
 * where they fit and MDB_APPEND for appends. While nothing writes, a session keeps one read
 * transaction; otherwise it renews one for each read, and each write is a transaction.
 */
#include "bench/common/process.h"
#include "bench/common/server.h"
#include "bench/stores/store.h"

#include <errno.h>
#include <lmdb.h>
#include <stdlib.h>

#define MAX_READERS 8192U

struct state {
    char *directory;
    size_t map_size;
    MDB_env *env;
    MDB_dbi dbi;
};

struct session {
    MDB_env *env;
    MDB_dbi dbi;
    enum bench_access access;
    bool integer_keys;
    size_t value_size;
    MDB_txn *txn; /* reads, or the whole load */
    MDB_cursor *cursor;
    uint64_t integer; /* the key of the call under way */
};

static int translate(int code)
{
    if (code == MDB_SUCCESS)
        return 0;
    if (code == MDB_NOTFOUND)
        return -ENOENT;
    if (code == MDB_KEYEXIST)
        return -EEXIST;
    bench_fail("lmdb: %s", mdb_strerror(code));
}

static void require(int code)
{
    if (code != MDB_SUCCESS)
        bench_fail("lmdb: %s", mdb_strerror(code));
}

static MDB_val to_val(const void *bytes, size_t length)
{
    const union {
        const void *in;
        void *out;
    } data = {bytes};

    return (MDB_val){length, data.out};
}

static MDB_val to_key(struct session *session, const void *key, size_t length)
{
    if (!session->integer_keys)
        return to_val(key, length);
    session->integer = fs_key_to_u64(key);
    return to_val(&session->integer, sizeof session->integer);
}

static struct bench_key from_key(struct session *session, MDB_val key)
{
    if (!session->integer_keys)
        return (struct bench_key){key.mv_data, key.mv_size};
    fs_key_from_u64(&session->integer, bench_value_stamp(key.mv_data));
    return (struct bench_key){&session->integer, sizeof session->integer};
}

/* The order of MDB_INTEGERKEY, whose own function compares a leaf's keys two bytes at a time. */
static int compare_integers(const MDB_val *left, const MDB_val *right)
{
    const uint64_t a = bench_value_stamp(left->mv_data);
    const uint64_t b = bench_value_stamp(right->mv_data);

    return (a > b) - (a < b);
}

static void open_env(struct bench_store *store, unsigned txn_flags)
{
    struct state *const state = store->state;
    const bool integer_keys = store->spec.keys->shape == BENCH_SHAPE_INTEGER;
    MDB_txn *txn;

    require(mdb_env_create(&state->env));
    require(mdb_env_set_mapsize(state->env, state->map_size));
    require(mdb_env_set_maxreaders(state->env, MAX_READERS));
    require(mdb_env_open(state->env, state->directory,
                         MDB_NOSYNC | MDB_NOMETASYNC | MDB_WRITEMAP | MDB_NOTLS, 0600));
    require(mdb_txn_begin(state->env, NULL, txn_flags, &txn));
    require(mdb_dbi_open(txn, NULL, integer_keys ? MDB_INTEGERKEY : 0, &state->dbi));
    if (integer_keys)
        require(mdb_set_compare(txn, state->dbi, compare_integers));
    require(mdb_txn_commit(txn));
}

static void lmdb_attach(struct bench_store *store)
{
    open_env(store, MDB_RDONLY);
}

static void lmdb_detach(struct bench_store *store)
{
    const struct state *const state = store->state;

    mdb_env_close(state->env);
}

static void lmdb_create(struct bench_store *store)
{
    struct state *const state = bench_alloc(1, sizeof *state);

    store->state = state;
    state->directory = bench_scratch_make();
    state->map_size = bench_scratch_room(state->directory);
    open_env(store, 0);

    const int longest = mdb_env_get_maxkeysize(state->env);

    lmdb_detach(store);
    if (store->spec.keys->longest > (size_t)longest)
        bench_fail("LMDB takes keys of up to %d bytes, and the longest here has %zu", longest,
                   store->spec.keys->longest);
}

static void lmdb_destroy(struct bench_store *store)
{
    struct state *const state = store->state;

    bench_scratch_remove(state->directory);
    free(state);
}

static uint64_t lmdb_bytes(struct bench_store *store)
{
    const struct state *const state = store->state;
    MDB_stat tree;

    lmdb_attach(store);
    require(mdb_env_stat(state->env, &tree));
    lmdb_detach(store);
    return (tree.ms_branch_pages + tree.ms_leaf_pages + tree.ms_overflow_pages) * tree.ms_psize;
}

static void lmdb_warm(struct bench_store *store)
{
    const struct state *const state = store->state;
    /* Not the lock file: closing a second descriptor of that would drop LMDB's locks. */
    char *const data = bench_format("%s/data.mdb", state->directory);

    bench_warm_mappings(data);
    free(data);
}

static void begin_read(const struct session *session)
{
    if (session->access == BENCH_ACCESS_MIXED)
        require(mdb_txn_renew(session->txn));
}

static void begin_cursor_read(const struct session *session)
{
    begin_read(session);
    if (session->access == BENCH_ACCESS_MIXED)
        require(mdb_cursor_renew(session->txn, session->cursor));
}

static void end_read(const struct session *session)
{
    if (session->access == BENCH_ACCESS_MIXED)
        mdb_txn_reset(session->txn);
}

static MDB_txn *begin_write(const struct session *session)
{
    MDB_txn *txn = session->txn;

    if (session->access != BENCH_ACCESS_LOAD)
        require(mdb_txn_begin(session->env, NULL, 0, &txn));
    return txn;
}

static int end_write(const struct session *session, MDB_txn *txn, int code)
{
    if (session->access == BENCH_ACCESS_LOAD)
        return translate(code);
    if (code == MDB_SUCCESS)
        return translate(mdb_txn_commit(txn));
    mdb_txn_abort(txn);
    return translate(code);
}

static void *lmdb_open(struct bench_store *store, enum bench_access access)
{
    const struct state *const state = store->state;
    struct session *const session = bench_alloc_apart(sizeof *session);

    session->env = state->env;
    session->dbi = state->dbi;
    session->access = access;
    session->integer_keys = store->spec.keys->shape == BENCH_SHAPE_INTEGER;
    session->value_size = store->spec.value_size;
    require(mdb_txn_begin(state->env, NULL, access == BENCH_ACCESS_LOAD ? 0 : MDB_RDONLY,
                          &session->txn));
    require(mdb_cursor_open(session->txn, state->dbi, &session->cursor));
    end_read(session);
    return session;
}

static void lmdb_close(void *opaque)
{
    struct session *const session = opaque;

    mdb_cursor_close(session->cursor);
    if (session->access == BENCH_ACCESS_LOAD)
        require(mdb_txn_commit(session->txn));
    else
        mdb_txn_abort(session->txn);
    free(session);
}

static int lmdb_get(void *opaque, const void *bytes, size_t length, void *copy)
{
    struct session *const session = opaque;
    MDB_val key = to_key(session, bytes, length);
    MDB_val value;

    begin_read(session);

    const int code = mdb_get(session->txn, session->dbi, &key, &value);

    if (code == MDB_SUCCESS)
        bench_value_copy(copy, value.mv_data, value.mv_size);
    end_read(session);
    return translate(code);
}

static int lmdb_get_many(void *session, struct fs_lookup *items, size_t count)
{
    for (size_t i = 0; i < count; i++)
        items[i].status = lmdb_get(session, items[i].key, items[i].key_len, items[i].buf);
    return 0;
}

static int write_pair(struct session *session, const void *bytes, size_t length, const void *data,
                      unsigned flags)
{
    MDB_txn *const txn = begin_write(session);
    MDB_val key = to_key(session, bytes, length);
    MDB_val value = to_val(data, session->value_size);
    int code = mdb_put(txn, session->dbi, &key, &value, flags);

    if (code == MDB_KEYEXIST && flags == MDB_APPEND) /* another writer has gone ahead */
        code = mdb_put(txn, session->dbi, &key, &value, MDB_NOOVERWRITE);
    return end_write(session, txn, code);
}

static int lmdb_add(void *session, const void *key, size_t length, const void *value)
{
    return write_pair(session, key, length, value, MDB_NOOVERWRITE);
}

static int lmdb_put(void *session, const void *key, size_t length, const void *value)
{
    return write_pair(session, key, length, value, 0);
}

static int lmdb_append(void *session, const void *key, size_t length, const void *value)
{
    return write_pair(session, key, length, value, MDB_APPEND);
}

static int lmdb_remove(void *opaque, const void *bytes, size_t length)
{
    struct session *const session = opaque;
    MDB_txn *const txn = begin_write(session);
    MDB_val key = to_key(session, bytes, length);

    return end_write(session, txn, mdb_del(txn, session->dbi, &key, NULL));
}

/* The cursor, which goes with its transaction, saves the put a second search. */
static int lmdb_increment(void *opaque, const void *bytes, size_t length, int64_t *count)
{
    struct session *const session = opaque;
    MDB_txn *const txn = begin_write(session);
    MDB_val key = to_key(session, bytes, length);
    MDB_val value;
    MDB_cursor *cursor;
    char digits[BENCH_COUNTER_DIGITS + 1];
    char *const end = digits + sizeof digits;

    require(mdb_cursor_open(txn, session->dbi, &cursor));

    const int code = mdb_cursor_get(cursor, &key, &value, MDB_SET);

    if (code != MDB_SUCCESS)
        return end_write(session, txn, code);
    *count = bench_counter_read(value.mv_data, value.mv_size) + 1;
    value.mv_data = bench_counter_write(end, *count);
    value.mv_size = (size_t)(end - (char *)value.mv_data);
    return end_write(session, txn, mdb_cursor_put(cursor, &key, &value, MDB_CURRENT));
}

static void lmdb_walk(void *opaque, bench_visit *visit, void *argument)
{
    struct session *const session = opaque;
    MDB_val key;
    MDB_val value;

    while (translate(mdb_cursor_get(session->cursor, &key, &value, MDB_NEXT)) == 0)
        visit(argument, from_key(session, key), value.mv_data, value.mv_size);
}

static int lmdb_scan(void *opaque, const void *bytes, size_t length, int rows, void *copy)
{
    struct session *const session = opaque;
    MDB_cursor *const cursor = session->cursor;
    MDB_val key = to_key(session, bytes, length);
    MDB_val value;
    int row = 0;

    begin_cursor_read(session);
    for (MDB_cursor_op step = MDB_SET_RANGE; row < rows; row++, step = MDB_NEXT) {
        if (translate(mdb_cursor_get(cursor, &key, &value, step)) != 0)
            break;
        bench_value_copy(copy, value.mv_data, value.mv_size);
    }
    end_read(session);
    return row;
}

static int read_at(struct session *session, MDB_cursor *cursor, MDB_cursor_op end,
                   struct bench_row *row)
{
    MDB_val key;
    MDB_val value;
    const int code = mdb_cursor_get(cursor, &key, &value, end);

    if (code == MDB_SUCCESS) {
        row->key_length = key.mv_size;
        bench_value_copy(row->key, from_key(session, key).bytes, key.mv_size);
        bench_value_copy(row->value, value.mv_data, value.mv_size);
    }
    return code;
}

static int lmdb_read_last(void *opaque, struct bench_row *row)
{
    struct session *const session = opaque;

    begin_cursor_read(session);

    const int code = read_at(session, session->cursor, MDB_LAST, row);

    end_read(session);
    return translate(code);
}

static int lmdb_take_first(void *opaque, struct bench_row *row)
{
    struct session *const session = opaque;
    MDB_txn *const txn = begin_write(session);
    MDB_cursor *cursor;

    require(mdb_cursor_open(txn, session->dbi, &cursor));

    const int code = read_at(session, cursor, MDB_FIRST, row);

    /* The cursor goes with its transaction. */
    return end_write(session, txn, code == MDB_SUCCESS ? mdb_cursor_del(cursor, 0) : code);
}

const struct bench_store_ops bench_lmdb_ops = {
    .create = lmdb_create,
    .destroy = lmdb_destroy,
    .bytes = lmdb_bytes,
    .attach = lmdb_attach,
    .detach = lmdb_detach,
    .warm = lmdb_warm,
    .open = lmdb_open,
    .close = lmdb_close,
    .get = lmdb_get,
    .get_many = lmdb_get_many,
    .add = lmdb_add,
    .put = lmdb_put,
    .remove = lmdb_remove,
    .increment = lmdb_increment,
    .walk = lmdb_walk,
    .scan = lmdb_scan,
    .append = lmdb_append,
    .read_last = lmdb_read_last,
    .take_first = lmdb_take_first,
};
