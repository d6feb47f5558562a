/* Handles that may not write, and handles that have gone stale. */
#include "libclient/attach/control.h"
#include "tests/api/cases.h"

#include <errno.h>
#include <signal.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    ROWS = 2000
};

static void open_read_only(const struct fixture *fixture, fs_client **client, fs_map **map)
{
    test_ok(fs_connect(fixture->daemon.socket, FS_RDONLY, client));
    test_ok(fs_map_open(*client, FIXTURE_MAP, 0, map));
}

/* Has the kernel try the write, so that it fails with EFAULT rather than a signal. */
static int try_to_write(const void *value, size_t value_len, void *arg)
{
    int ends[2];

    (void)arg;
    test_ok(pipe(ends));
    ck_assert_int_eq(write(ends[1], value, value_len), (ssize_t)value_len);
    const int status =
        readv(ends[0], &(struct iovec){(void *)value, value_len}, 1) < 0 ? -errno : 0;
    close(ends[0]);
    close(ends[1]);
    return status;
}

static void expect_read_only(fs_client *client, fs_map *map)
{
    fs_map *other = NULL;

    for (size_t i = 0; i < KEYED_CALL_COUNT; i++) {
        const struct keyed_call *const call = &keyed_calls[i];
        keyed_call_expect(call, map, BYTES("key"), call->writes ? -EROFS : 0);
        keyed_call_expect(call, map, BYTES("none"), call->writes ? -EROFS : -ENOENT);
    }
    test_returns(fs_map_open(client, "new", FS_CREATE, &other), -EROFS);
    test_returns(fs_map_drop(client, FIXTURE_MAP), -EROFS);
    test_returns(fs_view(map, BYTES("key"), try_to_write, NULL), -EFAULT);
}

START_TEST(a_read_only_client_cannot_write)
{
    struct fixture fixture;
    fs_client *client = NULL;
    fs_map *map = NULL;

    fixture_open(&fixture, "64M", _i);
    test_ok(fs_put(fixture.map, BYTES("key"), BYTES("1")));
    open_read_only(&fixture, &client, &map);
    expect_read_only(client, map);

    const pid_t child = test_fork();
    if (child == 0) {
        expect_read_only(client, map);
        json_t *const listed = fixture_client(&fixture, getpid());
        ck_assert(json_is_true(json_object_get(listed, "read_only")));
        _exit(0);
    }
    test_join(child);
    map_expect_text(fixture.map, "key", "1");
    fs_map_close(map);
    fs_disconnect(client);
    fixture_close(&fixture);
}
END_TEST

/* A read-only client that tried to unlink these nodes would fault on its mapping. */
START_TEST(a_read_only_client_passes_deleted_and_expired_keys)
{
    struct fixture fixture;
    fs_client *client = NULL;
    fs_map *map = NULL;
    uint8_t key[8];

    fixture_open(&fixture, "64M", _i);
    open_read_only(&fixture, &client, &map);
    rows_put(fixture.map, 0, ROWS, 8);
    test_settle(&fixture.daemon);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    for (uint64_t number = 0; number < ROWS; number += 4) {
        test_ok(row_delete(fixture.map, number));
        fs_key_from_u64(key, number + 1);
        test_ok(fs_expire(fixture.map, key, sizeof key, 1));
    }
    test_sleep_ms(2);
    for (uint64_t number = 0; number < ROWS; number++)
        test_returns(row_check(map, number, 8), number % 4 < 2 ? -ENOENT : 0);
    ck_assert_uint_eq(map_count(map, 0), ROWS / 2);
    ck_assert_uint_eq(map_count(map, FS_REVERSE), ROWS / 2);
    fs_map_close(map);
    fs_disconnect(client);
    fixture_close(&fixture);
}
END_TEST

static void expect_stale(fs_map *map, fs_cursor *unread)
{
    fs_cursor *cursor = NULL;

    keyed_calls_expect(map, BYTES("key"), -ESTALE);
    test_returns(fs_cursor_open(map, NULL, 0, NULL, 0, 0, &cursor), -ESTALE);
    test_returns(fs_cursor_next(unread, NULL, NULL, NULL, NULL), -ESTALE);
}

START_TEST(a_dropped_map_is_stale_for_good)
{
    struct fixture fixture;
    fs_cursor *cursor = NULL;

    fixture_open(&fixture, "64M", _i);
    rows_put(fixture.map, 0, ROWS, 8);
    test_ok(fs_cursor_open(fixture.map, NULL, 0, NULL, 0, 0, &cursor));
    const pid_t child = test_fork();
    if (child == 0)
        _exit(fs_map_drop(fixture.client, FIXTURE_MAP) != 0);
    test_join(child);
    expect_stale(fixture.map, cursor);

    /* Not even a new map of that name, in the old one's memory, revives the handle. */
    test_settle(&fixture.daemon);
    fs_map *const again = test_create_map(fixture.client, FIXTURE_MAP, test_kinds[_i].flags);
    rows_put(again, 0, ROWS, 16);
    expect_stale(fixture.map, cursor);
    ck_assert_uint_eq(map_count(again, 0), ROWS);
    fs_cursor_close(cursor);
    fs_map_close(again);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_shut_down_store_is_stale_for_good)
{
    struct fixture fixture;
    struct fsi_answer answer;
    fs_cursor *cursor = NULL;
    fs_map *map = NULL;

    fixture_open(&fixture, "64M", _i);
    test_ok(fs_put(fixture.map, BYTES("key"), BYTES("1")));
    test_ok(fs_cursor_open(fixture.map, NULL, 0, NULL, 0, 0, &cursor));
    test_ok(
        fsi_control_call(fixture.daemon.socket, FSI_COMMAND_SHUTDOWN, TEST_PATIENCE_MS, &answer));
    test_ok(answer.reply.status);
    fsi_answer_release(&answer);
    test_ok(test_daemon_stop(&fixture.daemon, 0));
    expect_stale(fixture.map, cursor);

    test_daemon_start(&fixture.daemon);
    expect_stale(fixture.map, cursor);
    test_returns(fs_map_open(fixture.client, FIXTURE_MAP, FS_CREATE, &map), -ESTALE);
    test_returns(fs_map_drop(fixture.client, FIXTURE_MAP), -ESTALE);
    const pid_t child = test_fork();
    if (child == 0) {
        expect_stale(fixture.map, cursor);
        _exit(0);
    }
    test_join(child);
    fs_cursor_close(cursor);
    fixture_close(&fixture);
}
END_TEST

void handles_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, a_read_only_client_cannot_write, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, a_read_only_client_passes_deleted_and_expired_keys, 0,
                        TEST_KIND_COUNT);
    tcase_add_loop_test(tcase, a_dropped_map_is_stale_for_good, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, a_shut_down_store_is_stale_for_good, 0, TEST_ENGINE_COUNT);
}
