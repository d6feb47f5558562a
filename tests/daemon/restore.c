/* A snapshot takes the place of a running store's contents, or changes nothing. */
#include "tests/daemon/gate.h"
#include "tests/daemon/support.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/wait.h>

static struct path backup;

/* Leaves rows of generation 1 in the backup, and no daemon, segment or snapshot. */
static void make_backup(uint64_t count, size_t value_len)
{
    backup = path_in(fsd.dir, "backup");
    test_daemon_start(&fsd);
    put_rows(count, value_len, 1);
    shut_down();
    test_ok(rename(snapshot_path().text, backup.text));
}

static void expect_no_change(fs_map *map, uint64_t snapshot_hash)
{
    test_returns(fs_get(map, "k", 1, NULL, 0, NULL), -ENOENT);
    expect_rows(50, 16, 2);
    ck_assert_uint_eq(file_hash(snapshot_path().text), snapshot_hash);
    ck_assert_int_eq(count_entries(fsd.state_dir), 2);
}

/*
 * Reconnects for as long as it takes, as the guide's recipe does, until it reads the backup's last
 * row.
 */
static pid_t start_reconnecting_reader(void)
{
    const pid_t child = test_fork();
    uint8_t key[8];

    fs_key_from_u64(key, 4999);
    for (int status = -ESTALE; child == 0;) {
        fs_client *client = test_connect(&fsd);
        fs_map *map = NULL;
        for (status = fs_map_open(client, "rows", 0, &map); status == 0 || status == -ENOENT;)
            status = fs_get(map, key, sizeof key, NULL, 0, NULL);
        if (status != -ESTALE)
            _exit(status == -ERANGE ? 0 : 1);
        fs_map_close(map);
        fs_disconnect(client);
    }
    return child;
}

START_TEST(the_backup_becomes_the_store_and_its_snapshot)
{
    fs_map *other;
    make_backup(5000, 40);
    if (_i == 1)
        fsd.state_dir[0] = '\0';
    test_daemon_start(&fsd);
    put_rows(50, 16, 2);
    fs_map *map = open_rows();
    const struct counting counting = counting_start();
    const pid_t reader = start_reconnecting_reader();
    const pid_t stalled = stall_client("stalled");

    expect_restore(backup.text, 0, "restored 5000 entries in 1 map");
    test_join(counting.child);
    test_join(reader);
    kill(stalled, SIGCONT);
    test_join(stalled);
    test_returns(fs_put(map, "k", 1, "v", 1), -ESTALE);
    expect_rows(5000, 40, 1);
    fs_client *client = test_connect(&fsd);
    test_returns(fs_map_open(client, "counters", 0, &other), -ENOENT);
    fs_disconnect(client);
    test_check_clean(&fsd);

    test_daemon_stop(&fsd, SIGKILL);
    if (_i == 0) {
        ck_assert_int_eq(count_entries(fsd.state_dir), 2);
        cut_power();
    }
    test_daemon_start(&fsd);
    expect_rows(5000, 40, 1);
}
END_TEST

START_TEST(a_bad_file_changes_nothing)
{
    struct stat file;
    make_backup(6000, 1000);
    set_max_size("4M");
    test_daemon_start(&fsd);
    put_rows(50, 16, 2);
    expect_reply(FSI_COMMAND_SAVE, 0, "saved");
    const uint64_t hash = file_hash(snapshot_path().text);
    fs_map *map = open_rows();

    expect_restore(backup.text, -ENOSPC, "too large for max-size 4M; raise max-size to 7M");
    test_ok(stat(backup.text, &file));
    file_patch(backup.text, file.st_size - 100, "damage", 6);
    expect_restore(backup.text, -EBADMSG, "fails its checksum");
    test_ok(truncate(backup.text, file.st_size / 2));
    expect_restore(backup.text, -EBADMSG, "cut short");
    expect_restore(fsd.log, -EBADMSG, "not a snapshot");
    expect_restore(fsd.dir, -EINVAL, "regular file");
    expect_restore("/dev/zero", -EINVAL, "regular file");
    expect_reply(FSI_COMMAND_RESTORE, -EINVAL, "regular file");
    expect_no_change(map, hash);
}
END_TEST

START_TEST(a_full_disk_or_tmpfs_changes_nothing)
{
    make_backup(6000, 1000);
    if (!(_i == 0 ? use_small_tmpfs(8 << 20) : gate_is_available()))
        return;
    if (_i == 0) {
        test_daemon_start(&fsd);
    } else {
        gate_spawn();
        daemon_await_ready(&fsd);
    }
    put_rows(50, 16, 2);
    expect_reply(FSI_COMMAND_SAVE, 0, "saved");
    const uint64_t hash = file_hash(snapshot_path().text);
    fs_map *map = open_rows();

    gate_arm(SYS_fsync, 0, GATE_DISK_FULL);
    expect_restore(backup.text, -ENOSPC, _i == 0 ? "enlarge it" : "No space left");
    expect_no_change(map, hash);
    cut_power();
    if (_i == 1)
        gate_close();
}
END_TEST

static bool try_restore(void)
{
    struct fsi_answer answer;
    const int file = open(backup.text, O_RDONLY | O_CLOEXEC);
    const int status =
        fsi_control_call_with(fsd.socket, FSI_COMMAND_RESTORE, file, TEST_PATIENCE_MS, &answer);

    close(file);
    test_require(status < 0 || answer.reply.status == 0, "the daemon answered: %s", answer.body);
    fsi_answer_release(&answer);
    return status == 0;
}

START_TEST(a_kill_at_any_step_leaves_one_store_or_the_other)
{
    uint8_t key[8];
    if (!gate_is_available())
        return;
    make_backup(300, 100);
    fs_key_from_u64(key, 299);
    const int entries = count_entries(fsd.dir) + 2; /* the segment and the socket */
    int step = 0;
    for (bool was_restored = false; !was_restored; step++) {
        gate_spawn();
        daemon_await_ready(&fsd);
        put_rows(50, 16, 2);
        gate_arm(SYS_fchmod, step, GATE_KILL);
        const bool was_answered = try_restore();
        test_daemon_stop(&fsd, SIGKILL);
        gate_close();

        test_daemon_start(&fsd);
        fs_client *client = test_connect(&fsd);
        fs_map *map = test_create_map(client, "rows", 0);
        was_restored = fs_get(map, key, sizeof key, NULL, 0, NULL) == -ERANGE;
        fs_map_close(map);
        fs_disconnect(client);
        ck_assert(was_restored || !was_answered);
        expect_rows(was_restored ? 300 : 50, was_restored ? 100 : 16, was_restored ? 1 : 2);
        ck_assert_int_eq(count_entries(fsd.dir), entries);
        test_daemon_stop(&fsd, SIGKILL);
    }
    ck_assert_int_gt(step, 10);
}
END_TEST

int main(void)
{
    Suite *suite;
    TCase *tcase = daemon_case(&suite, "restore");
    tcase_add_loop_test(tcase, the_backup_becomes_the_store_and_its_snapshot, 0, 2);
    tcase_add_test(tcase, a_bad_file_changes_nothing);
    tcase_add_loop_test(tcase, a_full_disk_or_tmpfs_changes_nothing, 0, 2);
    tcase_add_test(tcase, a_kill_at_any_step_leaves_one_store_or_the_other);
    return test_run_suite(suite);
}
