#include "daemon/mirror/replica.h"

#include "daemon/base/log.h"
#include "shm/base/ref.h"
#include "shm/mirror.h"

#include <inttypes.h>
#include <stdio.h>
#include <xxhash.h>

struct scratch_name {
    char text[48];
};

/* It is the same for every load of a map, so the next one drops what a killed mirror left. */
static struct scratch_name scratch_name(const struct fsm_store *store)
{
    const struct fsm_text *const map = &store->config->map;
    struct scratch_name name;
    (void)snprintf(name.text, sizeof name.text, FSI_MIRROR_MAP "-loading-%016" PRIx64,
                   (uint64_t)XXH64(map->text, map->size, 0));
    return name;
}

int fsm_replica_begin(struct fsm_replica *replica, const struct fsm_store *store,
                      struct fsd_error *error)
{
    const struct scratch_name scratch = scratch_name(store);
    fs_map *old;

    (void)fs_map_open(store->client, store->config->map.text, 0, &old);
    /* The engine stays, but a cache would lose keys unnoticed. */
    const unsigned flags = fs_map_flags(old) & ~FS_EVICT;
    fs_map_close(old);
    (void)fs_map_drop(store->client, scratch.text);

    *replica = (struct fsm_replica){.is_loading = true};
    const int status =
        fs_map_open(store->client, scratch.text, FS_CREATE | FS_EXCL | flags, &replica->map);
    return status < 0 ? fsm_store_fail(status, error) : 0;
}

int fsm_replica_commit(struct fsm_replica *replica, const struct fsm_store *store,
                       struct fsd_error *error)
{
    const char *const name = store->config->map.text;
    int status = fs_map_replace(store->client, name, scratch_name(store).text);

    fs_map_close(replica->map);
    replica->map = NULL;
    if (status == 0)
        status = fs_map_open(store->client, name, 0, &replica->map);
    replica->is_loading = status < 0;
    return status < 0 ? fsm_store_fail(status, error) : 0;
}

void fsm_replica_close(struct fsm_replica *replica, const struct fsm_store *store)
{
    fs_map_close(replica->map);
    if (replica->is_loading)
        (void)fs_map_drop(store->client, scratch_name(store).text);
    fsm_skipped_clear(&replica->skipped);
    *replica = (struct fsm_replica){0};
}

static uint64_t hash_pair(struct fsm_key key, const void *value, size_t value_len)
{
    return XXH64(value, value_len, XXH64(key.bytes, key.len, 0));
}

struct stored {
    struct fsm_key key;
    uint64_t hash;
};

static int hash_value(const void *value, size_t value_len, void *arg)
{
    struct stored *const stored = arg;
    stored->hash = hash_pair(stored->key, value, value_len);
    return 0;
}

/* A NULL value deletes. Every write to the map goes through here, to keep the checksum. */
static int write_pair(struct fsm_replica *replica, struct fsm_key key, const char *value,
                      size_t value_len)
{
    struct stored old = {key, 0};
    (void)fs_view(replica->map, key.bytes, key.len, hash_value, &old);
    const int status = value ? fs_put(replica->map, key.bytes, key.len, value, value_len)
                             : fs_delete(replica->map, key.bytes, key.len);

    if (status == 0)
        replica->checksum += (value ? hash_pair(key, value, value_len) : 0) - old.hash;
    return !value && (status == -ENOENT || status == -E2BIG) ? 0 : status;
}

void fsm_replica_explain_unfit(const struct fsm_change *change, struct fsd_error *why)
{
    const struct fsm_key key = change->key;

    if (key.len == 0)
        fsd_error_set(why, "the prefix itself is a key, and is skipped: a map has no empty key");
    else if (key.len > FS_KEY_MAX)
        fsd_error_set(why, "the key '%s' is skipped: it has %zu bytes, and the limit is %d",
                      fsm_key_show(key).text, key.len, FS_KEY_MAX);
    else
        fsd_error_set(why, "the key '%s' is skipped: its value has %zu bytes, and the limit is %d",
                      fsm_key_show(key).text, change->value_len, FS_VALUE_MAX);
}

/* Records what became of the change, in place of what became of its key before. */
static void note(struct fsm_skipped *skipped, const struct fsm_change *change, int status)
{
    if (status == -ENOSPC && skipped->waiting == 0)
        fsd_log(LOG_WARNING, "the store is full, so changes wait for room, beginning with '%s'",
                fsm_key_show(change->key).text);
    if (status == -E2BIG) {
        struct fsd_error why;
        fsm_replica_explain_unfit(change, &why);
        fsd_log(LOG_WARNING, "%s", why.text);
    }
    fsm_skipped_remove(skipped, change->key);
    if (status < 0)
        fsm_skipped_add(skipped, change, status == -ENOSPC);
}

static int apply(void *arg, const struct fsm_change *change, struct fsd_error *error)
{
    struct fsm_replica *const replica = arg;
    int status = write_pair(replica, change->key, change->value, change->value_len);

    /* The value before an unfit one would pass for the latest, for good. */
    if (status == -E2BIG) {
        const int deleted = write_pair(replica, change->key, NULL, 0);
        status = deleted < 0 ? deleted : status;
    }
    if (status < 0 && status != -E2BIG && (status != -ENOSPC || replica->is_loading))
        return fsm_store_fail(status, error);
    note(&replica->skipped, change, status);
    return 0;
}

struct fsm_sink fsm_replica_sink(struct fsm_replica *replica)
{
    return (struct fsm_sink){apply, replica};
}

void fsm_replica_retry(struct fsm_replica *replica)
{
    for (size_t i = replica->skipped.changes.count; replica->skipped.waiting && i-- > 0;) {
        const struct fsm_change *const change = replica->skipped.changes.items[i];
        if (change->value &&
            write_pair(replica, change->key, change->value, change->value_len) == 0)
            fsm_skipped_remove(&replica->skipped, change->key);
    }
}

int fsm_replica_find(const struct fsm_replica *replica, const struct fsm_change *pair)
{
    const struct fsm_change *const skipped = fsm_skipped_find(&replica->skipped, pair->key);
    if (skipped) {
        const bool is_same =
            skipped->value_len == pair->value_len &&
            (!skipped->value || memcmp(skipped->value, pair->value, pair->value_len) == 0);
        return is_same ? 0 : -EUCLEAN;
    }

    struct stored stored = {pair->key, 0};
    const int status = fs_view(replica->map, pair->key.bytes, pair->key.len, hash_value, &stored);
    if (status < 0 && status != -ENOENT && status != -E2BIG)
        return status;
    return stored.hash == hash_pair(pair->key, pair->value, pair->value_len) ? 0 : -EUCLEAN;
}

static int next_row(fs_cursor *cursor, struct fsm_change *row)
{
    const void *key = NULL;
    const void *value = NULL;
    const int status = fs_cursor_next(cursor, &key, &row->key.len, &value, &row->value_len);

    row->key.bytes = key;
    row->value = value;
    return status;
}

int fsm_replica_walk(const struct fsm_replica *replica, struct fsm_key from,
                     bool (*visit)(void *arg, struct fsm_key key, size_t value_len), void *arg,
                     struct fsd_error *error)
{
    const struct fsm_skipped *const skipped = &replica->skipped;
    size_t index = fsm_skipped_seek(skipped, from);
    struct fsm_change row = {0};
    fs_cursor *cursor;
    /* A bound has the limit of a key, so the first row may lie before a longer `from`. */
    int status = fs_cursor_open(replica->map, from.bytes, fsi_min(from.len, FS_KEY_MAX), NULL, 0, 0,
                                &cursor);

    if (status == 0)
        status = next_row(cursor, &row);
    if (status > 0 && fsm_key_compare(row.key, from) < 0)
        status = next_row(cursor, &row);
    while (status > 0 || (status == 0 && index < skipped->changes.count)) {
        const int order = status == 0 ? 1
                          : index == skipped->changes.count
                              ? -1
                              : fsm_key_compare(row.key, skipped->changes.items[index]->key);
        const struct fsm_change *const next = order < 0 ? &row : skipped->changes.items[index++];

        if (!visit(arg, next->key, next->value_len))
            break;
        if (order <= 0)
            status = next_row(cursor, &row);
    }
    fs_cursor_close(cursor);
    return status < 0 ? fsm_store_fail(status, error) : 0;
}

int fsm_replica_verify(const struct fsm_replica *replica, struct fsd_error *error)
{
    struct fsm_change row;
    uint64_t checksum = 0;
    fs_cursor *cursor;
    int status = fs_cursor_open(replica->map, NULL, 0, NULL, 0, 0, &cursor);

    while (status >= 0 && (status = next_row(cursor, &row)) > 0)
        checksum += hash_pair(row.key, row.value, row.value_len);
    fs_cursor_close(cursor);
    if (status < 0)
        return fsm_store_fail(status, error);
    return checksum == replica->checksum
               ? 0
               : FSD_FAIL(error, -EUCLEAN, "another program has written to it");
}
