#include "tests/shm/inside.h"

#include "shm/index/nhs/nhs.h"
#include "shm/ops/catalog.h"
#include "shm/ops/list.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

void inside_open(struct inside *inside, unsigned flags, uint64_t keys)
{
    inside_open_in(inside, "64M", flags, keys);
}

void inside_open_in(struct inside *inside, const char *max_size, unsigned flags, uint64_t keys)
{
    test_daemon_init(&inside->daemon, max_size, false);
    test_daemon_start(&inside->daemon);
    inside->client = test_connect(&inside->daemon);
    inside->map = test_create_map(inside->client, "map", flags);
    inside->keys = keys;
    for (uint64_t i = 1; i <= keys; i++)
        ck_assert_int_eq(inside_put(inside, 2 * i), 0);
    test_settle(&inside->daemon);

    const int fd = open(inside->daemon.segment, O_RDWR);
    ck_assert_int_ge(fd, 0);
    ck_assert_int_eq(fsi_segment_map(&inside->segment, fd, false), 0);
    close(fd);
    const struct fsi_name_query query = fsi_name_query_of(&inside->segment, "map");
    fsi_handle_init(&inside->handle, &inside->segment,
                    fsi_catalog_find(&inside->segment, &query, &(uint32_t){0}), FSI_VECTOR_PLAIN);
}

void inside_close(struct inside *inside)
{
    fsi_segment_unmap(&inside->segment);
    fs_map_close(inside->map);
    fs_disconnect(inside->client);
    test_daemon_destroy(&inside->daemon);
}

int inside_put(const struct inside *inside, uint64_t number)
{
    uint8_t key[8];

    fs_key_from_u64(key, number);
    return fs_put(inside->map, key, sizeof key, key, sizeof key);
}

int inside_delete(const struct inside *inside, uint64_t number)
{
    uint8_t key[8];

    fs_key_from_u64(key, number);
    return fs_delete(inside->map, key, sizeof key);
}

bool inside_has(const struct inside *inside, uint64_t number)
{
    uint8_t key[8];
    uint8_t values[2][8];
    struct fs_lookup lookup = {key, sizeof key, values[1], sizeof key, 0, 0};

    fs_key_from_u64(key, number);
    const int status = fs_get(inside->map, key, sizeof key, values[0], sizeof key, NULL);
    if (fs_get_many(inside->map, &lookup, 1) != 0 || lookup.status != status ||
        (status != -ENOENT && status != 0) ||
        (status == 0 && (fs_key_to_u64(values[0]) != number || fs_key_to_u64(values[1]) != number)))
        ck_abort_msg("key %lu: get says %d and get_many %d", number, status, lookup.status);
    return status == 0;
}

fsi_ref inside_node(const struct inside *inside, uint64_t number)
{
    uint8_t bytes[8];
    struct fsi_place place;

    fs_key_from_u64(bytes, number);
    const struct fsi_key key = fsi_key_of(bytes, sizeof bytes);
    fsi_list_find(&inside->handle, NULL, &key, &place);
    ck_assert(place.found);
    return place.at;
}

size_t inside_links(const struct inside *inside, uint32_t level, struct fsi_pair **links,
                    size_t most)
{
    const struct fsi_handle *const handle = &inside->handle;
    const struct fsi_key lowest = fsi_key_of("", 0);
    struct fsi_nhs_path path = {0};
    size_t count = 0;
    fsi_ref ref = handle->sentinel;

    if (handle->engine == FSI_ENGINE_NHS) {
        fsi_nhs_before(handle, &lowest, &path);
        ref = path.before[level];
    }
    for (; !fsi_is_null(ref) && count < most; ref = fsi_ref_in(links[count++]->next))
        links[count] =
            handle->engine == FSI_ENGINE_NHS
                ? &fsi_nhs_at(handle, ref)->right
                : (void *)fsi_tower_link(fsi_node_at(handle->heap, ref), level + 1, handle->form);
    return count;
}
