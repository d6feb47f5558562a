/* Every bad argument has its status and changes nothing; every allowed NULL is allowed. */
#include "tests/api/cases.h"

#include <errno.h>

static const char plenty[FS_VALUE_MAX + 1];
static struct fixture fixture;

static void set_up(void)
{
    fixture_open(&fixture, "64M", 0);
    test_ok(fs_put(fixture.map, BYTES("key"), BYTES("1")));
}

static void expect_nothing_changed(void)
{
    map_expect_text(fixture.map, "key", "1");
    ck_assert_uint_eq(map_count(fixture.map, 0), 1);
    fixture_close(&fixture);
}

START_TEST(bad_keys)
{
    keyed_calls_expect(NULL, BYTES("key"), -EINVAL);
    keyed_calls_expect(fixture.map, NULL, 3, -EINVAL);
    keyed_calls_expect(fixture.map, plenty, 0, -E2BIG);
    keyed_calls_expect(fixture.map, plenty, FS_KEY_MAX + 1, -E2BIG);
    keyed_calls_expect(fixture.map, "key", (UINT64_C(1) << 32) + 3, -E2BIG);
    keyed_calls_expect(fixture.map, plenty, SIZE_MAX, -E2BIG);
}
END_TEST

static void expect_value_refused(const void *value, size_t len, int wanted)
{
    test_returns(fs_put(fixture.map, BYTES("key"), value, len), wanted);
    test_returns(fs_put_ttl(fixture.map, BYTES("key"), value, len, 1), wanted);
    test_returns(fs_add(fixture.map, BYTES("new"), value, len), wanted);
    test_returns(fs_add_ttl(fixture.map, BYTES("new"), value, len, 1), wanted);
    test_returns(fs_cas(fixture.map, BYTES("key"), BYTES("1"), value, len), wanted);
    test_returns(fs_cas(fixture.map, BYTES("key"), value, len, BYTES("2")), wanted);
    test_returns(fs_delete_if(fixture.map, BYTES("key"), value, len), wanted);
}

START_TEST(bad_values)
{
    expect_value_refused(NULL, 1, -EINVAL);
    expect_value_refused(plenty, FS_VALUE_MAX + 1, -E2BIG);
    expect_value_refused("1", (UINT64_C(1) << 32) + 1, -E2BIG);
    expect_value_refused(plenty, SIZE_MAX, -E2BIG);
}
END_TEST

START_TEST(missing_results)
{
    test_returns(fs_get(fixture.map, BYTES("key"), NULL, 1, NULL), -EINVAL);
    test_returns(fs_get_many(fixture.map, NULL, 1), -EINVAL);
    test_returns(fs_view(fixture.map, BYTES("key"), NULL, NULL), -EINVAL);
    test_returns(fs_ttl(fixture.map, BYTES("key"), NULL), -EINVAL);
}
END_TEST

START_TEST(allowed_nulls)
{
    size_t len = 0;

    test_returns(fs_get(fixture.map, BYTES("key"), NULL, 0, &len), -ERANGE);
    ck_assert_uint_eq(len, 1);
    test_ok(fs_get_many(fixture.map, NULL, 0));
    test_ok(fs_add(fixture.map, BYTES("empty"), NULL, 0));
    test_ok(fs_put(fixture.map, BYTES("empty"), NULL, 0));
    test_ok(fs_get(fixture.map, BYTES("empty"), NULL, 0, &len));
    ck_assert_uint_eq(len, 0);
    test_ok(fs_cas(fixture.map, BYTES("empty"), NULL, 0, NULL, 0));
    test_returns(fs_delete_if(fixture.map, BYTES("key"), NULL, 0), -ECANCELED);
    test_ok(fs_delete_if(fixture.map, BYTES("empty"), NULL, 0));
    fs_cursor_close(NULL);
    fs_map_close(NULL);
    fs_disconnect(NULL);
}
END_TEST

START_TEST(a_bad_item_spoils_only_itself)
{
    char buf[8] = "";
    struct fs_lookup items[] = {
        {NULL, 3, buf, sizeof buf, 0, 1},
        {plenty, 0, buf, sizeof buf, 0, 1},
        {plenty, FS_KEY_MAX + 1, buf, sizeof buf, 0, 1},
        {BYTES("key"), NULL, 1, 0, 1},
        {BYTES("key"), NULL, 0, 0, 1},
        {BYTES("none"), buf, sizeof buf, 0, 1},
        {BYTES("key"), buf, sizeof buf, 0, 1},
    };
    const int wanted[] = {-EINVAL, -E2BIG, -E2BIG, -EINVAL, -ERANGE, -ENOENT, 0};

    test_ok(fs_get_many(fixture.map, items, COUNT_OF(items)));
    for (size_t i = 0; i < COUNT_OF(items); i++)
        ck_assert_int_eq(items[i].status, wanted[i]);
    ck_assert_str_eq(buf, "1");
}
END_TEST

START_TEST(bad_cursor_arguments)
{
    fs_map *const map = fixture.map;
    fs_cursor *cursor = NULL;
    uint64_t remaining = 0;

    test_returns(fs_cursor_open(NULL, NULL, 0, NULL, 0, 0, &cursor), -EINVAL);
    test_returns(fs_cursor_open(map, NULL, 0, NULL, 0, 0, NULL), -EINVAL);
    test_returns(fs_cursor_open(map, plenty, FS_KEY_MAX + 1, NULL, 0, 0, &cursor), -E2BIG);
    test_returns(fs_cursor_open(map, NULL, 0, plenty, FS_KEY_MAX + 1, 0, &cursor), -E2BIG);
    test_returns(fs_cursor_seek(NULL, BYTES("key")), -EINVAL);
    test_returns(fs_cursor_next(NULL, NULL, NULL, NULL, NULL), -EINVAL);
    test_returns(fs_cursor_ttl(NULL, &remaining), -EINVAL);

    test_ok(fs_cursor_open(map, NULL, 0, NULL, 0, 0, &cursor));
    test_returns(fs_cursor_ttl(cursor, &remaining), -ENOENT);
    test_returns(fs_cursor_seek(cursor, NULL, 3), -EINVAL);
    test_returns(fs_cursor_seek(cursor, plenty, FS_KEY_MAX + 1), -E2BIG);
    test_returns(fs_cursor_next(cursor, NULL, NULL, NULL, NULL), 1);
    test_returns(fs_cursor_ttl(cursor, NULL), -EINVAL);
    test_returns(fs_cursor_next(cursor, NULL, NULL, NULL, NULL), 0);
    test_returns(fs_cursor_ttl(cursor, &remaining), -ENOENT);
    fs_cursor_close(cursor);
}
END_TEST

START_TEST(unknown_flags)
{
    const unsigned for_maps = FS_CREATE | FS_EXCL | FS_EVICT | FS_ENGINE_WIDE | FS_ENGINE_NHS |
                              FS_ENGINE_FRASER | FS_FORESIGHT_SIMD | FS_FORESIGHT_VALIDATE |
                              FS_FORESIGHT_OFF;
    fs_client *client = NULL;
    fs_map *map = NULL;
    fs_cursor *cursor = NULL;

    for (unsigned flag = 1; flag != 0; flag <<= 1) {
        if (flag != FS_RDONLY)
            test_returns(fs_connect(fixture.daemon.socket, flag, &client), -EINVAL);
        if (flag != FS_REVERSE)
            test_returns(fs_cursor_open(fixture.map, NULL, 0, NULL, 0, flag, &cursor), -EINVAL);
        if (!(flag & for_maps))
            test_returns(fs_map_open(fixture.client, "new", FS_CREATE | flag, &map), -EINVAL);
    }
    test_returns(fs_map_open(fixture.client, "new", 0, &map), -ENOENT);
}
END_TEST

START_TEST(bad_map_arguments)
{
    static const unsigned contradictions[] = {
        FS_EXCL,
        FS_CREATE | FS_ENGINE_WIDE | FS_ENGINE_NHS,
        FS_CREATE | FS_ENGINE_NHS | FS_ENGINE_FRASER,
        FS_CREATE | FS_FORESIGHT_SIMD | FS_FORESIGHT_OFF,
        FS_CREATE | FS_ENGINE_NHS | FS_FORESIGHT_VALIDATE | FS_FORESIGHT_OFF,
    };
    fs_map *map = NULL;

    test_returns(fs_map_open(NULL, FIXTURE_MAP, 0, &map), -EINVAL);
    test_returns(fs_map_open(fixture.client, "new", FS_CREATE, NULL), -EINVAL);
    test_returns(fs_map_drop(NULL, FIXTURE_MAP), -EINVAL);
    for (size_t i = 0; i < COUNT_OF(contradictions); i++)
        test_returns(fs_map_open(fixture.client, "new", contradictions[i], &map), -EINVAL);
    test_returns(fs_map_open(fixture.client, "new", 0, &map), -ENOENT);
}
END_TEST

START_TEST(bad_map_names)
{
    static const char *const names[] = {
        NULL,
        "",
        "two\nlines",
        "\x1b[2J",
        "\x7f",
        "\xc2\x9b",         /* a C1 control */
        "\xff",             /* never in UTF-8 */
        "\x80",             /* a lone continuation */
        "cut\xe2\x82",      /* cut short */
        "\xc0\xaf",         /* overlong */
        "\xe0\x80\xaf",     /* overlong */
        "\xed\xa0\x80",     /* a surrogate */
        "\xf4\x90\x80\x80", /* past U+10FFFF */
    };
    char too_long[FS_NAME_MAX + 2] = "";
    fs_map *map = NULL;

    for (size_t i = 0; i < COUNT_OF(names); i++) {
        ck_assert_msg(fs_map_open(fixture.client, names[i], FS_CREATE, &map) == -EINVAL &&
                          fs_map_drop(fixture.client, names[i]) == -EINVAL,
                      "name %zu was not refused", i);
    }
    memset(too_long, 'n', FS_NAME_MAX + 1);
    test_returns(fs_map_open(fixture.client, too_long, FS_CREATE, &map), -E2BIG);
    test_returns(fs_map_drop(fixture.client, too_long), -E2BIG);
}
END_TEST

void arguments_add_tests(TCase *tcase)
{
    tcase_add_checked_fixture(tcase, set_up, expect_nothing_changed);
    tcase_add_test(tcase, bad_keys);
    tcase_add_test(tcase, bad_values);
    tcase_add_test(tcase, missing_results);
    tcase_add_test(tcase, allowed_nulls);
    tcase_add_test(tcase, a_bad_item_spoils_only_itself);
    tcase_add_test(tcase, bad_cursor_arguments);
    tcase_add_test(tcase, unknown_flags);
    tcase_add_test(tcase, bad_map_arguments);
    tcase_add_test(tcase, bad_map_names);
}
