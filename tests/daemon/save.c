/* When snapshots are written, and what is left if writing one goes wrong. */
#include "shm/ops/catalog.h"
#include "tests/daemon/gate.h"
#include "tests/daemon/support.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <time.h>

static json_t *snapshot_status(const char *field)
{
    static json_t *status;
    json_decref(status);
    status = test_status(&fsd);
    return json_object_get(json_object_get(status, "snapshot"), field);
}

static void expect_after_power_cut(uint64_t count, size_t value_len, uint8_t generation)
{
    cut_power();
    test_daemon_start(&fsd);
    expect_rows(count, value_len, generation);
}

START_TEST(save_and_sigterm_each_write_one)
{
    const time_t start = time(NULL);
    test_daemon_start(&fsd);
    put_rows(100, 16, 1);
    expect_reply(FSI_COMMAND_SAVE, 0, "saved 100 entries in 1 map ");
    ck_assert_int_ge(json_integer_value(snapshot_status("last_saved")), start);
    put_rows(100, 16, 2);
    expect_after_power_cut(100, 16, 1);
    ck_assert(json_is_integer(snapshot_status("last_saved")));

    put_rows(100, 16, 3);
    ck_assert_int_eq(test_daemon_stop(&fsd, SIGTERM), 0);
    expect_after_power_cut(100, 16, 3);
}
END_TEST

START_TEST(the_interval_skips_an_unchanged_store)
{
    static const char config[] = "snapshot-interval = 10ms\n";
    file_write(fsd.config, config, strlen(config));
    test_daemon_start(&fsd);
    put_rows(100, 16, 1);
    ck_assert(test_log_has(&fsd, "saved 100 entries"));

    /* Each snapshot has its own time in it, so an equal hash means that none was written. */
    uint64_t hash;
    int rounds = 0;
    do {
        ck_assert_int_lt(rounds++, 4);
        hash = file_hash(snapshot_path().text);
        expect_rows(100, 16, 1);
        test_sleep_ms(400);
        test_settle(&fsd);
    } while (file_hash(snapshot_path().text) != hash);

    log_forget(&fsd);
    uint8_t key[8];
    fs_key_from_u64(key, 99);
    test_ok(fs_delete(open_rows(), key, sizeof key));
    ck_assert(test_log_has(&fsd, "saved 99 entries"));
    expect_after_power_cut(99, 16, 1);
}
END_TEST

/* The swap is made as by a client that dies just after it, and nobody else reads the catalog. */
START_TEST(a_drop_that_only_the_collector_sees_is_saved)
{
    static const char config[] = "snapshot-interval = 10ms\n";
    struct fsi_segment segment;
    file_write(fsd.config, config, strlen(config));
    test_daemon_start(&fsd);
    put_rows(100, 16, 1);
    test_settle(&fsd);
    expect_reply(FSI_COMMAND_SAVE, 0, "saved 100 entries");

    const int fd = open(fsd.segment, O_RDWR | O_CLOEXEC);
    test_ok(fsi_segment_map(&segment, fd, false));
    const struct fsi_name_query query = fsi_name_query_of(&segment, "rows");
    uint32_t generation;
    const uint64_t change = fsi_catalog_find(&segment, &query, &generation).units | 1;
    segment.header->catalog = change << 32 | (generation + 1);
    test_check_clean(&fsd);
    ck_assert(test_log_has(&fsd, "saved 0 entries in 0 maps"));
    fsi_segment_unmap(&segment);
    close(fd);
}
END_TEST

/* The save is held in the middle of the old table, until the daemon has freed that. */
START_TEST(a_map_that_is_replaced_during_a_save_is_saved_whole)
{
    if (!gate_is_available())
        return;
    gate_spawn();
    daemon_await_ready(&fsd);
    put_rows(3000, 1000, 2);
    fs_client *const client = test_connect(&fsd);
    test_ok(fs_map_replace(client, "new", "rows"));
    put_rows(3000, 1000, 1);
    gate_arm(SYS_write, 0, GATE_HOLD);
    const pid_t saver = expect_reply_later(FSI_COMMAND_SAVE, 0, "saved 3000 entries in 1 map");
    test_eventually(gate_has_acted());
    test_ok(fs_map_replace(client, "rows", "new"));
    test_settle(&fsd);
    gate_release();
    test_join(saver);
    fs_disconnect(client);
    cut_power();
    gate_close();
    test_daemon_start(&fsd);
    expect_rows(3000, 1000, 2);
}
END_TEST

/* The save is held in the middle of the map, which another may follow under the same name. */
START_TEST(a_map_that_is_dropped_during_a_save_is_not_saved_in_part)
{
    if (!gate_is_available())
        return;
    gate_spawn();
    daemon_await_ready(&fsd);
    put_rows(3000, 1000, 1);
    fs_client *const client = test_connect(&fsd);
    gate_arm(SYS_write, 0, GATE_HOLD);
    const pid_t saver = expect_reply_later(FSI_COMMAND_SAVE, 0,
                                           _i ? "saved 0 entries in 1 map" : "0 entries in 0 maps");
    test_eventually(gate_has_acted());
    test_ok(fs_map_drop(client, "rows"));
    if (_i)
        fs_map_close(test_create_map(client, "rows", 0));
    test_settle(&fsd);
    gate_release();
    test_join(saver);
    fs_disconnect(client);
    cut_power();
    gate_close();
}
END_TEST

START_TEST(a_map_that_keeps_changing_its_name_is_in_every_save)
{
    test_daemon_start(&fsd);
    put_rows(10, 8, 1);
    const pid_t renamer = test_fork();
    for (fs_client *client = renamer ? NULL : test_connect(&fsd); client; test_sleep_ms(1)) {
        test_ok(fs_map_replace(client, "other", "rows"));
        test_ok(fs_map_replace(client, "rows", "other"));
    }
    for (int save = 0; save < 50; save++)
        expect_reply(FSI_COMMAND_SAVE, 0, "saved 10 entries in 1 map");
    test_kill(renamer);
}
END_TEST

START_TEST(the_disk_is_never_left_far_behind)
{
    struct stat partial;
    if (!gate_is_available())
        return;
    set_max_size("256M");
    gate_spawn();
    daemon_await_ready(&fsd);
    put_rows(1400, 100000, 1);
    gate_arm(SYS_fdatasync, 0, GATE_HOLD);
    const pid_t saver = expect_reply_later(FSI_COMMAND_SAVE, 0, "saved 1400 entries");
    for (int sync = 1; sync <= 2; sync++) {
        test_eventually(gate_has_acted());
        test_ok(stat(path_in(fsd.state_dir, "fsd.partial").text, &partial));
        ck_assert_int_le(partial.st_size, sync * (65 << 20));
        gate_arm(SYS_fdatasync, 0, GATE_HOLD);
        gate_release();
    }
    test_join(saver);
    cut_power();
    gate_close();
}
END_TEST

START_TEST(a_slow_save_holds_up_nothing)
{
    if (!gate_is_available())
        return;
    gate_spawn();
    daemon_await_ready(&fsd);
    put_rows(1000, 1000, 1);
    gate_arm(SYS_unlinkat, 3, GATE_HOLD); /* the open, then the third write: in mid-dump */
    const pid_t saver = expect_reply_later(FSI_COMMAND_SAVE, 0, "saved 1000 entries");
    test_eventually(gate_has_acted());

    /* More than the store holds, so memory must come back meanwhile. */
    for (uint8_t generation = 2; generation <= 80; generation++)
        put_rows(1000, 1000, generation);
    test_settle(&fsd);
    test_check_clean(&fsd);

    /* A client that asks now must not be answered by the save that was already under way. */
    const pid_t second = expect_reply_later(FSI_COMMAND_SAVE, 0, "saved 1000 entries");
    test_sleep_ms(50);
    gate_release();
    test_join(saver);
    test_join(second);
    expect_after_power_cut(1000, 1000, 80);
    gate_close();
}
END_TEST

START_TEST(a_stop_during_a_save_saves_the_later_state)
{
    if (!gate_is_available())
        return;
    gate_spawn();
    daemon_await_ready(&fsd);
    put_rows(1000, 1000, 1);
    gate_arm(SYS_unlinkat, 3, GATE_HOLD);
    const pid_t saver = expect_reply_later(FSI_COMMAND_SAVE, 0, "saved 1001 entries");
    test_eventually(gate_has_acted());
    put_rows(1001, 1000, 2);
    kill(fsd.pid, SIGTERM);
    ck_assert(test_log_has(&fsd, "stopping on SIGTERM"));
    expect_rows(1001, 1000, 2);

    gate_release();
    test_join(saver);
    ck_assert_int_eq(daemon_wait(&fsd), 0);
    gate_close();
    expect_after_power_cut(1001, 1000, 2);
}
END_TEST

START_TEST(a_kill_at_any_step_leaves_a_whole_snapshot)
{
    if (!gate_is_available())
        return;
    test_daemon_start(&fsd);
    put_rows(300, 1000, 1);
    shut_down();
    const uint64_t previous = file_hash(snapshot_path().text);

    int step = 0;
    for (bool was_replaced = false; !was_replaced; step++) {
        gate_spawn();
        daemon_await_ready(&fsd);
        ck_assert(!file_exists(path_in(fsd.state_dir, "fsd.partial").text));
        expect_rows(300, 1000, 1);
        put_rows(300, 1000, 2);
        gate_arm(SYS_unlinkat, step, GATE_KILL);
        ck_assert_int_eq(test_daemon_stop(&fsd, SIGTERM), SIGKILL);
        gate_close();
        cut_power();
        was_replaced = file_hash(snapshot_path().text) != previous;
    }
    ck_assert_int_gt(step, 6);
    test_daemon_start(&fsd);
    expect_rows(300, 1000, 2);
}
END_TEST

static void expect_full_disk(enum fsi_command command)
{
    const uint64_t previous = file_hash(snapshot_path().text);
    expect_reply(command, -ENOSPC, "No space left on device");
    ck_assert_uint_eq(file_hash(snapshot_path().text), previous);
    ck_assert_int_eq(count_entries(fsd.state_dir), 2);
    ck_assert_ptr_nonnull(strstr(json_string_value(snapshot_status("last_error")), "No space"));
}

START_TEST(a_full_disk_leaves_the_previous_snapshot)
{
    if (unshare(CLONE_NEWNS) < 0 || mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0 ||
        mount("tmpfs", fsd.state_dir, "tmpfs", 0, "size=1m,mode=700") < 0) {
        (void)fprintf(stderr, "SKIP: a small file system cannot be mounted here\n");
        return;
    }
    test_daemon_start(&fsd);
    put_rows(100, 1000, 1);
    expect_reply(FSI_COMMAND_SAVE, 0, "saved");
    put_rows(2000, 1000, 2);
    expect_full_disk(FSI_COMMAND_SAVE);
    expect_full_disk(FSI_COMMAND_SHUTDOWN);
    expect_rows(2000, 1000, 2);

    test_ok(mount("tmpfs", fsd.state_dir, NULL, MS_REMOUNT, "size=8m"));
    expect_reply(FSI_COMMAND_SAVE, 0, "saved 2000 entries");
    ck_assert(json_is_null(snapshot_status("last_error")));
    ck_assert_int_eq(test_daemon_stop(&fsd, SIGTERM), 0);
    test_ok(umount(fsd.state_dir));
}
END_TEST

/* Many file systems report a full disk only when the data is flushed or renamed. */
START_TEST(a_late_error_leaves_the_previous_snapshot)
{
    if (!gate_is_available())
        return;
    gate_spawn();
    daemon_await_ready(&fsd);
    put_rows(100, 16, 1);
    expect_reply(FSI_COMMAND_SAVE, 0, "saved");
    put_rows(100, 16, 2);
    gate_arm(SYS_renameat, 0, GATE_DISK_FULL);
    expect_full_disk(FSI_COMMAND_SAVE);
    gate_arm(SYS_fsync, 0, GATE_DISK_FULL);
    kill(fsd.pid, SIGTERM);
    ck_assert_int_eq(daemon_wait(&fsd), 1);
    gate_close();
    expect_after_power_cut(100, 16, 1);
}
END_TEST

START_TEST(a_snapshot_from_elsewhere_is_never_overwritten)
{
    test_daemon_start(&fsd);
    put_rows(100, 16, 1);
    ck_assert_int_eq(test_daemon_stop(&fsd, SIGTERM), 0);
    file_write(snapshot_path().text, "a backup, or damage", 19);
    const uint64_t hash = file_hash(snapshot_path().text);

    test_daemon_start(&fsd);
    ck_assert(test_log_has(&fsd, "did not come from the existing segment"));
    expect_reply(FSI_COMMAND_SAVE, 0, "saved");
    shut_down();
    ck_assert_uint_eq(file_hash(path_in(fsd.state_dir, "fsd.snapshot.kept-1").text), hash);
    ck_assert_int_eq(count_entries(fsd.state_dir), 3);
}
END_TEST

START_TEST(a_state_directory_that_was_moved_is_made_again)
{
    test_daemon_start(&fsd);
    put_rows(100, 16, 1);
    test_ok(rename(fsd.state_dir, path_in(fsd.dir, "moved").text));
    shut_down();
    test_daemon_start(&fsd);
    expect_rows(100, 16, 1);
}
END_TEST

int main(void)
{
    Suite *suite;
    TCase *tcase = daemon_case(&suite, "save");
    tcase_add_test(tcase, save_and_sigterm_each_write_one);
    tcase_add_test(tcase, the_interval_skips_an_unchanged_store);
    tcase_add_test(tcase, a_map_that_is_replaced_during_a_save_is_saved_whole);
    tcase_add_loop_test(tcase, a_map_that_is_dropped_during_a_save_is_not_saved_in_part, 0, 2);
    tcase_add_test(tcase, a_map_that_keeps_changing_its_name_is_in_every_save);
    tcase_add_test(tcase, a_drop_that_only_the_collector_sees_is_saved);
    tcase_add_test(tcase, the_disk_is_never_left_far_behind);
    tcase_add_test(tcase, a_slow_save_holds_up_nothing);
    tcase_add_test(tcase, a_stop_during_a_save_saves_the_later_state);
    tcase_add_test(tcase, a_kill_at_any_step_leaves_a_whole_snapshot);
    tcase_add_test(tcase, a_full_disk_leaves_the_previous_snapshot);
    tcase_add_test(tcase, a_late_error_leaves_the_previous_snapshot);
    tcase_add_test(tcase, a_snapshot_from_elsewhere_is_never_overwritten);
    tcase_add_test(tcase, a_state_directory_that_was_moved_is_made_again);
    return test_run_suite(suite);
}
