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
    TABLES = 4000,
    SHORT_CHAIN = 16 /* other names have their records on a chain too, but only a few */
};

static void expect_maps(const struct fixture *fixture, uint32_t count, size_t value_len)
{
    for (uint32_t number = 0; number < count; number++) {
        fs_map *const map = map_open_numbered(fixture->client, number, 0);

        test_ok(row_check(map, number, value_len));
        fs_map_close(map);
    }
}

static void save(const struct fixture *fixture)
{
    struct fsi_answer answer;

    test_ok(fsi_control_call(fixture->daemon.socket, FSI_COMMAND_SAVE, TEST_PATIENCE_MS, &answer));
    test_ok(answer.reply.status);
    fsi_answer_release(&answer);
}

/* Replaces the store with what its snapshot holds, and leaves the fixture without a map. */
static void reload(struct fixture *fixture)
{
    fs_map_close(fixture->map);
    fixture->map = NULL;
    fs_disconnect(fixture->client);
    test_daemon_stop(&fixture->daemon, SIGKILL);
    test_ok(remove(fixture->daemon.segment));
    test_daemon_start(&fixture->daemon);
    fixture->client = test_connect(&fixture->daemon);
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
    struct fixture fixture;

    test_daemon_init(&fixture.daemon, "256M", true);
    fixture_start(&fixture, 0);
    maps_make(fixture.client, 0, MAPS);
    test_check_clean(&fixture.daemon);
    save(&fixture);
    expect_linear(&fixture);

    reload(&fixture);
    expect_maps(&fixture, MAPS, 8);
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

/* Returns the chain of the scratch name. */
static uint32_t load_tables(const struct fixture *fixture, size_t value_len)
{
    uint32_t chain = 0;

    for (uint32_t number = 0; number < TABLES; number++) {
        fs_map *scratch;

        test_ok(fs_map_open(fixture->client, "scratch", FS_CREATE | FS_EXCL, &scratch));
        chain = scratch->chain;
        test_ok(row_put(scratch, number, value_len));
        test_ok(fs_map_replace(fixture->client, map_name_of(number).text, "scratch"));
        fs_map_close(scratch);
    }
    return chain;
}

/* The daemon is stopped meanwhile, so that it frees none of the records. */
static uint32_t chain_length(const struct fixture *fixture, uint32_t chain)
{
    const struct fsi_segment *const segment = &fixture->client->segment;
    uint32_t length = 0;

    test_ok(kill(fixture->daemon.pid, SIGSTOP));
    test_await_stop(fixture->daemon.pid);
    for (fsi_ref ref = atomic_load(&segment->chains[chain]); !fsi_is_null(ref);
         ref = atomic_load(&fsi_map_at(segment, ref)->older))
        length++;
    test_ok(kill(fixture->daemon.pid, SIGCONT));
    return length;
}

static int count_name(const char *name, void *arg)
{
    (void)name;
    ++*(uint32_t *)arg;
    return 0;
}

static void expect_tables(const struct fixture *fixture, size_t value_len)
{
    uint32_t names = 0;

    expect_maps(fixture, TABLES, value_len);
    test_ok(fs_map_list(fixture->client, count_name, &names));
    ck_assert_uint_eq(names, TABLES + 1);
    test_settle(&fixture->daemon);
    test_check_clean(&fixture->daemon);
}

/* The second load replaces the tables of the first. In one run, the first finds the daemon down. */
START_TEST(tables_loaded_through_one_name_leave_its_chain_short)
{
    struct fixture fixture;

    test_daemon_init(&fixture.daemon, "256M", true);
    fixture_start(&fixture, 0);
    if (_i)
        test_daemon_stop(&fixture.daemon, SIGKILL);
    for (size_t value_len = 8; value_len <= 16; value_len += 8) {
        const uint32_t chain = load_tables(&fixture, value_len);

        if (!fixture.daemon.pid)
            test_daemon_start(&fixture.daemon);
        await(chain_length(&fixture, chain) <= SHORT_CHAIN);
        expect_tables(&fixture, value_len);
        test_daemon_stop(&fixture.daemon, SIGKILL);
        test_daemon_start(&fixture.daemon);
        expect_tables(&fixture, value_len);
        ck_assert_uint_le(chain_length(&fixture, chain), SHORT_CHAIN);
    }
    save(&fixture);
    reload(&fixture);
    expect_tables(&fixture, 16);
    fixture_close(&fixture);
}
END_TEST

void many_maps_add_tests(TCase *tcase)
{
    tcase_add_test(tcase, maps_are_made_checked_saved_and_loaded_in_linear_time);
    tcase_add_test(tcase, a_drop_or_a_replacement_costs_no_sweep);
    tcase_add_loop_test(tcase, tables_loaded_through_one_name_leave_its_chain_short, 0, 2);
}
