#include "tests/api/cases.h"

#include <errno.h>

static int ignore_value(const void *value, size_t value_len, void *arg)
{
    (void)value, (void)value_len, (void)arg;
    return 0;
}

static int call_get(fs_map *map, const void *key, size_t key_len)
{
    char buf[8];

    return fs_get(map, key, key_len, buf, sizeof buf, NULL);
}

static int call_get_many(fs_map *map, const void *key, size_t key_len)
{
    char buf[8];
    struct fs_lookup lookup = {key, key_len, buf, sizeof buf, 0, 1};
    const int status = fs_get_many(map, &lookup, 1);

    return status ? status : lookup.status;
}

static int call_view(fs_map *map, const void *key, size_t key_len)
{
    return fs_view(map, key, key_len, ignore_value, NULL);
}

static int call_ttl(fs_map *map, const void *key, size_t key_len)
{
    uint64_t remaining = 0;

    return fs_ttl(map, key, key_len, &remaining);
}

static int call_put(fs_map *map, const void *key, size_t key_len)
{
    return fs_put(map, key, key_len, BYTES("1"));
}

static int call_put_ttl(fs_map *map, const void *key, size_t key_len)
{
    return fs_put_ttl(map, key, key_len, BYTES("1"), HOUR_MS);
}

static int call_add(fs_map *map, const void *key, size_t key_len)
{
    return fs_add(map, key, key_len, BYTES("1"));
}

static int call_add_ttl(fs_map *map, const void *key, size_t key_len)
{
    return fs_add_ttl(map, key, key_len, BYTES("1"), HOUR_MS);
}

static int call_incr(fs_map *map, const void *key, size_t key_len)
{
    return fs_incr(map, key, key_len, 1, NULL);
}

static int call_incr_ttl(fs_map *map, const void *key, size_t key_len)
{
    return fs_incr_ttl(map, key, key_len, 1, NULL, HOUR_MS);
}

static int call_cas(fs_map *map, const void *key, size_t key_len)
{
    return fs_cas(map, key, key_len, BYTES("1"), BYTES("1"));
}

static int call_expire(fs_map *map, const void *key, size_t key_len)
{
    return fs_expire(map, key, key_len, HOUR_MS);
}

static int call_delete_if(fs_map *map, const void *key, size_t key_len)
{
    return fs_delete_if(map, key, key_len, BYTES("1"));
}

static int call_take(fs_map *map, const void *key, size_t key_len)
{
    char buf[8];

    return fs_take(map, key, key_len, buf, sizeof buf, NULL);
}

static int call_wait(fs_map *map, const void *key, size_t key_len)
{
    const int status = fs_wait(map, key, key_len, NULL, 0, 0);

    return status == -ETIMEDOUT ? -ENOENT : status;
}

const struct keyed_call keyed_calls[KEYED_CALL_COUNT] = {
    {"fs_get", false, false, call_get},         {"fs_get_many", false, false, call_get_many},
    {"fs_view", false, false, call_view},       {"fs_ttl", false, false, call_ttl},
    {"fs_wait", false, false, call_wait},       {"fs_put", true, true, call_put},
    {"fs_put_ttl", true, true, call_put_ttl},   {"fs_add", true, true, call_add},
    {"fs_add_ttl", true, true, call_add_ttl},   {"fs_incr", true, true, call_incr},
    {"fs_incr_ttl", true, true, call_incr_ttl}, {"fs_cas", true, false, call_cas},
    {"fs_expire", true, false, call_expire},    {"fs_delete_if", true, false, call_delete_if},
    {"fs_take", true, false, call_take},        {"fs_delete", true, false, fs_delete},
};

void keyed_call_expect(const struct keyed_call *call, fs_map *map, const void *key, size_t key_len,
                       int wanted)
{
    const int status = call->make(map, key, key_len);

    test_require(status == wanted, "%s with a key of %zu bytes returned %d, not %d", call->name,
                 key_len, status, wanted);
}

void keyed_calls_expect(fs_map *map, const void *key, size_t key_len, int wanted)
{
    for (size_t i = 0; i < KEYED_CALL_COUNT; i++)
        keyed_call_expect(&keyed_calls[i], map, key, key_len, wanted);
}
