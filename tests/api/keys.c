/* Numbers as keys, and keys and values at their limits. */
#include "tests/api/cases.h"

#include <errno.h>
#include <float.h>
#include <math.h>
#include <sys/mman.h>

enum {
    PAGE = 4096
};

static int sign_of_order(const uint8_t *a, const uint8_t *b)
{
    const int order = memcmp(a, b, 8);

    return (order > 0) - (order < 0);
}

START_TEST(the_encodings_are_fixed)
{
    uint8_t key[9];

    fs_key_from_u64(key + 1, UINT64_C(0x0102030405060708));
    ck_assert_mem_eq(key + 1, "\x01\x02\x03\x04\x05\x06\x07\x08", 8);
    fs_key_from_i64(key + 1, -2);
    ck_assert_mem_eq(key + 1, "\x7f\xff\xff\xff\xff\xff\xff\xfe", 8);
    fs_key_from_double(key + 1, 1.0);
    ck_assert_mem_eq(key + 1, "\xbf\xf0\0\0\0\0\0\0", 8);
}
END_TEST

static void expect_integer_order(uint64_t a, uint64_t b)
{
    const int64_t signed_a = (int64_t)a;
    const int64_t signed_b = (int64_t)b;
    uint8_t keys[2][8];

    fs_key_from_u64(keys[0], a);
    fs_key_from_u64(keys[1], b);
    test_returns(sign_of_order(keys[0], keys[1]), (a > b) - (a < b));
    test_require(fs_key_to_u64(keys[0]) == a, "an unsigned key did not decode");
    fs_key_from_i64(keys[0], signed_a);
    fs_key_from_i64(keys[1], signed_b);
    test_returns(sign_of_order(keys[0], keys[1]), (signed_a > signed_b) - (signed_a < signed_b));
    test_require(fs_key_to_i64(keys[0]) == signed_a, "a signed key did not decode");
}

START_TEST(integers_sort_in_numeric_order)
{
    const uint64_t edges[] = {0, 1, 255, 256, INT64_MAX, (uint64_t)INT64_MIN, UINT64_MAX};
    uint64_t random = test_seed();

    for (size_t i = 0; i < COUNT_OF(edges) * COUNT_OF(edges); i++)
        expect_integer_order(edges[i / COUNT_OF(edges)], edges[i % COUNT_OF(edges)]);
    for (unsigned i = 0; i < 10000; i++) {
        const uint64_t a = test_random(&random);
        expect_integer_order(a, a ^ (test_random(&random) >> i % 64));
    }
}
END_TEST

START_TEST(doubles_sort_in_numeric_order)
{
    const double ascending[] = {
        -NAN,    -INFINITY, -DBL_MAX,     -2.5,    -1, -DBL_MIN,        -DBL_TRUE_MIN,
        -0.0,    0.0,       DBL_TRUE_MIN, DBL_MIN, 1,  1 + DBL_EPSILON, 2.5,
        DBL_MAX, INFINITY,  NAN};
    uint8_t keys[COUNT_OF(ascending)][8];

    for (size_t i = 0; i < COUNT_OF(ascending); i++) {
        fs_key_from_double(keys[i], ascending[i]);
        const double decoded = fs_key_to_double(keys[i]);
        ck_assert_mem_eq(&decoded, &ascending[i], sizeof decoded);
        ck_assert(i == 0 || sign_of_order(keys[i - 1], keys[i]) < 0);
    }
}
END_TEST

/* Memory with an unreadable page on either side. */
static uint8_t *fenced(size_t len)
{
    uint8_t *const memory = test_shared(len + (size_t)2 * PAGE);

    test_ok(mprotect(memory, PAGE, PROT_NONE));
    test_ok(mprotect(memory + PAGE + len, PAGE, PROT_NONE));
    return memory + PAGE;
}

/*
 * ASan cannot see a vector load in assembly that reads beyond the caller's bytes, so guard pages
 * catch it.
 */
START_TEST(no_byte_beside_a_key_is_read)
{
    uint8_t *const page = fenced(PAGE);
    struct fixture fixture;

    fixture_open(&fixture, "64M", _i);
    memset(page, 'k', PAGE);
    for (size_t len = 1; len <= FS_KEY_MAX; len++)
        test_ok(fs_add(fixture.map, page + PAGE - len, len, BYTES("1")));
    test_settle(&fixture.daemon);
    for (size_t len = 1; len <= FS_KEY_MAX; len += len < 80 ? 1 : 59) {
        for (size_t i = 0; i < KEYED_CALL_COUNT; i++) {
            if (keyed_calls[i].writes)
                continue;
            keyed_call_expect(&keyed_calls[i], fixture.map, page, len, 0);
            keyed_call_expect(&keyed_calls[i], fixture.map, page + PAGE - len, len, 0);
        }
        test_ok(fs_delete(fixture.map, page + PAGE - len, len));
    }
    fixture_close(&fixture);
}
END_TEST

/* The highest key ties with the unused places of an index block, which appends keep changing. */
START_TEST(the_highest_key_is_sought_while_a_map_grows)
{
    const uint64_t step = 1000;
    struct fixture fixture;

    fixture_open(&fixture, "64M", _i);
    for (uint64_t end = step; end <= 30 * step; end += step) {
        fs_cursor *cursor = NULL;
        const void *key = NULL;

        rows_put(fixture.map, end - step, end, 8);
        json_decref(test_status(&fixture.daemon));
        test_returns(row_check(fixture.map, UINT64_MAX, 8), -ENOENT);
        test_ok(fs_cursor_open(fixture.map, NULL, 0, NULL, 0, FS_REVERSE, &cursor));
        test_returns(fs_cursor_next(cursor, &key, NULL, NULL, NULL), 1);
        ck_assert_uint_eq(fs_key_to_u64(key), end - 1);
        fs_cursor_close(cursor);
    }
    test_settle(&fixture.daemon);
    test_ok(row_put(fixture.map, UINT64_MAX, 8));
    test_ok(row_check(fixture.map, UINT64_MAX, 8));
    fixture_close(&fixture);
}
END_TEST

/* Every length up to twice the inline limit, then ever larger steps up to the longest. */
START_TEST(values_of_every_size_replace_each_other)
{
    static const uint8_t key[FS_KEY_MAX];
    uint8_t *const end = fenced(FS_VALUE_MAX) + FS_VALUE_MAX;
    struct fixture fixture;

    fixture_open(&fixture, "256M", _i);
    for (size_t next = 0, len = 0; len < FS_VALUE_MAX; next += next < 1024 ? 1 : next / 5) {
        len = next < FS_VALUE_MAX ? next : FS_VALUE_MAX;
        const size_t key_lens[] = {8, FS_KEY_MAX, 9 + len % (FS_KEY_MAX - 9)};
        for (size_t i = 0; i < COUNT_OF(key_lens); i++) {
            size_t found = 0;
            stamp_write(end - len, len, len);
            test_ok(fs_put(fixture.map, key, key_lens[i], end - len, len));
            memset(end - len, 0, len);
            test_ok(fs_get(fixture.map, key, key_lens[i], end - len, len, &found));
            test_require(found == len && stamp_is_on(end - len, len, len), "%zu bytes changed",
                         len);
        }
    }
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

void keys_add_tests(TCase *tcase)
{
    tcase_add_test(tcase, the_encodings_are_fixed);
    tcase_add_test(tcase, integers_sort_in_numeric_order);
    tcase_add_test(tcase, doubles_sort_in_numeric_order);
    tcase_add_loop_test(tcase, no_byte_beside_a_key_is_read, 0, TEST_KIND_COUNT);
    tcase_add_loop_test(tcase, the_highest_key_is_sought_while_a_map_grows, 0, TEST_KIND_COUNT);
    tcase_add_loop_test(tcase, values_of_every_size_replace_each_other, 0, TEST_ENGINE_COUNT);
}
