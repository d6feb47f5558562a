/* What one map costs must not grow with the number of others. */
#include "libclient/client.h"
#include "libclient/control.h"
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

/* A map costs some microseconds of processor time in all, and a walk past the others a thousand. */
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

/* Each collection passes through the whole store. */
START_TEST(small_drops_share_their_collections)
{
    const uint64_t drops = 100;
    struct fixture fixture;

    fixture_open(&fixture, "256M", 0);
    make_maps(&fixture, 10000);
    rows_put(fixture.map, 0, 100000, 8);
    test_check_clean(&fixture.daemon);
    const uint64_t used = test_settle(&fixture.daemon);
    const uint64_t collections = test_status_number(&fixture.daemon, "collections");
    for (uint64_t drop = 0; drop < drops; drop++) {
        fs_map *const map = test_create_map(fixture.client, "brief", 0);

        test_ok(row_put(map, drop, 8));
        test_ok(fs_map_drop(fixture.client, "brief"));
        test_returns(row_check(map, drop, 8), -ESTALE);
        fs_map_close(map);
        rows_expect(fixture.map, 0, 1000, 8);
        test_sleep_ms(10);
    }
    ck_assert_uint_lt(test_status_number(&fixture.daemon, "collections") - collections, drops / 4);
    ck_assert_uint_eq(test_settle(&fixture.daemon), used);
    fixture_close(&fixture);
}
END_TEST

static uint32_t chain_length(const struct fsi_segment *segment, uint32_t chain)
{
    uint32_t length = 0;

    for (fsi_ref ref = segment->chains[chain]; !fsi_is_null(ref); length++)
        ref = fsi_map_at(segment, ref)->older;
    return length;
}

/* The rows put the collection off, and each map of one name joins the same chain. */
START_TEST(dropped_maps_leave_their_chain_before_they_are_collected)
{
    struct fixture fixture;
    uint32_t chain = 0;

    fixture_open(&fixture, "256M", 0);
    rows_put(fixture.map, 0, 300000, 8);
    test_check_clean(&fixture.daemon);
    for (uint32_t drop = 0; drop < 1000; drop++) {
        fs_map *const map = test_create_map(fixture.client, "brief", 0);

        chain = map->handle.chain;
        fs_map_close(map);
        test_ok(fs_map_drop(fixture.client, "brief"));
    }
    /* The second answer comes in a round that began after the drops. */
    test_status_number(&fixture.daemon, "collections");
    test_status_number(&fixture.daemon, "collections");
    test_ok(kill(fixture.daemon.pid, SIGSTOP));
    test_await_stop(fixture.daemon.pid);
    ck_assert_uint_le(chain_length(&fixture.client->segment, chain), 300);
    test_ok(kill(fixture.daemon.pid, SIGCONT));
    fixture_close(&fixture);
}
END_TEST

void many_maps_add_tests(TCase *tcase)
{
    tcase_add_test(tcase, dropped_maps_leave_their_chain_before_they_are_collected);
    tcase_add_test(tcase, maps_are_made_checked_saved_and_loaded_in_linear_time);
    tcase_add_test(tcase, small_drops_share_their_collections);
}
