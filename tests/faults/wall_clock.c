/*
 * The wall clock is stepped under a client and its daemon, both of which have clock_shim.c in them.
 */
#include "libclient/attach/control.h"
#include "tests/fixture.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
    YEAR_S = 365 * 24 * 3600
};

static struct fixture fixture;
static char step_link[96];

static void open_with_shim(int kind)
{
    const char *const asan = getenv("ASAN_OPTIONS");
    char options[512];

    test_daemon_init(&fixture.daemon, "64M", true);
    (void)snprintf(step_link, sizeof step_link, "%s/step", fixture.daemon.dir);
    (void)snprintf(options, sizeof options, "%s:verify_asan_link_order=0", asan ? asan : "");
    test_ok(setenv("ASAN_OPTIONS", options, 1));
    test_ok(setenv("FSD_TEST_CLOCK_STEP", step_link, 1));
    test_ok(setenv("LD_PRELOAD", TEST_BUILD_DIR "/tests/faults/clock_shim.so", 1));
    fixture_start(&fixture, kind);
}

/* A snapshot is dated by the daemon's wall clock. */
static time_t daemon_time(void)
{
    struct fsi_answer answer;

    test_ok(fsi_control_call(fixture.daemon.socket, FSI_COMMAND_SAVE, TEST_PATIENCE_MS, &answer));
    test_ok(answer.reply.status);
    fsi_answer_release(&answer);

    json_t *const status = test_status(&fixture.daemon);
    const time_t saved =
        json_integer_value(json_object_get(json_object_get(status, "snapshot"), "last_saved"));
    json_decref(status);
    return saved;
}

static void step_clock(time_t start, long seconds)
{
    char text[24];

    (void)snprintf(text, sizeof text, "%ld", seconds);
    unlink(step_link);
    test_ok(symlink(text, step_link));
    ck_assert_int_lt(labs(time(NULL) - start - seconds), 3600);
    ck_assert_int_lt(labs(daemon_time() - start - seconds), 3600);
}

static void expect_an_hour_left(void)
{
    uint64_t remaining = 0;

    test_ok(fs_ttl(fixture.map, BYTES("lasting"), &remaining));
    ck_assert_uint_gt(remaining, HOUR_MS / 2);
    ck_assert_uint_le(remaining, HOUR_MS);
}

START_TEST(the_wall_clock_is_stepped_either_way)
{
    const long steps[] = {YEAR_S, -YEAR_S, 0};
    const time_t start = time(NULL);

    open_with_shim(_i);
    test_ok(fs_put_ttl(fixture.map, BYTES("lasting"), BYTES("1"), HOUR_MS));
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        /* The daemon frees this key on time, and so has looked at its deadlines since the step. */
        test_ok(fs_put_ttl(fixture.map, BYTES("brief"), BYTES("1"), 50));
        step_clock(start, steps[i]);
        test_sleep_ms(50);
        test_returns(fs_get(fixture.map, BYTES("brief"), NULL, 0, NULL), -ENOENT);
        await(fixture_map_number(&fixture, "entries") == 1);
        expect_an_hour_left();
        ck_assert_uint_eq(test_status_number(&fixture.daemon, "clients_reaped"), 0);
        ck_assert_uint_eq(fixture_client_number(&fixture, getpid(), "stalled_ms"), 0);

        test_ok(test_daemon_stop(&fixture.daemon, SIGTERM));
        test_daemon_start(&fixture.daemon);
        expect_an_hour_left();
    }
    fixture_close(&fixture);
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("wall_clock");

    tcase_add_loop_test(test_add_case(suite, "steps"), the_wall_clock_is_stepped_either_way, 0,
                        TEST_ENGINE_COUNT);
    return test_run_suite(suite);
}
