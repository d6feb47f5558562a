/* Cursors against the model. Nothing is written during a scan, so its rows are known exactly. */
#include "tests/api/model/model.h"

#include <stdlib.h>

/* The entries in [low, high) are those that the cursor has yet to pass. */
struct scan {
    fs_cursor *cursor;
    bool reverse;
    size_t low;
    size_t high;
};

static const struct entry *next_present(const struct model *model, struct scan *scan)
{
    while (scan->low < scan->high) {
        const struct entry *const entry =
            &model->entries[scan->reverse ? --scan->high : scan->low++];
        if (entry->value.data)
            return entry;
    }
    return NULL;
}

static void expect_rows(struct model *model, struct scan scan, size_t limit)
{
    for (; limit > 0; limit--) {
        const struct entry *const entry = next_present(model, &scan);
        const void *key = NULL;
        const void *value = NULL;
        size_t key_len = 0;
        size_t value_len = 0;
        uint64_t remaining = 0;
        const int status = fs_cursor_next(scan.cursor, &key, &key_len, &value, &value_len);

        model_require(model, status == (entry != NULL));
        if (!entry) {
            model_require(model, fs_cursor_next(scan.cursor, NULL, NULL, NULL, NULL) == 0);
            return;
        }
        model_require(model, fs_cursor_ttl(scan.cursor, &remaining) == 0);
        model_require(model, model_ttl_matches(entry, remaining));
        model_require(model, bytes_equal(entry->key, key, key_len));
        model_require(model, bytes_equal(entry->value, value, value_len));
    }
}

/* The key of an entry around that one, or a prefix, a successor or a variant of it. */
static struct bytes new_bound(struct model *model, size_t around)
{
    const struct bytes near = model->entries[(around + model_below(model, 40)) % model->count].key;
    const size_t dice = model_below(model, 8);
    uint8_t key[FS_KEY_MAX];
    size_t len = near.len;

    memcpy(key, near.data, len);
    if (dice == 0)
        len = 1 + model_below(model, len);
    else if (dice == 1)
        key[len - 1]++;
    else if (dice <= 3 && len < FS_KEY_MAX)
        key[len++] = dice == 2 ? 0 : 0xff;
    return bytes_copy(key, len);
}

static size_t new_limit(struct model *model)
{
    return model_below(model, model_below(model, 16) ? 12 : 400);
}

static void seek_and_expect(struct model *model, struct scan scan, size_t around)
{
    const struct bytes key = new_bound(model, around);
    const size_t position = model_search(model, key, scan.reverse);

    model_require(model, fs_cursor_seek(scan.cursor, key.data, key.len) == 0);
    free(key.data);
    if (scan.reverse && position < scan.high)
        scan.high = position;
    if (!scan.reverse && position > scan.low)
        scan.low = position;
    expect_rows(model, scan, new_limit(model));
}

/* One end of a range: now and then open or empty. */
static struct bytes new_end(struct model *model, size_t around)
{
    const size_t dice = model_below(model, 16);

    if (dice == 0)
        return bytes_copy("", 0);
    return dice <= 3 ? (struct bytes){0} : new_bound(model, around);
}

void model_scan_range(struct model *model)
{
    const size_t around = model->last + model->count - 30;
    const struct bytes from = new_end(model, around);
    const struct bytes to = new_end(model, around + 20);
    struct scan scan = {.reverse = model_below(model, 2),
                        .low = from.data ? model_search(model, from, false) : 0,
                        .high = to.data ? model_search(model, to, false) : model->count};

    model_require(model, fs_cursor_open(model->map, from.data, from.len, to.data, to.len,
                                        scan.reverse ? FS_REVERSE : 0, &scan.cursor) == 0);
    free(from.data);
    free(to.data);
    expect_rows(model, scan, new_limit(model));
    while (model_below(model, 2))
        seek_and_expect(model, scan, around + model_below(model, 30));
    fs_cursor_close(scan.cursor);
}

/* An end may be open only near that end of the map, so that most keys stay. */
void model_delete_range(struct model *model)
{
    const size_t around = model_below(model, model->count - 80);
    const struct bytes from = around < 40 ? new_end(model, around) : new_bound(model, around);
    const struct bytes to =
        around > model->count - 120 ? new_end(model, around + 20) : new_bound(model, around + 20);
    const size_t high = to.data ? model_search(model, to, false) : model->count;
    const size_t before = model->present;
    uint64_t deleted = UINT64_MAX;

    for (size_t i = from.data ? model_search(model, from, false) : 0; i < high; i++)
        model_set(model, &model->entries[i], (struct bytes){0}, 0);
    model_require(model,
                  fs_delete_range(model->map, from.data, from.len, to.data, to.len, &deleted) == 0);
    model_require(model, deleted == before - model->present);
    free(from.data);
    free(to.data);
}

/* A seek starts a new scan, so nothing that the cursor read ahead long ago may show. */
void model_scan_kept(struct model *model)
{
    const bool reverse = model_below(model, 2);

    seek_and_expect(model, (struct scan){model->kept[reverse], reverse, 0, model->count},
                    model->last + model->count - 20);
}

void model_scan_all(struct model *model)
{
    for (int reverse = 0; reverse <= 1; reverse++) {
        struct scan scan = {NULL, reverse, 0, model->count};
        test_ok(
            fs_cursor_open(model->map, NULL, 0, NULL, 0, reverse ? FS_REVERSE : 0, &scan.cursor));
        expect_rows(model, scan, SIZE_MAX);
        fs_cursor_close(scan.cursor);
    }
}
