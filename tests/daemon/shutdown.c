/* Shutting down: exact, or not at all. */
#include "tests/daemon/gate.h"
#include "tests/daemon/support.h"

#include <sys/stat.h>

START_TEST(the_snapshot_has_exactly_the_acknowledged_writes)
{
    test_daemon_start(&fsd);
    struct counting counting = counting_start();
    expect_reply(FSI_COMMAND_SHUTDOWN, 0, "shut down; saved 1 entry");
    ck_assert(!file_exists(fsd.segment));
    ck_assert(!file_exists(fsd.socket));

    /* Once the reply has come, the next daemon can start without waiting for this one to end. */
    struct test_daemon old = fsd;
    fsd.pid = 0;
    test_daemon_start(&fsd);
    ck_assert_int_eq(daemon_wait(&old), 0);
    counting_expect_exact(counting);
}
END_TEST

START_TEST(without_a_state_directory_the_data_is_gone)
{
    fsd.state_dir[0] = '\0';
    test_daemon_start(&fsd);
    put_rows(100, 16, 1);
    fs_map *map = open_rows();
    expect_reply(FSI_COMMAND_STATUS, 0, "\"snapshot\":null");
    expect_reply(FSI_COMMAND_SAVE, -ENOTSUP, "no state directory");
    expect_reply(FSI_COMMAND_SHUTDOWN, 0, "the data is gone");
    ck_assert_int_eq(daemon_wait(&fsd), 0);
    test_returns(fs_get(map, "k", 1, NULL, 0, NULL), -ESTALE);
    test_daemon_start(&fsd);
    expect_rows(0, 16, 1);
}
END_TEST

START_TEST(a_failed_save_opens_the_store_again)
{
    const struct path obstacle = path_in(fsd.state_dir, "fsd.partial");
    test_daemon_start(&fsd);
    put_rows(100, 16, 1);
    fs_map *map = open_rows();
    test_ok(mkdir(obstacle.text, 0700));
    expect_reply(FSI_COMMAND_SHUTDOWN, -EEXIST, "the store is open again");
    expect_rows(100, 16, 1);
    test_ok(fs_put(map, "k", 1, "v", 1));
    test_ok(rmdir(obstacle.text));
    expect_reply(FSI_COMMAND_SHUTDOWN, 0, "saved 101 entries");
    ck_assert_int_eq(daemon_wait(&fsd), 0);
}
END_TEST

START_TEST(a_client_stopped_in_a_write_is_named)
{
    test_daemon_start(&fsd);
    const pid_t client = stall_client("sleeper");
    expect_reply(FSI_COMMAND_SHUTDOWN, -EBUSY, "client sleeper (pid");
    kill(client, SIGCONT);
    test_join(client);
    expect_reply(FSI_COMMAND_SHUTDOWN, 0, "saved 1 entry");
    ck_assert_int_eq(daemon_wait(&fsd), 0);
}
END_TEST

START_TEST(a_kill_midway_loses_nothing)
{
    if (!gate_is_available())
        return;
    gate_spawn();
    daemon_await_ready(&fsd);
    put_rows(100, 16, 1);
    fs_map *map = open_rows();
    gate_arm(SYS_fsync, 0, GATE_HOLD);
    const pid_t asker = expect_reply_later(FSI_COMMAND_SHUTDOWN, 0, "");
    test_eventually(gate_has_acted());
    test_returns(fs_put(map, "k", 1, "v", 1), -ESTALE);
    expect_reply(FSI_COMMAND_STATUS, 0, "\"entries\":100");

    test_kill(asker);
    test_daemon_stop(&fsd, SIGKILL);
    gate_close();
    test_daemon_start(&fsd);
    expect_rows(100, 16, 1);
    put_rows(100, 16, 2);
}
END_TEST

START_TEST(a_full_store_fits_again_in_the_same_size)
{
    static const uint8_t value[3000];
    (void)snprintf(fsd.max_size, sizeof fsd.max_size, "4M");
    test_daemon_start(&fsd);
    fs_client *client = test_connect(&fsd);
    fs_map *map = test_create_map(client, "full", test_kinds[_i / 2].flags);
    uint64_t state = test_seed();
    int entries = 0;
    for (int refusals = 0; refusals < 3;) {
        const uint64_t key = test_random(&state);
        const int status = fs_put(map, &key, sizeof key, value, _i % 2 ? key % sizeof value : 8);
        test_require(status == 0 || status == -ENOSPC, "fs_put: %s", fs_strerror(status));
        entries += status == 0;
        refusals += status != 0;
    }
    fs_map_close(map);
    fs_disconnect(client);

    shut_down();
    test_daemon_start(&fsd);
    char expected[32];
    (void)snprintf(expected, sizeof expected, "\"entries\":%d,", entries);
    expect_reply(FSI_COMMAND_STATUS, 0, expected);
}
END_TEST

int main(void)
{
    Suite *suite;
    TCase *tcase = daemon_case(&suite, "shutdown");
    tcase_add_test(tcase, the_snapshot_has_exactly_the_acknowledged_writes);
    tcase_add_test(tcase, without_a_state_directory_the_data_is_gone);
    tcase_add_test(tcase, a_failed_save_opens_the_store_again);
    tcase_add_test(tcase, a_client_stopped_in_a_write_is_named);
    tcase_add_test(tcase, a_kill_midway_loses_nothing);
    tcase_add_loop_test(tcase, a_full_store_fits_again_in_the_same_size, 0, 2 * TEST_ENGINE_COUNT);
    return test_run_suite(suite);
}
