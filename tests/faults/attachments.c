/*
 * Cases that would mislead other ways of detecting dead clients: fork, second connections and
 * closed descriptors.
 */
#include "tests/faults/cases.h"

#include <dirent.h>
#include <fcntl.h>
#include <malloc.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

enum {
    ROWS = 500,
    FEW_SLOTS = 16
};

static struct fixture fixture;

/* Works on rows of its own, and shows that the daemon knows this process. */
static void expect_attached(uint64_t part)
{
    rows_put(fixture.map, part * ROWS, (part + 1) * ROWS, 600);
    rows_put(fixture.map, part * ROWS, (part + 1) * ROWS, 8);
    ck_assert_uint_eq(fixture_client_number(&fixture, getpid(), "threads"), 1);
    test_settle(&fixture.daemon);
    rows_expect(fixture.map, part * ROWS, (part + 1) * ROWS, 8);
}

START_TEST(a_forked_child_writes_and_exits)
{
    fixture_open(&fixture, "64M", _i);
    expect_attached(0);
    for (uint64_t way = 0; way < 4; way++) {
        const bool writes = way & 1;
        const bool disconnects = way & 2;
        const pid_t child = test_fork();

        if (child == 0) {
            if (writes)
                expect_attached(way);
            if (disconnects) {
                fs_map_close(fixture.map);
                fs_disconnect(fixture.client);
            }
            _exit(0);
        }
        test_join(child);
        ck_assert_uint_eq(fixture_client_count(&fixture), 1);
        rows_expect(fixture.map, way * ROWS, (way + writes) * ROWS, 8);
        expect_attached(0);
    }
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

/* Has one child that attaches before this process is killed, and one that does so afterwards. */
static _Noreturn void be_outlived(atomic_uint *stage)
{
    expect_attached(0);
    for (uint64_t part = 1; part <= 2; part++) {
        if (fork() != 0)
            continue;
        if (part == 1)
            expect_attached(part);
        ++*stage;
        await(*stage == 3);
        expect_attached(part);
        _exit(0);
    }
    for (;;)
        pause();
}

START_TEST(a_forked_child_outlives_its_parent)
{
    atomic_uint *const stage = test_shared(sizeof *stage);

    fixture_open(&fixture, "64M", _i);
    test_ok(prctl(PR_SET_CHILD_SUBREAPER, 1));
    const pid_t parent = test_fork();
    if (parent == 0)
        be_outlived(stage);
    await(*stage == 2);
    ck_assert_uint_eq(fixture_client_count(&fixture), 3);
    test_kill(parent);
    ck_assert_ptr_null(fixture_client(&fixture, parent));
    ck_assert_uint_eq(fixture_client_count(&fixture), 2);
    *stage = 3;
    test_join(-1);
    test_join(-1);
    rows_expect(fixture.map, 0, (uint64_t)3 * ROWS, 8);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

START_TEST(a_process_connects_twice_and_closes_one)
{
    fixture_open(&fixture, "64M", _i);
    for (unsigned round = 0; round < 2; round++) {
        fs_client *client = test_connect(&fixture.daemon);
        fs_map *map = test_create_map(client, FIXTURE_MAP, 0);

        for (uint64_t number = 0; number < ROWS; number++) {
            test_ok(row_put(number % 2 ? map : fixture.map, number, 8));
            test_ok(row_check(number % 2 ? fixture.map : map, number, 8));
        }
        ck_assert_uint_eq(fixture_client_count(&fixture), 2);
        /* First the newer one is closed, then the older. */
        fs_map_close(round ? fixture.map : map);
        fs_disconnect(round ? fixture.client : client);
        if (round) {
            fixture.map = map;
            fixture.client = client;
        }
        ck_assert_uint_eq(fixture_client_count(&fixture), 1);
        expect_attached(1);
    }
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

static void *count_once(void *arg)
{
    test_ok(fs_incr(fixture.map, BYTES("n"), 1, NULL));
    return arg;
}

/* Check loses its own descriptor too, so a failure here shows only as the exit status. */
static _Noreturn void close_all_and_go_on(void)
{
    const int reused = 32;

    expect_attached(0);
    test_ok(close_range(0, ~0U, 0));
    for (int fd = 0; fd < reused; fd++)
        test_returns(open("/dev/null", O_RDWR), fd);
    expect_attached(1);
    thread_join(thread_start(count_once, NULL));

    const pid_t child = test_fork();
    if (child == 0) {
        expect_attached(2);
        _exit(0);
    }
    test_join(child);
    fs_map_close(fixture.map);
    fs_disconnect(fixture.client);
    for (int fd = 0; fd < reused; fd++)
        test_ok(close(fd));
    _exit(0);
}

START_TEST(a_client_closes_all_its_descriptors)
{
    fixture_open(&fixture, "64M", _i);
    const pid_t child = test_fork();
    if (child == 0)
        close_all_and_go_on();
    test_join(child);
    rows_expect(fixture.map, 0, (uint64_t)3 * ROWS, 8);
    map_expect_text(fixture.map, "n", "1");
    fixture_close(&fixture);
}
END_TEST

static uint64_t count_descriptors(pid_t pid)
{
    char path[32];
    uint64_t count = 0;

    (void)snprintf(path, sizeof path, "/proc/%d/fd", pid);
    DIR *const dir = opendir(path);
    ck_assert_ptr_nonnull(dir);
    while (readdir(dir))
        count++;
    closedir(dir);
    return count;
}

static uint64_t count_mappings(void)
{
    FILE *const maps = fopen("/proc/self/maps", "re");
    uint64_t count = 0;

    ck_assert_ptr_nonnull(maps);
    for (int byte = 0; byte != EOF; byte = getc(maps))
        count += byte == '\n';
    (void)fclose(maps);
    return count;
}

static void come_and_go(unsigned times)
{
    for (; times > 0; times--) {
        fs_client *const client = test_connect(&fixture.daemon);
        fs_map *const map = test_create_map(client, FIXTURE_MAP, 0);

        test_ok(fs_incr(map, BYTES("n"), 1, NULL));
        thread_join(thread_start(count_once, NULL));
        fs_map_close(map);
        fs_disconnect(client);
    }
}

START_TEST(thousands_of_threads_and_attachments_come_and_go)
{
    fixture_open_with_slots(&fixture, _i, FEW_SLOTS);
    come_and_go(100);
    test_settle(&fixture.daemon);
    const uint64_t committed = test_status_number(&fixture.daemon, "committed_bytes");
    const uint64_t daemon_descriptors = count_descriptors(fixture.daemon.pid);
    const uint64_t descriptors = count_descriptors(getpid());
    const uint64_t mappings = count_mappings();
    const size_t heap = mallinfo2().uordblks;

    come_and_go(2000);
    map_expect_text(fixture.map, "n", "4200");
    ck_assert_uint_le(mallinfo2().uordblks, heap + 8192);
    /* A sanitizer maps a little more as it goes. */
    ck_assert_uint_le(count_mappings(), mappings + 100);
    ck_assert_uint_eq(count_descriptors(getpid()), descriptors);
    await(count_descriptors(fixture.daemon.pid) <= daemon_descriptors);
    ck_assert_uint_le(test_status_number(&fixture.daemon, "committed_bytes"),
                      committed + (4 << 20));
    ck_assert_uint_eq(fixture_client_count(&fixture), 1);
    ck_assert_uint_eq(fixture_client_number(&fixture, getpid(), "threads"), 1);
    fixture_expect_no_leak(&fixture);
    fixture_close(&fixture);
}
END_TEST

void attachments_add_tests(TCase *tcase)
{
    tcase_add_loop_test(tcase, a_forked_child_writes_and_exits, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, a_forked_child_outlives_its_parent, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, a_process_connects_twice_and_closes_one, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, a_client_closes_all_its_descriptors, 0, TEST_ENGINE_COUNT);
    tcase_add_loop_test(tcase, thousands_of_threads_and_attachments_come_and_go, 0,
                        TEST_ENGINE_COUNT);
}
