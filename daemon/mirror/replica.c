#include "daemon/mirror/replica.h"

#include "daemon/base/array.h"
#include "daemon/base/log.h"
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

    *replica =
        (struct fsm_replica){.unfit = json_object(), .waiting = json_object(), .is_loading = true};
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
    json_decref(replica->unfit);
    json_decref(replica->waiting);
    *replica = (struct fsm_replica){0};
}

/* The caller frees the text. */
static char *escape(const char *key, size_t len)
{
    char *const text = fsd_zeroed(len + 1, 4);
    char *end = text;

    for (size_t i = 0; i < len; i++) {
        const uint8_t byte = (uint8_t)key[i];
        if (byte >= ' ' && byte <= '~' && byte != '\\')
            *end++ = key[i];
        else
            end += sprintf(end, "\\x%02x", byte);
    }
    return text;
}

static void note_unfit(const struct fsm_replica *replica, const char *name,
                       const struct fsm_change *change)
{
    json_t *const why =
        change->key_len == 0
            ? json_string("the prefix itself is a key, and is skipped: a map has no empty key")
        : change->key_len > FS_KEY_MAX
            ? json_sprintf("the key '%.100s' is skipped: it has %zu bytes, and the limit is %d",
                           name, change->key_len, FS_KEY_MAX)
            : json_sprintf(
                  "the key '%.100s' is skipped: its value has %zu bytes, and the limit is %d", name,
                  change->value_len, FS_VALUE_MAX);
    fsd_log(LOG_WARNING, "%s", json_string_value(why));
    json_object_set_new(replica->unfit, name, why);
}

/* Records what became of the change, in place of what became of its key before. */
static void note(const struct fsm_replica *replica, const struct fsm_change *change, int status)
{
    char *const name = escape(change->key, change->key_len);

    if (status == -ENOSPC && json_object_size(replica->waiting) == 0)
        fsd_log(LOG_WARNING, "the store is full, so changes wait for room, beginning with '%.100s'",
                name);
    json_object_del(replica->unfit, name);
    json_object_del(replica->waiting, name);
    if (status == -E2BIG)
        note_unfit(replica, name, change);
    if (status == -ENOSPC)
        json_object_set_new(replica->waiting, name,
                            json_pack("[o, o]", json_stringn_nocheck(change->key, change->key_len),
                                      json_stringn_nocheck(change->value, change->value_len)));
    free(name);
}

static int apply(void *arg, const struct fsm_change *change, struct fsd_error *error)
{
    const struct fsm_replica *const replica = arg;
    int status = change->value ? fs_put(replica->map, change->key, change->key_len, change->value,
                                        change->value_len)
                               : 0;

    /* The value before an unfit one would pass for the latest, for good. */
    if (!change->value || status == -E2BIG) {
        const int deleted = fs_delete(replica->map, change->key, change->key_len);
        if (deleted < 0 && deleted != -ENOENT && deleted != -E2BIG)
            status = deleted;
    }
    if (status < 0 && status != -E2BIG && (status != -ENOSPC || replica->is_loading))
        return fsm_store_fail(status, error);
    if (status < 0 || json_object_size(replica->unfit) || json_object_size(replica->waiting))
        note(replica, change, status);
    return 0;
}

struct fsm_sink fsm_replica_sink(struct fsm_replica *replica)
{
    return (struct fsm_sink){apply, replica};
}

int fsm_replica_tend(struct fsm_replica *replica, struct fsd_error *error)
{
    struct fs_map_info info;
    const char *name;
    json_t *pair;
    void *next;
    const int status = fs_map_stat(replica->map, &info, sizeof info);

    if (status < 0)
        return fsm_store_fail(status, error);
    json_object_foreach_safe(replica->waiting, next, name, pair)
    {
        const json_t *const key = json_array_get(pair, 0);
        const json_t *const value = json_array_get(pair, 1);
        if (fs_put(replica->map, json_string_value(key), json_string_length(key),
                   json_string_value(value), json_string_length(value)) == 0)
            json_object_del(replica->waiting, name);
    }
    return 0;
}
