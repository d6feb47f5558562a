/* fsd, through the public library, in a map that this run creates and drops. */
#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/common/random.h"
#include "bench/stores/store.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

struct state {
    char *map_name;
    fs_client *client;
    fs_map *map;
};

struct session {
    fs_map *map;
    size_t value_size;
    fs_cursor *forward;
    fs_cursor *backward;
};

void bench_fsd_require(int status, const char *what)
{
    if (status < 0)
        bench_fail("fsd: cannot %s: %s", what, fs_strerror(status));
}

static void open_map(struct bench_store *store, unsigned flags)
{
    struct state *const state = store->state;

    bench_fsd_require(fs_connect(bench_daemon_socket(store->daemon), 0, &state->client), "connect");
    bench_fsd_require(fs_map_open(state->client, state->map_name, flags, &state->map),
                      flags & FS_CREATE ? "create a map" : "open the map");
}

static void fsd_attach(struct bench_store *store)
{
    open_map(store, 0);
}

static void fsd_detach(struct bench_store *store)
{
    const struct state *const state = store->state;

    fs_map_close(state->map);
    fs_disconnect(state->client);
}

static void drop_map(void *argument)
{
    const struct bench_store *const store = argument;
    const struct state *const state = store->state;
    fs_client *client = NULL;
    int status = fs_connect(store->spec.socket, 0, &client);

    if (status == 0)
        status = fs_map_drop(client, state->map_name);
    if (status != 0 && status != -ENOENT)
        bench_warn("%s; remove what is left with: fsctl drop %s", fs_strerror(status),
                   state->map_name);
    fs_disconnect(client);
}

static void fsd_create(struct bench_store *store)
{
    struct state *const state = bench_alloc(1, sizeof *state);
    const char *const socket = store->spec.socket;

    store->state = state;
    store->daemon = socket ? bench_daemon_attach(socket) : bench_daemon_start(0);
    state->map_name =
        bench_format("fsbench-%d-%08" PRIx32, getpid(), (uint32_t)bench_mix(fsi_monotonic_ns()));
    bench_cleanup_hold();
    open_map(store, FS_CREATE | FS_EXCL | store->spec.flags);
    if (socket)
        bench_cleanup_add(drop_map, store);
    bench_cleanup_release();
    store->spec.flags = fs_map_flags(state->map);
    fsd_detach(store);
}

static void fsd_destroy(struct bench_store *store)
{
    struct state *const state = store->state;

    bench_cleanup_run(store);
    bench_daemon_stop(store->daemon);
    free(state->map_name);
    free(state);
}

static uint64_t fsd_cpu_ns(const struct bench_store *store)
{
    return bench_daemon_cpu_ns(store->daemon);
}

static uint64_t fsd_bytes(struct bench_store *store)
{
    const struct state *const state = store->state;

    return bench_daemon_map_number(store->daemon, state->map_name, "bytes");
}

static void fsd_warm(struct bench_store *store)
{
    const struct state *const state = store->state;
    const char *const directory = bench_daemon_directory(store->daemon);
    fs_cursor *cursor;

    if (directory) {
        bench_warm_mappings(directory);
        return;
    }
    /*
     * Only a private daemon's file may be opened, so for any other the pages are touched by reading
     * rows.
     */
    bench_fsd_require(fs_cursor_open(state->map, NULL, 0, NULL, 0, 0, &cursor), "open a cursor");
    while (fs_cursor_next(cursor, NULL, NULL, NULL, NULL) == 1)
        continue;
    fs_cursor_close(cursor);
}

static void *fsd_open(struct bench_store *store, enum bench_access access)
{
    const struct state *const state = store->state;
    struct session *const session = bench_alloc_apart(sizeof *session);

    (void)access;
    session->map = state->map;
    session->value_size = store->spec.value_size;
    bench_fsd_require(fs_cursor_open(state->map, NULL, 0, NULL, 0, 0, &session->forward),
                      "open a cursor");
    bench_fsd_require(fs_cursor_open(state->map, NULL, 0, NULL, 0, FS_REVERSE, &session->backward),
                      "open a cursor");
    return session;
}

static void fsd_close(void *opaque)
{
    struct session *const session = opaque;

    fs_cursor_close(session->forward);
    fs_cursor_close(session->backward);
    free(session);
}

static int fsd_get(void *opaque, const void *key, size_t length, void *value)
{
    const struct session *const session = opaque;

    return fs_get(session->map, key, length, value, session->value_size, NULL);
}

static int fsd_get_many(void *opaque, struct fs_lookup *items, size_t count)
{
    const struct session *const session = opaque;

    return fs_get_many(session->map, items, count);
}

static int fsd_add(void *opaque, const void *key, size_t length, const void *value)
{
    const struct session *const session = opaque;

    return fs_add(session->map, key, length, value, session->value_size);
}

static int fsd_put(void *opaque, const void *key, size_t length, const void *value)
{
    const struct session *const session = opaque;

    return fs_put(session->map, key, length, value, session->value_size);
}

static int fsd_remove(void *opaque, const void *key, size_t length)
{
    const struct session *const session = opaque;

    return fs_delete(session->map, key, length);
}

static int fsd_increment(void *opaque, const void *key, size_t length, int64_t *count)
{
    const struct session *const session = opaque;

    return fs_incr(session->map, key, length, 1, count);
}

static void fsd_walk(void *opaque, bench_visit *visit, void *argument)
{
    const struct session *const session = opaque;
    struct bench_key key;
    const void *value;
    size_t size;
    int status;

    while ((status = fs_cursor_next(session->forward, &key.bytes, &key.length, &value, &size)) == 1)
        visit(argument, key, value, size);
    bench_fsd_require(status, "scan the map");
}

static int fsd_scan(void *opaque, const void *key, size_t length, int rows, void *copy)
{
    const struct session *const session = opaque;
    fs_cursor *const cursor = session->forward;
    int status = fs_cursor_seek(cursor, key, length);

    for (int row = 0; row < rows && status >= 0; row++) {
        const void *value;
        size_t size;

        status = fs_cursor_next(cursor, &key, &length, &value, &size);
        if (status != 1)
            return status < 0 ? status : row;
        if (size != session->value_size)
            return -ERANGE;
        bench_value_copy(copy, value, size);
    }
    return status < 0 ? status : rows;
}

static int read_at(const struct session *session, fs_cursor *cursor, const char *bound,
                   struct bench_row *row)
{
    const void *key;
    const void *value;
    size_t size;
    int status = fs_cursor_seek(cursor, bound, 1);

    if (status < 0)
        return status;
    status = fs_cursor_next(cursor, &key, &row->key_length, &value, &size);
    if (status != 1)
        return status < 0 ? status : -ENOENT;
    if (size != session->value_size)
        return -ERANGE;
    bench_value_copy(row->key, key, row->key_length);
    bench_value_copy(row->value, value, size);
    return 0;
}

static int fsd_read_last(void *opaque, struct bench_row *row)
{
    const struct session *const session = opaque;

    /* No computed key starts with this byte. */
    return read_at(session, session->backward, "\xff", row);
}

static int fsd_take_first(void *opaque, struct bench_row *row)
{
    const struct session *const session = opaque;
    int status;

    do {
        status = read_at(session, session->forward, "", row);
        if (status != 0)
            return status;
        status = fs_delete(session->map, row->key, row->key_length);
    } while (status == -ENOENT); /* another worker took it */
    return status;
}

static int fsd_push(void *opaque, uint64_t number, uint64_t item)
{
    const struct session *const session = opaque;
    uint8_t key[sizeof number];

    fs_key_from_u64(key, number);
    return fs_put(session->map, key, sizeof key, &item, sizeof item);
}

static int fsd_pop(void *opaque, uint64_t *item)
{
    const struct session *const session = opaque;

    return fs_pop(session->map, 0, -1, NULL, NULL, item, sizeof *item, NULL);
}

const struct bench_store_ops bench_fsd_ops = {
    .create = fsd_create,
    .destroy = fsd_destroy,
    .cpu_ns = fsd_cpu_ns,
    .bytes = fsd_bytes,
    .attach = fsd_attach,
    .detach = fsd_detach,
    .warm = fsd_warm,
    .open = fsd_open,
    .close = fsd_close,
    .get = fsd_get,
    .get_many = fsd_get_many,
    .add = fsd_add,
    .put = fsd_put,
    .remove = fsd_remove,
    .increment = fsd_increment,
    .walk = fsd_walk,
    .push = fsd_push,
    .pop = fsd_pop,
    .scan = fsd_scan,
    .append = fsd_add,
    .read_last = fsd_read_last,
    .take_first = fsd_take_first,
};
