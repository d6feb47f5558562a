/*
 * The model of a map: a sorted array of every key that a run may use, each present or not. Every
 * call on the real map must give what the array predicts.
 */
#ifndef FSD_TESTS_API_MODEL_H
#define FSD_TESTS_API_MODEL_H

#include "tests/fixture.h"

/* Each in an allocation of its exact size, so that ASan sees the library read past the end. */
struct bytes {
    uint8_t *data;
    size_t len;
};

struct entry {
    struct bytes key;
    struct bytes value; /* data is NULL while the key is absent */
    uint64_t ttl_ms;    /* whole hours, which no run outlasts; 0: none */
};

/* An index takes other paths when all its keys are alike. */
enum key_mix {
    KEYS_ANY,
    KEYS_SHORT, /* at most 8 bytes, which the foreseen key holds whole */
    KEYS_ALIKE  /* all stored keys share a prefix; only bounds stray from it */
};

struct model {
    fs_map *map;
    fs_cursor *kept[2]; /* forward and reverse, open throughout */
    struct entry *entries;
    size_t count;
    size_t present;
    size_t last; /* the entry picked last */
    uint64_t random;
    uint64_t step;
    unsigned view_depth;
};

/* data.c */
void model_init(struct model *model, fs_map *map, enum key_mix mix, size_t key_count,
                uint64_t seed);
void model_release(struct model *model);
size_t model_below(struct model *model, size_t limit);
struct entry *model_pick(struct model *model);
struct bytes model_new_value(struct model *model);
/* The first entry whose key is at least that, or with after, greater. */
size_t model_search(const struct model *model, struct bytes key, bool after);
/* Takes over the value, which is {0} for an absent key. */
void model_set(struct model *model, struct entry *entry, struct bytes value, uint64_t ttl_ms);
struct bytes bytes_copy(const void *data, size_t len);
bool bytes_equal(struct bytes bytes, const void *data, size_t len);

#define model_require(model, condition)                                          \
    test_require(condition, "step %llu with FSD_TEST_SEED=%llu: not so that %s", \
                 (unsigned long long)(model)->step, (unsigned long long)test_seed(), #condition)

/* calls.c */
void model_store(struct model *model, struct entry *entry);
void model_remove(struct model *model, struct entry *entry);
void model_get(struct model *model, struct entry *entry);
/* Any call that leaves the number of keys about the same. */
void model_any_call(struct model *model);
/* Gives some neighbouring keys a millisecond to live, and waits until they have expired. */
void model_expire_some(struct model *model);
void model_pop_some(struct model *model);
/* Replaces the map with a copy that has these flags. */
void model_replace(struct model *model, fs_client *client, unsigned flags);
bool model_ttl_matches(const struct entry *entry, uint64_t remaining_ms);

/* scans.c */
void model_scan_range(struct model *model);
void model_delete_range(struct model *model);
void model_scan_kept(struct model *model);
void model_scan_all(struct model *model);

#endif
