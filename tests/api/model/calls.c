/* Each call on one key, made on the map and on the model. */
#include "tests/api/model/model.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define KEY(entry) (entry)->key.data, (entry)->key.len

enum {
    UNTOUCHED = 0x5a,
    BATCH_MAX = 80,
    VIEW_DEPTH_MAX = 3,
    VISITED = 42
};

static int if_present(const struct entry *entry, int status)
{
    return entry->value.data ? status : -ENOENT;
}

static uint64_t new_ttl(struct model *model)
{
    return model_below(model, 4) ? 0 : HOUR_MS * (1 + model_below(model, 1000));
}

bool model_ttl_matches(const struct entry *entry, uint64_t remaining_ms)
{
    return (remaining_ms + HOUR_MS - 1) / HOUR_MS * HOUR_MS == entry->ttl_ms;
}

static void call_put(struct model *model, struct entry *entry)
{
    const struct bytes value = model_new_value(model);
    const uint64_t ttl = new_ttl(model);
    const int status = ttl ? fs_put_ttl(model->map, KEY(entry), value.data, value.len, ttl)
                           : fs_put(model->map, KEY(entry), value.data, value.len);

    model_require(model, status == 0);
    model_set(model, entry, value, ttl);
}

static void call_add(struct model *model, struct entry *entry)
{
    const struct bytes value = model_new_value(model);
    const uint64_t ttl = new_ttl(model);
    const int status = ttl ? fs_add_ttl(model->map, KEY(entry), value.data, value.len, ttl)
                           : fs_add(model->map, KEY(entry), value.data, value.len);

    model_require(model, status == (entry->value.data ? -EEXIST : 0));
    if (status == 0)
        model_set(model, entry, value, ttl);
    else
        free(value.data);
}

static void call_incr(struct model *model, struct entry *entry)
{
    const int64_t delta =
        ((int64_t)model_below(model, 201) - 100) * (model_below(model, 8) ? 1 : 1000000007);
    const uint64_t ttl = new_ttl(model);
    char text[24] = "0";
    int64_t sum = 0;
    const int status = ttl ? fs_incr_ttl(model->map, KEY(entry), delta, &sum, ttl)
                           : fs_incr(model->map, KEY(entry), delta, &sum);

    if (entry->value.data && (entry->value.len == 0 || entry->value.data[0] >= 0x80)) {
        model_require(model, status == -EDOM);
        return;
    }
    if (entry->value.data)
        memcpy(text, entry->value.data, entry->value.len);
    model_require(model, status == 0 && sum == strtoll(text, NULL, 10) + delta);
    const int len = snprintf(text, sizeof text, "%" PRId64, sum);
    model_set(model, entry, bytes_copy(text, (size_t)len), entry->value.data ? entry->ttl_ms : ttl);
}

/* The entry's value, or one that differs from it by a byte. */
static struct bytes new_guess(struct model *model, const struct entry *entry)
{
    struct bytes guess = bytes_copy(entry->value.data, entry->value.len);
    const size_t dice = model_below(model, 6);

    if (guess.len && dice == 0)
        guess.data[model_below(model, guess.len)] ^= 1;
    else if (guess.len && dice == 1)
        guess.len--;
    return guess;
}

static int refusal_on(const struct entry *entry, struct bytes guess)
{
    return if_present(entry, bytes_equal(entry->value, guess.data, guess.len) ? 0 : -ECANCELED);
}

static void call_cas(struct model *model, struct entry *entry)
{
    const struct bytes guess = new_guess(model, entry);
    const struct bytes value = model_new_value(model);
    const int status = fs_cas(model->map, KEY(entry), guess.data, guess.len, value.data, value.len);

    model_require(model, status == refusal_on(entry, guess));
    if (status == 0)
        model_set(model, entry, value, entry->ttl_ms);
    else
        free(value.data);
    free(guess.data);
}

static void call_delete(struct model *model, struct entry *entry)
{
    model_require(model, fs_delete(model->map, KEY(entry)) == if_present(entry, 0));
    model_set(model, entry, (struct bytes){0}, 0);
}

static void call_delete_if(struct model *model, struct entry *entry)
{
    const struct bytes guess = new_guess(model, entry);
    const int status = fs_delete_if(model->map, KEY(entry), guess.data, guess.len);

    model_require(model, status == refusal_on(entry, guess));
    if (status == 0)
        model_set(model, entry, (struct bytes){0}, 0);
    free(guess.data);
}

static void call_expire(struct model *model, struct entry *entry)
{
    const uint64_t ttl = new_ttl(model);

    model_require(model, fs_expire(model->map, KEY(entry), ttl) == if_present(entry, 0));
    entry->ttl_ms = entry->value.data ? ttl : 0;
}

static void call_ttl(struct model *model, struct entry *entry)
{
    uint64_t remaining = 0;

    model_require(model, fs_ttl(model->map, KEY(entry), &remaining) == if_present(entry, 0));
    model_require(model, !entry->value.data || model_ttl_matches(entry, remaining));
}

/* Its buffer is a byte short, exact or ample, and one more byte follows it. */
static struct fs_lookup new_lookup(struct model *model, const struct entry *entry)
{
    const size_t dice = model_below(model, 4);
    const size_t len = entry->value.len + (dice == 0 ? 20 : 0) - (dice == 1 && entry->value.len);
    const struct fs_lookup lookup = {KEY(entry), malloc(len + 1), len, SIZE_MAX, 1};

    test_require(lookup.buf, "out of memory");
    memset(lookup.buf, UNTOUCHED, len + 1);
    return lookup;
}

static void finish_lookup(struct model *model, const struct entry *entry, struct fs_lookup lookup)
{
    const uint8_t *const buf = lookup.buf;
    const bool fits = entry->value.len <= lookup.buf_len;

    model_require(model, lookup.status == if_present(entry, fits ? 0 : -ERANGE));
    model_require(model, lookup.status == -ENOENT || lookup.value_len == entry->value.len);
    model_require(model, lookup.status != 0 || bytes_equal(entry->value, buf, lookup.value_len));
    model_require(model, buf[lookup.status == 0 ? lookup.value_len : 0] == UNTOUCHED);
    model_require(model, buf[lookup.buf_len] == UNTOUCHED);
    free(lookup.buf);
}

void model_get(struct model *model, struct entry *entry)
{
    struct fs_lookup lookup = new_lookup(model, entry);

    lookup.status = fs_get(model->map, KEY(entry), lookup.buf, lookup.buf_len, &lookup.value_len);
    finish_lookup(model, entry, lookup);
}

static void finish_take(struct model *model, struct entry *entry, struct fs_lookup lookup)
{
    finish_lookup(model, entry, lookup);
    if (lookup.status == 0)
        model_set(model, entry, (struct bytes){0}, 0);
}

static void call_take(struct model *model, struct entry *entry)
{
    struct fs_lookup lookup = new_lookup(model, entry);

    lookup.status = fs_take(model->map, KEY(entry), lookup.buf, lookup.buf_len, &lookup.value_len);
    finish_take(model, entry, lookup);
}

static void pop_one(struct model *model)
{
    const bool reverse = model_below(model, 2);
    struct entry *entry = &model->entries[reverse ? model->count - 1 : 0];
    uint8_t key[FS_KEY_MAX];
    size_t key_len = 0;

    while (model->present && !entry->value.data)
        entry += reverse ? -1 : 1;
    struct fs_lookup lookup = new_lookup(model, entry);
    const int status = fs_pop(model->map, reverse ? FS_REVERSE : 0, 0, key, &key_len, lookup.buf,
                              lookup.buf_len, &lookup.value_len);
    model_require(model,
                  model->present ? bytes_equal(entry->key, key, key_len) : status == -ETIMEDOUT);
    lookup.status = model->present ? status : -ENOENT;
    finish_take(model, entry, lookup);
}

static void call_wait(struct model *model, struct entry *entry)
{
    const struct bytes guess = model_below(model, 4) ? new_guess(model, entry) : (struct bytes){0};
    const bool is_same = guess.data ? refusal_on(entry, guess) == 0 : !entry->value.data;

    model_require(model, fs_wait(model->map, KEY(entry), guess.data, guess.len, 0) ==
                             (is_same ? -ETIMEDOUT : 0));
    free(guess.data);
}

static void call_get_many(struct model *model, struct entry *entry)
{
    const size_t count = 1 + model_below(model, model_below(model, 8) ? 6 : BATCH_MAX);
    const struct entry *entries[BATCH_MAX];
    struct fs_lookup lookups[BATCH_MAX];

    for (size_t i = 0; i < count; i++) {
        entries[i] = i ? model_pick(model) : entry;
        lookups[i] = new_lookup(model, entries[i]);
    }
    model_require(model, fs_get_many(model->map, lookups, count) == 0);
    for (size_t i = 0; i < count; i++)
        finish_lookup(model, entries[i], lookups[i]);
}

struct visit {
    struct model *model;
    struct entry *entry;
};

/* The bytes must outlast whatever the visitor does to the map, and to this very key. */
static int visit_value(const void *value, size_t value_len, void *arg)
{
    struct model *const model = ((struct visit *)arg)->model;
    struct entry *const entry = ((struct visit *)arg)->entry;

    model_require(model, bytes_equal(entry->value, value, value_len));
    if (model->view_depth == VIEW_DEPTH_MAX || model_below(model, 2))
        return VISITED;

    const struct bytes before = bytes_copy(value, value_len);
    model->view_depth++;
    model_any_call(model);
    if (model_below(model, 2))
        model_remove(model, entry);
    call_put(model, entry);
    model_any_call(model);
    model->view_depth--;
    model_require(model, bytes_equal(before, value, value_len));
    free(before.data);
    return VISITED;
}

static void call_view(struct model *model, struct entry *entry)
{
    const int wanted = if_present(entry, VISITED);
    struct visit visit = {model, entry};

    model_require(model, fs_view(model->map, KEY(entry), visit_value, &visit) == wanted);
}

typedef void model_call(struct model *model, struct entry *entry);

void model_store(struct model *model, struct entry *entry)
{
    static model_call *const calls[] = {call_put, call_put, call_add, call_incr};

    model->step++;
    calls[model_below(model, COUNT_OF(calls))](model, entry);
}

void model_remove(struct model *model, struct entry *entry)
{
    model->step++;
    if (model_below(model, 3) == 0)
        call_delete_if(model, entry);
    if (model_below(model, 3) == 0)
        call_take(model, entry);
    call_delete(model, entry);
}

void model_any_call(struct model *model)
{
    static model_call *const calls[] = {model_get, model_get,   call_get_many, call_view,
                                        call_cas,  call_expire, call_ttl,      call_wait};
    const size_t dice = model_below(model, 16);

    model->step++;
    if (dice == 0)
        model_scan_range(model);
    else if (dice == 1)
        model_scan_kept(model);
    else
        calls[model_below(model, COUNT_OF(calls))](model, model_pick(model));
}

void model_pop_some(struct model *model)
{
    for (int i = 0; i < 6; i++)
        pop_one(model);
}

void model_replace(struct model *model, fs_client *client, unsigned flags)
{
    fs_map *const copy = test_create_map(client, "copy", flags);

    for (const struct entry *entry = model->entries; entry < model->entries + model->count;
         entry++) {
        if (entry->value.data)
            test_ok(
                fs_put_ttl(copy, KEY(entry), entry->value.data, entry->value.len, entry->ttl_ms));
    }
    fs_map_close(copy);
    test_ok(fs_map_replace(client, FIXTURE_MAP, "copy"));
}

void model_expire_some(struct model *model)
{
    const size_t first = model_below(model, model->count);

    for (size_t i = 0; i < 100; i++) {
        struct entry *const entry = &model->entries[(first + i) % model->count];
        if (model_below(model, 2))
            model_require(model, fs_expire(model->map, KEY(entry), 1) == if_present(entry, 0));
        else
            model_require(model, fs_put_ttl(model->map, KEY(entry), BYTES("brief"), 1) == 0);
        model_set(model, entry, (struct bytes){0}, 0);
    }
    test_sleep_ms(2);
    model->last = (first + 50) % model->count;
}
