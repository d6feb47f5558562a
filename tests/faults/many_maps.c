/* What one map costs must not grow with the number of others. */
#include "libclient/attach/client.h"
#include "libclient/attach/control.h"
#include "shm/memory/heap.h"
#include "tests/faults/cases.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <time.h>

enum {
    MAPS = TEST_SANITIZED ? 5000 : 100000,
    NAME_BYTES = 16
};

static const char *name_of(char name[NAME_BYTES], uint32_t number)
{
    snprintf(name, NAME_BYTES, "map-%u", number);
    return name;
}

static void make_maps(const struct fixture *fixture, uint32_t count)
{
    char name[NAME_BYTES];
    fs_map *map;

    for (uint32_t number = 0; number < count; number++) {
        test_ok(fs_map_open(fixture->client, name_of(name, number), FS_CREATE | FS_EXCL, &map));
        test_ok(row_put(map, number, 8));
        fs_map_close(map);
    }
}

/*
 * A map costs some microseconds of CPU time in all, or a thousand if it takes a walk past the other
 * maps.
 */
static void expect_linear(const struct fixture *fixture)
{
    const uint64_t client_ns = (uint64_t)clock() * (1000000000 / CLOCKS_PER_SEC);

    ck_assert_uint_lt((client_ns + test_status_number(&fixture->daemon, "daemon_cpu_ns")) / MAPS,
                      TEST_SANITIZED ? 1000000 : 250000);
}

START_TEST(maps_are_made_checked_saved_and_loaded_in_linear_time)
{
    struct fsi_answer answer;
    struct fixture fixture;
    char name[NAME_BYTES];
    fs_map *map;

    test_daemon_init(&fixture.daemon, "256M", true);
    fixture_start(&fixture, 0);
    make_maps(&fixture, MAPS);
    test_check_clean(&fixture.daemon);
    test_ok(fsi_control_call(fixture.daemon.socket, FSI_COMMAND_SAVE, TEST_PATIENCE_MS, &answer));
    test_ok(answer.reply.status);
    fsi_answer_release(&answer);
    expect_linear(&fixture);

    fs_map_close(fixture.map);
    fs_disconnect(fixture.client);
    test_daemon_stop(&fixture.daemon, SIGKILL);
    test_ok(remove(fixture.daemon.segment));
    test_daemon_start(&fixture.daemon);
    fixture.client = test_connect(&fixture.daemon);
    for (uint32_t number = 0; number < MAPS; number++) {
        test_ok(fs_map_open(fixture.client, name_of(name, number), 0, &map));
        test_ok(row_check(map, number, 8));
        fs_map_close(map);
    }
    expect_linear(&fixture);
    fs_disconnect(fixture.client);
    test_daemon_destroy(&fixture.daemon);
}
END_TEST

/* The test leaks a block, which any sweep would find. That shows whether the daemon has swept. */
START_TEST(a_drop_or_a_replacement_costs_no_sweep)
{
    struct fixture fixture;

    fixture_open(&fixture, "256M", 0);
    rows_put(fixture.map, 0, 1, 8);
    const uint64_t used = test_settle(&fixture.daemon);
    const struct fsi_segment *const segment = &fixture.client->segment;
    const fsi_ref map = fsc_target_map(fsc_target_of(fixture.map));
    fsi_span_bitmap(segment, fsi_page_of(segment, map))[0] |= fsi_bit(63);
    for (int kind = 0; kind < TEST_KIND_COUNT; kind++) {
        fs_map *const brief = test_create_map(fixture.client, "brief", test_kinds[kind].flags);

        rows_put(brief, 0, kind < TEST_ENGINE_COUNT ? 20000 : 100, 8 + 100 * (size_t)kind);
        rows_delete(brief, 0, 50);
        test_ok(fs_put_ttl(brief, BYTES("timed"), NULL, 0, 50));
        test_ok(fs_map_replace(fixture.client, "table", "brief"));
        fs_map_close(brief);
    }
    test_ok(fs_map_drop(fixture.client, "table"));
    ck_assert_uint_eq(test_settle(&fixture.daemon), used + sizeof(struct fsi_map));
    fsi_span_bitmap(segment, fsi_page_of(segment, map))[0] &= ~fsi_bit(63);
    fixture_close(&fixture);
}
END_TEST

void many_maps_add_tests(TCase *tcase)
{
    tcase_add_test(tcase, maps_are_made_checked_saved_and_loaded_in_linear_time);
    tcase_add_test(tcase, a_drop_or_a_replacement_costs_no_sweep);
}
