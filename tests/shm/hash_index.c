/* The hash index: its answers, its cost, and how it copes with collisions and a full store. */
#include "daemon/index/hash/directory.h"
#include "tests/fixture.h"
#include "tests/shm/inside.h"

#include <errno.h>
#include <signal.h>

static uint64_t hash_of(uint64_t seed, uint64_t number)
{
    uint8_t bytes[8];

    fs_key_from_u64(bytes, number);
    const struct fsi_key key = fsi_key_of(bytes, sizeof bytes);
    return fsi_hash(seed, &key);
}

/* Counts the numbers from 1 to `last` for which the hash index gives this answer. */
static uint64_t count_probes(const struct inside *inside, uint64_t last, enum fsi_presence presence)
{
    uint64_t count = 0;
    uint8_t bytes[8];

    for (uint64_t number = 1; number <= last; number++) {
        fs_key_from_u64(bytes, number);
        const struct fsi_key key = fsi_key_of(bytes, sizeof bytes);

        count += fsi_hash_index_search(&inside->handle, &key, fsi_key_hash(&inside->handle, &key))
                     .presence == presence;
    }
    return count;
}

static bool is_whole(const struct inside *inside)
{
    json_t *const status = test_status(&inside->daemon);
    const bool whole = json_is_true(
        json_object_get(json_array_get(json_object_get(status, "maps"), 0), "shortcut"));

    json_decref(status);
    return whole;
}

/* A library that hashed in another way would miss the keys of a segment of the same layout. */
START_TEST(the_hash_is_fixed)
{
    static const struct {
        size_t len;
        uint64_t hash;
    } known[] = {{1, 0x51b1c30e4ce7d45a},  {8, 0x521b737e64a29db7},   {9, 0xef9a5d233dcc141},
                 {17, 0x916272a0cfd71fa9}, {129, 0x28843a7cc79a6f88}, {1024, 0x4a9bea0f479be4bf}};
    uint8_t bytes[FS_KEY_MAX];

    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)(7 * i + 1);
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        const struct fsi_key key = fsi_key_of(bytes, known[i].len);

        ck_assert_uint_eq(fsi_hash(12345, &key), known[i].hash);
    }
}
END_TEST

START_TEST(each_store_has_its_own_hash)
{
    struct inside stores[2];

    inside_open(&stores[0], 0, 1);
    inside_open(&stores[1], 0, 1);
    ck_assert_uint_ne(stores[0].handle.hash_seed, stores[1].handle.hash_seed);
    inside_close(&stores[0]);
    inside_close(&stores[1]);
}
END_TEST

START_TEST(it_grows_and_shrinks_with_its_map)
{
    const uint64_t keys = 300000;
    struct inside inside;

    inside_open(&inside, 0, 10);
    const struct fsi_map *const map = inside.handle.map;
    ck_assert_int_le(map->index_bytes, 512);

    for (uint64_t number = 22; number <= 2 * keys; number += 2)
        test_ok(inside_put(&inside, number));
    test_settle(&inside.daemon);
    ck_assert_uint_gt(fsd_directory_of(&inside.handle).places, 64);
    ck_assert_int_le(map->data_bytes + map->index_bytes, 60 * keys);
    ck_assert_uint_ge(count_probes(&inside, 2 * keys, FSI_FOUND), keys - keys / 1000);
    await(count_probes(&inside, 2 * keys, FSI_ABSENT) >= keys - keys / 1000);
    test_check_clean(&inside.daemon);

    for (uint64_t number = 22; number <= 2 * keys; number += 2)
        test_ok(inside_delete(&inside, number));
    test_settle(&inside.daemon);
    ck_assert_uint_eq(fsd_directory_of(&inside.handle).places, 1);
    ck_assert_uint_le(fsi_hash_index_of(map).bucket_mask, FSI_CACHE_LINE);
    ck_assert_uint_eq(count_probes(&inside, 2 * keys, FSI_FOUND), 10);
    test_check_clean(&inside.daemon);
    inside_close(&inside);
}
END_TEST

/* The daemon is killed at random while tables are split and merged, and is away for some writes. */
START_TEST(it_is_right_whenever_the_daemon_dies)
{
    const uint64_t keys = 6000;
    uint64_t random = test_seed();
    struct inside inside;

    inside_open(&inside, 0, keys);
    for (uint32_t round = 0; round < 24; round++) {
        const bool adds = round % 2;
        const uint64_t death = test_random(&random) % keys;

        for (uint64_t i = 0; i < keys; i++) {
            const uint64_t number = 2 + i * 1237 % keys * 2;

            if (i == death)
                test_daemon_stop(&inside.daemon, SIGKILL);
            test_ok(adds ? inside_put(&inside, number) : inside_delete(&inside, number));
            test_require(inside_has(&inside, number) == adds, "wrong answer for key %lu", number);
            if (i == death + (keys - death) / 8)
                test_daemon_start(&inside.daemon);
        }
        for (uint64_t number = 1; number <= 2 * keys; number++)
            test_require(inside_has(&inside, number) == (adds && number % 2 == 0),
                         "wrong answer for key %lu", number);
        test_check_clean(&inside.daemon);
    }
    inside_close(&inside);
}
END_TEST

/* Each case uses keys whose hashes agree in these bits. */
static const struct collision {
    uint64_t bits;
    uint32_t keys;
    bool is_given_up;
} collisions[] = {
    {0xff03c0, 100, false},             /* the tag, and the bucket in a table of up to 16 */
    {0x001fc0, 2000, false},            /* the bucket in any table */
    {UINT64_C(0xff) << 56, 4000, true}, /* the table, however often it is split */
};

START_TEST(keys_that_collide_are_all_found)
{
    static uint64_t numbers[8000];
    const struct collision *const collision = &collisions[_i];
    struct inside inside;

    inside_open(&inside, 0, 0);
    for (uint64_t number = 1, count = 0; count < 2 * collision->keys; number++) {
        if (!(hash_of(inside.handle.hash_seed, number) & collision->bits))
            numbers[count++] = number;
    }
    for (uint32_t stride = 2; stride <= 4; stride += 2) {
        for (uint32_t i = 0; i < 2 * collision->keys; i += 2)
            test_ok(i % stride ? inside_delete(&inside, numbers[i])
                               : inside_put(&inside, numbers[i]));
        const uint64_t used = test_settle(&inside.daemon);
        const uint64_t collections = test_status_number(&inside.daemon, "collections");
        ck_assert_uint_le(used, 65536 + 100 * collision->keys);
        ck_assert(stride > 2 || is_whole(&inside) == !collision->is_given_up);
        for (uint32_t i = 0; i < 2 * collision->keys; i++)
            test_require(inside_has(&inside, numbers[i]) == (i % stride == 0),
                         "wrong answer for key %lu", numbers[i]);
        /* The daemon does not keep trying to rebuild it. */
        for (int look = 0; collision->is_given_up && stride == 2 && look < 5; look++) {
            test_sleep_ms(150);
            ck_assert_uint_le(test_status_number(&inside.daemon, "collections"), collections + 1);
        }
        test_check_clean(&inside.daemon);
    }
    inside_close(&inside);
}
END_TEST

/* The rows take all the room while the daemon is away, so none is left for their index. */
START_TEST(it_is_given_up_in_a_full_store_and_rebuilt_when_there_is_room)
{
    struct inside inside;
    uint64_t last = 0;

    inside_open_in(&inside, "8M", 0, 0);
    test_daemon_stop(&inside.daemon, SIGKILL);
    while (inside_put(&inside, last + 1) == 0)
        last++;
    test_daemon_start(&inside.daemon);
    test_settle(&inside.daemon);
    ck_assert(!is_whole(&inside));
    ck_assert_uint_eq(count_probes(&inside, last, FSI_ABSENT), 0);
    ck_assert(inside_has(&inside, 1) && inside_has(&inside, last) &&
              !inside_has(&inside, last + 1));

    for (uint64_t number = 1; number <= last * 3 / 4; number++)
        test_ok(inside_delete(&inside, number));
    await(is_whole(&inside));
    ck_assert_uint_ge(count_probes(&inside, last, FSI_FOUND), last / 4 - last / 1000);
    test_check_clean(&inside.daemon);
    inside_close(&inside);
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("hash_index");
    TCase *const cases = test_add_case(suite, "hash_index");

    tcase_add_test(cases, the_hash_is_fixed);
    tcase_add_test(cases, each_store_has_its_own_hash);
    tcase_add_test(cases, it_grows_and_shrinks_with_its_map);
    tcase_add_test(cases, it_is_right_whenever_the_daemon_dies);
    tcase_add_loop_test(cases, keys_that_collide_are_all_found, 0, COUNT_OF(collisions));
    tcase_add_test(cases, it_is_given_up_in_a_full_store_and_rebuilt_when_there_is_room);
    return test_run_suite(suite);
}
