/* Starting: what the daemon makes of whatever it finds at its paths. */
#include "shm/memory/segment.h"
#include "tests/daemon/gate.h"
#include "tests/daemon/support.h"

#include <sys/stat.h>

#define OTHER_USER 12345

static void leave_segment(void)
{
    test_daemon_start(&fsd);
    put_rows(100, 16, 1);
    ck_assert_int_eq(test_daemon_stop(&fsd, SIGTERM), 0);
}

static void expect_left_alone(const char *cause, const char *step)
{
    const uint64_t before = file_hash(fsd.segment);
    daemon_expect_refusal(&fsd, cause, step);
    ck_assert_uint_eq(file_hash(fsd.segment), before);
    ck_assert(!file_exists(fsd.socket));
}

START_TEST(the_next_daemon_reopens_the_segment)
{
    static const int signals[] = {SIGTERM, SIGINT, SIGKILL};
    fsd.state_dir[0] = '\0';
    test_daemon_start(&fsd);
    put_rows(100, 16, 1);
    ck_assert_int_eq(test_daemon_stop(&fsd, signals[_i]), signals[_i] == SIGKILL ? SIGKILL : 0);
    test_daemon_start(&fsd);
    expect_rows(100, 16, 1);
}
END_TEST

START_TEST(a_second_daemon_refuses_and_disturbs_nothing)
{
    struct test_daemon second;
    test_daemon_init(&second, "64M", true);
    test_daemon_start(&fsd);
    put_rows(100, 16, 1);

    if (_i == 0) {
        memcpy(second.socket, fsd.socket, sizeof second.socket);
        memcpy(second.segment, fsd.segment, sizeof second.segment);
        memcpy(second.state_dir, fsd.state_dir, sizeof second.state_dir);
        daemon_expect_refusal(&second, "is in use by another fsd", "--segment");
    } else if (_i == 1) {
        memcpy(second.state_dir, fsd.state_dir, sizeof second.state_dir);
        daemon_expect_refusal(&second, "is in use by another fsd", "--state-dir");
    } else {
        memcpy(second.socket, fsd.socket, sizeof second.socket);
        daemon_expect_refusal(&second, "is in use by another daemon", "--socket");
    }
    ck_assert(!file_exists(path_in(second.dir, "segment").text));
    ck_assert_int_eq(test_status_number(&fsd, "pid"), fsd.pid);
    expect_rows(100, 16, 1);
    test_daemon_destroy(&second);
}
END_TEST

START_TEST(a_later_layout_is_left_alone)
{
    const uint32_t ours = FSI_LAYOUT_VERSION;
    const uint32_t other = ours + 1;
    const off_t at = offsetof(struct fsi_preamble, layout);
    fs_client *client = NULL;

    test_daemon_start(&fsd);
    put_rows(100, 16, 1);
    file_patch(fsd.segment, at, &other, sizeof other);
    test_returns(fs_connect(fsd.socket, 0, &client), -EPROTO);
    test_daemon_stop(&fsd, SIGTERM);
    expect_left_alone("has layout", "run `fsctl shutdown`");

    file_patch(fsd.segment, at, &ours, sizeof ours);
    test_daemon_start(&fsd);
    expect_rows(100, 16, 1);
}
END_TEST

START_TEST(another_boot_is_left_alone)
{
    leave_segment();
    file_patch(fsd.segment, offsetof(struct fsi_preamble, boot_id), "a different boot", 16);
    expect_left_alone("from another boot", "remove it");
    test_ok(unlink(fsd.segment));
    test_daemon_start(&fsd);
    expect_rows(100, 16, 1);
}
END_TEST

START_TEST(a_segment_cut_short_is_left_alone)
{
    leave_segment();
    test_ok(truncate(fsd.segment, 8192));
    expect_left_alone("cut short", "remove it");
}
END_TEST

START_TEST(other_files_are_left_alone)
{
    static const char text[200] = "someone's notes";
    file_write(fsd.segment, text, _i ? sizeof text : 0);
    expect_left_alone("is not an fsd segment", "--segment");

    test_ok(rename(fsd.segment, fsd.socket));
    daemon_expect_refusal(&fsd, "is not a socket", "--socket");
    ck_assert(file_exists(fsd.socket));
}
END_TEST

START_TEST(the_segment_is_private_and_its_directory_is_made)
{
    struct stat file;
    (void)snprintf(fsd.segment, sizeof fsd.segment, "%s/a/b/segment", fsd.dir);
    umask(0);
    test_daemon_start(&fsd);
    ck_assert(stat(path_in(fsd.dir, "a/b").text, &file) == 0 && (file.st_mode & 0777) == 0700);
    ck_assert(stat(fsd.segment, &file) == 0 && (file.st_mode & 0777) == 0600);
    ck_assert(stat(fsd.socket, &file) == 0 && (file.st_mode & 0777) == 0660);
}
END_TEST

START_TEST(a_shared_directory_must_be_sticky)
{
    test_ok(chmod(fsd.dir, 0777));
    daemon_expect_refusal(&fsd, "other users can write", "chmod go-w");
    test_ok(chmod(fsd.dir, 01777));
    leave_segment();

    const struct path real = path_in(fsd.dir, "real");
    test_ok(rename(fsd.segment, real.text));
    test_ok(symlink(real.text, fsd.segment));
    daemon_expect_refusal(&fsd, "is a symbolic link", "--segment");
}
END_TEST

START_TEST(what_belongs_to_another_user_is_refused)
{
    leave_segment();
    if (chown(fsd.segment, OTHER_USER, -1) < 0) {
        (void)fprintf(stderr, "SKIP: only root can give files to another user\n");
        return;
    }
    expect_left_alone("belongs to another user", "run fsd as that user");

    const struct path place = path_in(fsd.dir, "place");
    (void)snprintf(fsd.segment, sizeof fsd.segment, "%s/place/segment", fsd.dir);
    test_ok(mkdir(place.text, 0700));
    test_ok(chown(place.text, OTHER_USER, -1));
    daemon_expect_refusal(&fsd, "place belongs to another user", "remove it");

    test_ok(rmdir(place.text));
    test_ok(symlink(fsd.state_dir, place.text));
    test_ok(lchown(place.text, OTHER_USER, -1));
    daemon_expect_refusal(&fsd, "symbolic link that belongs to another user", "remove it");
    ck_assert(!file_exists(fsd.segment));
}
END_TEST

START_TEST(a_kill_at_any_step_of_creation_leaves_nothing_in_the_way)
{
    if (!gate_is_available())
        return;
    leave_segment();
    const int entries = count_entries(fsd.dir);
    int step = 0;
    for (bool was_published = false; !was_published; step++) {
        test_ok(unlink(fsd.segment));
        gate_arm(SYS_bind, step, GATE_KILL);
        gate_spawn();
        ck_assert_int_eq(daemon_wait(&fsd), 128 + SIGKILL);
        gate_close();
        was_published = file_exists(fsd.segment);

        test_daemon_start(&fsd);
        expect_rows(100, 16, 1);
        ck_assert_int_eq(test_daemon_stop(&fsd, SIGTERM), 0);
        ck_assert_int_eq(count_entries(fsd.dir), entries);
        ck_assert_int_eq(count_entries(fsd.state_dir), 2);
    }
    ck_assert_int_gt(step, 6);
}
END_TEST

int main(void)
{
    Suite *suite;
    TCase *tcase = daemon_case(&suite, "segment");
    tcase_add_loop_test(tcase, the_next_daemon_reopens_the_segment, 0, 3);
    tcase_add_loop_test(tcase, a_second_daemon_refuses_and_disturbs_nothing, 0, 3);
    tcase_add_test(tcase, a_later_layout_is_left_alone);
    tcase_add_test(tcase, another_boot_is_left_alone);
    tcase_add_test(tcase, a_segment_cut_short_is_left_alone);
    tcase_add_loop_test(tcase, other_files_are_left_alone, 0, 2);
    tcase_add_test(tcase, the_segment_is_private_and_its_directory_is_made);
    tcase_add_test(tcase, a_shared_directory_must_be_sticky);
    tcase_add_test(tcase, what_belongs_to_another_user_is_refused);
    tcase_add_test(tcase, a_kill_at_any_step_of_creation_leaves_nothing_in_the_way);
    return test_run_suite(suite);
}
