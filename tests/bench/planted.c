/* Linked between fsbench and the library, to plant the fault that $PLANT names. */
#include <errno.h>
#include <fsclient.h>
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>

int __real_fs_add(fs_map *map, const void *key, size_t key_len, const void *value, size_t size);
int __real_fs_put(fs_map *map, const void *key, size_t key_len, const void *value, size_t size);
int __real_fs_delete(fs_map *map, const void *key, size_t key_len);
int __real_fs_get(fs_map *map, const void *key, size_t key_len, void *buf, size_t size,
                  size_t *len);
int __real_fs_incr(fs_map *map, const void *key, size_t key_len, int64_t delta, int64_t *result);

static bool planted(const char *fault)
{
    const char *const chosen = getenv("PLANT");

    return chosen && strcmp(chosen, fault) == 0;
}

/* True the first time that a process asks. */
static bool planted_once(const char *fault)
{
    static bool done;

    if (done || !planted(fault))
        return false;
    done = true;
    return true;
}

int __wrap_fs_add(fs_map *map, const void *key, size_t key_len, const void *value, size_t size)
{
    if (planted_once("lost-add"))
        return 0;
    if (planted_once("other-key"))
        return __real_fs_add(map, "stranger", 8, value, size);
    return __real_fs_add(map, key, key_len, value, size);
}

int __wrap_fs_put(fs_map *map, const void *key, size_t key_len, const void *value, size_t size)
{
    char torn[64];

    if (!planted("torn-value") || size > sizeof torn)
        return __real_fs_put(map, key, key_len, value, size);
    memcpy(torn, value, size);
    torn[size - 1] ^= 1;
    return __real_fs_put(map, key, key_len, torn, size);
}

int __wrap_fs_delete(fs_map *map, const void *key, size_t key_len)
{
    return planted_once("lost-delete") ? 0 : __real_fs_delete(map, key, key_len);
}

int __wrap_fs_incr(fs_map *map, const void *key, size_t key_len, int64_t delta, int64_t *result)
{
    static const char lowest[8];

    if (planted_once("double-count"))
        delta *= 2;
    return __real_fs_incr(map, planted("other-counter") ? lowest : key, key_len, delta, result);
}

int __wrap_fs_get(fs_map *map, const void *key, size_t key_len, void *buf, size_t size, size_t *len)
{
    const int status = __real_fs_get(map, key, key_len, buf, size, len);

    if (status == 0 && planted_once("wrong-value"))
        *(char *)buf ^= 1;
    if (planted_once("slow-get"))
        usleep(30000);
    if (planted_once("crash"))
        abort();
    if (planted("syscall") && fs_key_to_u64(key) == 0)
        getppid();
    return planted("blind") ? -ENOENT : status;
}
