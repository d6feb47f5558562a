/* The model's keys and values, chosen to be awkward. */
#include "tests/api/model/model.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    INLINE_LIMIT = 512
};

static struct bytes bytes_new(size_t len)
{
    const struct bytes bytes = {malloc(len ? len : 1), len};

    test_require(bytes.data, "out of memory");
    return bytes;
}

struct bytes bytes_copy(const void *data, size_t len)
{
    const struct bytes bytes = bytes_new(len);

    if (len)
        memcpy(bytes.data, data, len);
    return bytes;
}

bool bytes_equal(struct bytes bytes, const void *data, size_t len)
{
    return bytes.data && bytes.len == len && (len == 0 || memcmp(bytes.data, data, len) == 0);
}

static int bytes_compare(struct bytes a, struct bytes b)
{
    const int order = memcmp(a.data, b.data, a.len < b.len ? a.len : b.len);

    return order ? order : (a.len > b.len) - (a.len < b.len);
}

static int entry_compare(const void *a, const void *b)
{
    return bytes_compare(((const struct entry *)a)->key, ((const struct entry *)b)->key);
}

size_t model_below(struct model *model, size_t limit)
{
    return test_random(&model->random) % limit;
}

/* Appends from 1 to `most` bytes, chosen from the edges of the signed and unsigned ranges. */
static size_t append_edge_bytes(struct model *model, uint8_t *key, size_t len, size_t most)
{
    static const uint8_t edges[] = {0x00, 0x00, 0x01, 0x7f, 0x80, 0xfe, 0xff, 0xff};

    for (size_t left = 1 + model_below(model, most); left > 0; left--)
        key[len++] = edges[model_below(model, COUNT_OF(edges))];
    return len;
}

static struct bytes new_key(struct model *model)
{
    static const size_t shared[] = {7, 8, 9, 15, 16, 17, 31, 63, 255, 256, FS_KEY_MAX - 6};
    uint8_t key[FS_KEY_MAX];
    size_t len = 8;

    stamp_write(key, sizeof key, test_seed());
    switch (model_below(model, 10)) {
    case 0:
        fs_key_from_u64(key, model_below(model, 2000));
        break;
    case 1:
        fs_key_from_u64(key, test_random(&model->random));
        break;
    case 2:
        len = (size_t)snprintf((char *)key, sizeof key, "user:%010zu:%s", model_below(model, 1000),
                               model_below(model, 2) ? "profile" : "profile:picture");
        break;
    case 3: /* prefixes of each other */
        len = 1 + model_below(model, model_below(model, 4) ? 100 : FS_KEY_MAX);
        break;
    case 4: /* the lowest and highest keys, whose first bytes equal the sentinels' */
        len = model_below(model, 24);
        memset(key, model_below(model, 2) ? 0xff : 0, len);
        len = append_edge_bytes(model, key, len, 3);
        break;
    case 5:
    case 6:
        len = append_edge_bytes(model, key, 0, 12);
        break;
    default:
        len = append_edge_bytes(model, key, shared[model_below(model, COUNT_OF(shared))], 6);
    }
    return bytes_copy(key, len);
}

/* These keys differ within their first 8 bytes, so no index block needs to compare more. */
static struct bytes new_short_key(struct model *model)
{
    const uint64_t small = model_below(model, 5000);
    const uint64_t numbers[] = {small, UINT64_MAX - small, (uint64_t)INT64_MAX - 2500 + small,
                                test_random(&model->random)};
    const size_t dice = model_below(model, COUNT_OF(numbers));
    uint8_t key[8];

    fs_key_from_u64(key, numbers[dice]);
    return bytes_copy(key, dice == 3 ? 3 + model_below(model, 6) : sizeof key);
}

static struct bytes new_alike_key(struct model *model)
{
    uint8_t key[64];
    const int len =
        snprintf((char *)key, sizeof key, "/srv/sessions/%010zu/", model_below(model, 500));

    return bytes_copy(key, append_edge_bytes(model, key, (size_t)len, 12));
}

static void add_extreme_keys(struct model *model, size_t longest)
{
    static const size_t lengths[] = {1, 7, 8, 9, FS_KEY_MAX - 1, FS_KEY_MAX};

    for (size_t i = 0; i < 2 * COUNT_OF(lengths) && lengths[i / 2] <= longest; i++) {
        const struct bytes key = bytes_new(lengths[i / 2]);
        memset(key.data, i % 2 ? 0xff : 0, key.len);
        model->entries[model->count++].key = key;
    }
}

static void sort_and_drop_repeats(struct model *model)
{
    size_t kept = 1;

    qsort(model->entries, model->count, sizeof *model->entries, entry_compare);
    for (size_t i = 1; i < model->count; i++) {
        if (entry_compare(&model->entries[kept - 1], &model->entries[i]) == 0)
            free(model->entries[i].key.data);
        else
            model->entries[kept++] = model->entries[i];
    }
    model->count = kept;
}

void model_init(struct model *model, fs_map *map, enum key_mix mix, size_t key_count, uint64_t seed)
{
    static struct bytes (*const makers[])(struct model *) = {new_key, new_short_key, new_alike_key};
    static const size_t longest_extreme[] = {FS_KEY_MAX, 8, 0};

    *model = (struct model){.map = map, .random = seed};
    model->entries = calloc(key_count, sizeof *model->entries);
    test_require(model->entries, "out of memory");
    add_extreme_keys(model, longest_extreme[mix]);
    while (model->count < key_count)
        model->entries[model->count++].key = makers[mix](model);
    sort_and_drop_repeats(model);
    test_ok(fs_cursor_open(map, NULL, 0, NULL, 0, 0, &model->kept[0]));
    test_ok(fs_cursor_open(map, NULL, 0, NULL, 0, FS_REVERSE, &model->kept[1]));
}

void model_release(struct model *model)
{
    fs_cursor_close(model->kept[0]);
    fs_cursor_close(model->kept[1]);
    for (size_t i = 0; i < model->count; i++) {
        free(model->entries[i].key.data);
        free(model->entries[i].value.data);
    }
    free(model->entries);
}

/* Half the picks are the last key or a neighbour, since the library may have a finger there. */
struct entry *model_pick(struct model *model)
{
    const size_t nearby = model->last + model->count - 2 + model_below(model, 5);

    model->last = (model_below(model, 2) ? nearby : test_random(&model->random)) % model->count;
    return &model->entries[model->last];
}

static size_t new_value_len(struct model *model)
{
    const size_t dice = model_below(model, 10000);

    if (dice < 2)
        return dice ? FS_VALUE_MAX : model_below(model, FS_VALUE_MAX);
    if (dice < 30) /* beside a power of two, up to 128 KiB */
        return ((size_t)1024 << model_below(model, 8)) - 40 + model_below(model, 48);
    if (dice < 500)
        return model_below(model, 3000);
    if (dice < 1500)
        return INLINE_LIMIT - 10 + model_below(model, 21);
    if (dice < 2200)
        return 0;
    return dice < 5000 ? 8 : model_below(model, 70);
}

/* A counter, or something that cannot be taken for one. */
struct bytes model_new_value(struct model *model)
{
    if (model_below(model, 5) == 0) {
        char text[24];
        const int len = snprintf(text, sizeof text, "%d", (int)model_below(model, 2000) - 1000);
        return bytes_copy(text, (size_t)len);
    }
    const struct bytes value = bytes_new(new_value_len(model));
    stamp_write(value.data, value.len, test_random(&model->random) | 0x80);
    return value;
}

size_t model_search(const struct model *model, struct bytes key, bool after)
{
    size_t low = 0;
    size_t high = model->count;

    while (low < high) {
        const size_t middle = (low + high) / 2;
        const int order = bytes_compare(model->entries[middle].key, key);
        if (order < 0 || (after && order == 0))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void model_set(struct model *model, struct entry *entry, struct bytes value, uint64_t ttl_ms)
{
    model->present += (size_t)(value.data != NULL) - (size_t)(entry->value.data != NULL);
    free(entry->value.data);
    entry->value = value;
    entry->ttl_ms = ttl_ms;
}
