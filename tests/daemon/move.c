/* A start that moves the store into a new segment: for another size, or from an earlier layout. */
#include "shm/memory/segment.h"
#include "tests/daemon/gate.h"
#include "tests/daemon/support.h"
#include "tests/upgrade/contents.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <systemd/sd-id128.h>

/* As if the release with that layout had made it in this boot. */
static void install_fixture(int layout)
{
    char path[PATH_MAX];
    sd_id128_t boot;
    (void)snprintf(path, sizeof path, TEST_SOURCE_DIR "/tests/upgrade/layout-%d.segment.gz",
                   layout);
    unlink(fsd.segment);
    const pid_t child = test_fork();
    if (child == 0) {
        dup2(open(fsd.segment, O_WRONLY | O_CREAT | O_CLOEXEC, 0600), STDOUT_FILENO);
        execlp("gzip", "gzip", "-dc", path, NULL);
        _exit(127);
    }
    test_join(child);
    test_ok(sd_id128_get_boot(&boot));
    file_patch(fsd.segment, offsetof(struct fsi_preamble, boot_id), boot.bytes, sizeof boot.bytes);
    set_max_size("");
}

static void expect_fixture_contents(void)
{
    fs_client *client = test_connect(&fsd);
    const char *fault = contents_verify(client);
    test_require(!fault, "%s", fault);
    fs_disconnect(client);
}

/* Every later release must pass this test with the same files. */
START_TEST(each_layout_is_carried_over)
{
    char text[] = "from a segment of layout ?";
    text[sizeof text - 2] = (char)('1' + _i / 2);
    if (_i % 2)
        fsd.state_dir[0] = '\0';
    install_fixture(1 + _i / 2);
    const int entries = count_entries(fsd.dir);
    test_daemon_start(&fsd);
    ck_assert(test_log_has(&fsd, text));
    ck_assert_uint_eq(test_status_number(&fsd, "max_bytes"), 4 << 20);
    expect_fixture_contents();
    test_check_clean(&fsd);
    ck_assert_int_eq(count_entries(fsd.dir), entries + 2); /* the log and the socket */
}
END_TEST

/* The offsets that release 1.1.0 had, in bytes. */
enum {
    LAYOUT_2_CHANGE = 140,
    LAYOUT_2_SENTINEL = 40,
    LAYOUT_2_NAMING = 212,
    LAYOUT_2_TARGET = 224,
    LAYOUT_2_OUSTED = 228,
    LAYOUT_2_NAME = 256,
    LAYOUT_2_HEAP = 4 << 20
};

static uint32_t *word_at(uint8_t *heap, uint32_t ref, size_t offset)
{
    return (uint32_t *)(heap + (size_t)ref * 16 + offset);
}

static uint32_t valid_record(uint8_t *heap, const char *name)
{
    uint32_t ref = 0;

    while (strcmp((char *)word_at(heap, ref, LAYOUT_2_NAME), name) != 0 ||
           *word_at(heap, ref, LAYOUT_2_NAMING) != 1)
        test_require((ref += 32) < LAYOUT_2_HEAP / 16, "no record is named %s", name);
    return ref;
}

static void expect_value(const char *name, const char *wanted)
{
    fs_client *const client = test_connect(&fsd);
    fs_map *map;
    char value[16] = "";

    test_returns(fs_map_open(client, name, 0, &map), wanted ? 0 : -ENOENT);
    if (wanted)
        ck_assert(fs_get(map, "key", 3, value, sizeof value, NULL) == 0 && !strcmp(value, wanted));
    fs_map_close(map);
    fs_disconnect(client);
}

/* A client has died just after the swap of a drop or a replacement, or the daemon inside a move. */
START_TEST(what_was_half_done_in_layout_2_is_finished)
{
    install_fixture(2);
    const int fd = open(fsd.segment, O_RDWR | O_CLOEXEC);
    uint8_t *const heap = mmap(NULL, LAYOUT_2_HEAP, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    const uint32_t cache = valid_record(heap, "cache");
    const uint32_t alias = valid_record(heap, "table");

    if (_i == 0) {
        *word_at(heap, 0, LAYOUT_2_CHANGE) = cache | 1;
    } else if (_i == 1) {
        *word_at(heap, 0, LAYOUT_2_CHANGE) = alias;
        *word_at(heap, alias, LAYOUT_2_NAMING) = 0;
        *word_at(heap, alias, LAYOUT_2_OUSTED) = cache;
        *word_at(heap, *word_at(heap, alias, LAYOUT_2_TARGET), LAYOUT_2_NAMING) = 1;
    } else {
        const uint32_t copy = LAYOUT_2_HEAP / 16 - 4;
        uint32_t *const node =
            word_at(heap, *word_at(heap, *word_at(heap, cache, LAYOUT_2_SENTINEL), 0), 0);

        memcpy(word_at(heap, copy, 0), node, 64);
        node[0] = copy;
        node[1] = 1;
    }
    test_ok(munmap(heap, LAYOUT_2_HEAP) || close(fd));
    test_daemon_start(&fsd);
    expect_value("cache", _i == 2 ? "cached" : NULL);
    expect_value("table", "current");
    json_t *const status = test_status(&fsd);
    ck_assert_uint_eq(json_array_size(json_object_get(status, "maps")), _i == 2 ? 6 : 5);
    json_decref(status);
}
END_TEST

START_TEST(a_damaged_earlier_layout_is_left_alone)
{
    uint64_t state = test_seed();
    int refusals = 0;
    for (int round = 0; round < 12; round++) {
        uint64_t noise[64];
        install_fixture(_i);
        for (size_t i = 0; i < sizeof noise / sizeof *noise; i++)
            noise[i] = test_random(&state);
        file_patch(fsd.segment, (off_t)(1 + round) << 16, noise, sizeof noise);
        log_forget(&fsd);
        daemon_spawn(&fsd, NULL);
        test_eventually(test_log_has_now(&fsd, "is ready") ||
                        test_log_has_now(&fsd, "is left alone"));
        if (test_log_has_now(&fsd, "is ready")) { /* the noise hit an index, or only a value */
            test_check_clean(&fsd);
            test_daemon_stop(&fsd, SIGKILL);
        } else {
            ck_assert_int_eq(daemon_wait(&fsd), 1);
            ck_assert(file_exists(fsd.segment));
            refusals++;
        }
    }
    ck_assert_int_gt(refusals, 0);
}
END_TEST

START_TEST(another_size_needs_only_a_restart)
{
    if (_i == 1)
        fsd.state_dir[0] = '\0';
    test_daemon_start(&fsd);
    put_rows(5000, 1000, 1);
    const struct counting counting = counting_start();
    test_daemon_stop(&fsd, _i ? SIGKILL : SIGTERM);

    set_max_size("16M");
    test_daemon_start(&fsd);
    ck_assert_uint_eq(test_status_number(&fsd, "max_bytes"), 16 << 20);
    counting_expect_exact(counting);
    expect_rows(5000, 1000, 1);
    test_daemon_stop(&fsd, SIGTERM);

    /* Naming no size keeps the segment, and its clients. */
    set_max_size("");
    test_daemon_start(&fsd);
    fs_map *map = open_rows();
    test_daemon_stop(&fsd, SIGTERM);
    test_daemon_start(&fsd);
    ck_assert_uint_eq(test_status_number(&fsd, "max_bytes"), 16 << 20);
    test_returns(fs_get(map, "k", 1, NULL, 0, NULL), -ENOENT);
    test_daemon_stop(&fsd, SIGTERM);

    file_write(fsd.config, "slots = 50\n", 11);
    test_daemon_start(&fsd);
    test_returns(fs_get(map, "k", 1, NULL, 0, NULL), -ESTALE);
    ck_assert_uint_eq(test_status_number(&fsd, "max_bytes"), 16 << 20);
    expect_rows(5000, 1000, 1);
    test_check_clean(&fsd);
    if (_i == 0)
        ck_assert(!file_exists(path_in(fsd.state_dir, "fsd.snapshot.kept-1").text));
}
END_TEST

START_TEST(a_size_that_is_too_small_disturbs_nobody)
{
    test_daemon_start(&fsd);
    put_rows(6000, 1000, 1);
    test_daemon_stop(&fsd, SIGKILL);
    const uint64_t hash = file_hash(fsd.segment);
    set_max_size("4M");
    daemon_expect_refusal(&fsd, "too large for max-size 4M", "nothing is lost");
    ck_assert_uint_eq(file_hash(fsd.segment), hash);

    set_max_size("7M");
    test_daemon_start(&fsd);
    expect_rows(6000, 1000, 1);
}
END_TEST

START_TEST(a_stopped_writer_is_waited_for_and_named)
{
    char value[100];
    test_daemon_start(&fsd);
    fs_map *map = open_rows();
    const pid_t stalled = stall_client("sleeper");
    test_daemon_stop(&fsd, SIGKILL);
    set_max_size("16M");
    daemon_spawn(&fsd, NULL);
    ck_assert(test_log_has(&fsd, "client sleeper"));
    expect_reply(FSI_COMMAND_STATUS, -ECONNREFUSED, "client sleeper");
    test_ok(fs_put(map, "meanwhile", 9, "v", 1));

    if (_i == 0) {
        kill(stalled, SIGCONT);
        test_join(stalled);
    } else {
        test_kill(stalled);
    }
    ck_assert(test_log_has(&fsd, "moved "));
    test_ok(fs_get(open_rows(), "meanwhile", 9, value, sizeof value, NULL));
    fs_client *client = test_connect(&fsd);
    map = test_create_map(client, "stalled", 0);
    test_returns(fs_get(map, "key", 3, value, sizeof value, NULL), _i == 0 ? 0 : -ENOENT);
    fs_map_close(map);
    fs_disconnect(client);
}
END_TEST

static int stop_then_compare(const void *value, size_t len, void *arg)
{
    (void)raise(SIGSTOP);
    return ((const uint8_t *)value)[len - 1] == *(uint8_t *)arg ? 0 : -EBADMSG;
}

START_TEST(the_old_memory_comes_back_once_nobody_reads_it)
{
    struct stat file;
    uint8_t key[8];
    test_daemon_start(&fsd);
    put_rows(20000, 1000, 7);
    fs_map *map = open_rows();
    const int old = open(fsd.segment, O_RDONLY | O_CLOEXEC);
    fs_key_from_u64(key, 10000);
    const pid_t viewer = test_fork();
    if (viewer == 0)
        _exit(-fs_view(map, key, sizeof key, stop_then_compare, &(uint8_t){7}));
    test_await_stop(viewer);
    test_daemon_stop(&fsd, SIGKILL);

    set_max_size("32M");
    test_daemon_start(&fsd);
    expect_rows(20000, 1000, 7);
    test_daemon_stop(&fsd, SIGKILL);
    test_daemon_start(&fsd);
    kill(viewer, SIGCONT);
    test_join(viewer);
    test_eventually(fstat(old, &file) == 0 && file.st_blocks * 512 < 3 << 20 && file.st_nlink == 0);
    test_returns(fs_put(map, "k", 1, "v", 1), -ESTALE);
    close(old);
}
END_TEST

START_TEST(without_room_for_two_the_data_goes_through_the_snapshot)
{
    const struct test_daemon with_state_dir = fsd;
    if (!use_small_tmpfs(24 << 20))
        return;
    test_daemon_start(&fsd);
    put_rows(14000, 1000, 1);
    fs_map *idle = open_rows();
    test_daemon_stop(&fsd, SIGKILL);
    set_max_size("20M");
    test_daemon_start(&fsd);
    ck_assert(test_log_has(&fsd, "for lack of room for two segments"));
    expect_rows(14000, 1000, 1);
    test_returns(fs_put(idle, "k", 1, "v", 1), -ESTALE);
    test_daemon_stop(&fsd, SIGKILL);

    set_max_size("22M");
    fsd.state_dir[0] = '\0';
    daemon_expect_refusal(&fsd, "no room for a new segment", "--state-dir");
    memcpy(fsd.state_dir, with_state_dir.state_dir, sizeof fsd.state_dir);
    set_max_size("");
    test_daemon_start(&fsd);
    expect_rows(14000, 1000, 1);
}
END_TEST

enum route {
    FROM_LAYOUT_1,
    FROM_LAYOUT_2_WITHOUT_STATE_DIR,
    TO_ANOTHER_SIZE,
    THROUGH_THE_SNAPSHOT,
    ROUTE_COUNT
};

/* Leaves a segment with a client and no daemon, and no snapshot that could hide a loss. */
static fs_client *leave_segment_to_move(enum route route)
{
    unlink(fsd.segment);
    unlink(snapshot_path().text);
    if (route < TO_ANOTHER_SIZE) {
        install_fixture(route == FROM_LAYOUT_1 ? 1 : 2);
        return NULL;
    }
    set_max_size("16M");
    test_daemon_start(&fsd);
    put_rows(60, 100000, 1);
    fs_client *client = test_connect(&fsd);
    test_daemon_stop(&fsd, SIGKILL);
    set_max_size("12M");
    return client;
}

START_TEST(a_kill_at_any_step_loses_nothing)
{
    if (!gate_is_available() || (_i == THROUGH_THE_SNAPSHOT && !use_small_tmpfs(12 << 20)))
        return;
    if (_i == FROM_LAYOUT_2_WITHOUT_STATE_DIR)
        fsd.state_dir[0] = '\0';
    const int stride = test_is_torture() ? 1 : TEST_SANITIZED ? 6 : 3;
    int step = (int)(test_seed() % stride);
    for (bool was_ready = false; !was_ready; step += stride) {
        fs_client *client = leave_segment_to_move(_i);
        log_forget(&fsd);
        gate_arm(SYS_listen, step, GATE_KILL);
        gate_spawn();
        test_eventually(gate_has_acted() || test_log_has_now(&fsd, "is ready"));
        was_ready = test_log_has_now(&fsd, "is ready");
        test_daemon_stop(&fsd, SIGKILL);
        gate_close();
        if (was_ready && _i == THROUGH_THE_SNAPSHOT)
            ck_assert(test_log_has_now(&fsd, "for lack of room"));

        test_daemon_start(&fsd);
        if (_i < TO_ANOTHER_SIZE)
            expect_fixture_contents();
        else
            expect_rows(60, 100000, 1);
        ck_assert(!file_exists(path_in(fsd.dir, "segment.successor").text));
        test_daemon_stop(&fsd, SIGKILL);
        fs_disconnect(client);
    }
    ck_assert_int_gt(step, 15);
}
END_TEST

int main(void)
{
    Suite *suite;
    TCase *tcase = daemon_case(&suite, "move");
    tcase_add_loop_test(tcase, each_layout_is_carried_over, 0, 2 * (FSI_LAYOUT_VERSION - 1));
    tcase_add_loop_test(tcase, what_was_half_done_in_layout_2_is_finished, 0, 3);
    tcase_add_loop_test(tcase, a_damaged_earlier_layout_is_left_alone, 1, FSI_LAYOUT_VERSION);
    tcase_add_loop_test(tcase, another_size_needs_only_a_restart, 0, 2);
    tcase_add_test(tcase, a_size_that_is_too_small_disturbs_nobody);
    tcase_add_loop_test(tcase, a_stopped_writer_is_waited_for_and_named, 0, 2);
    tcase_add_test(tcase, the_old_memory_comes_back_once_nobody_reads_it);
    tcase_add_test(tcase, without_room_for_two_the_data_goes_through_the_snapshot);
    tcase_add_loop_test(tcase, a_kill_at_any_step_loses_nothing, 0, ROUTE_COUNT);
    return test_run_suite(suite);
}
