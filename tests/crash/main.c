/*
 * The evidence for docs/guarantees.md. $CK_RUN_CASE picks a case, $FSD_CRASH_KIND a kind of map,
 * $FSD_CRASH_CALL a call to step through (for the adapter case, "move"), $FSD_TEST_SEED another
 * sample, and $FSD_TORTURE the full run. $FSD_FAULT turns on a fault of shm/base/fault.h.
 */
#include "tests/crash/cases.h"
#include "tests/crash/rig/stage.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    TORTURE_TIMEOUT_S = 1800
};

TCase *add_case(Suite *suite, const char *name)
{
    TCase *tcase = test_add_case(suite, name);
    if (test_is_torture())
        tcase_set_timeout(tcase, TORTURE_TIMEOUT_S);
    return tcase;
}

void add_case_of_kinds(Suite *suite, const char *name, const TTest *test)
{
    const char *wanted = getenv("FSD_CRASH_KIND");
    int first = 0;
    while (wanted && strcmp(test_kinds[first].name, wanted) != 0) {
        if (++first == TEST_KIND_COUNT) {
            fprintf(stderr, "FSD_CRASH_KIND: there is no kind named %s\n", wanted);
            exit(EXIT_FAILURE);
        }
    }
    tcase_add_loop_test(add_case(suite, name), test, first, wanted ? first + 1 : TEST_KIND_COUNT);
}

int main(void)
{
    setenv("FSD_TEST_DAEMON", TEST_BUILD_DIR "/tests/crash/checked_fsd", 0);
    Suite *suite = suite_create("crash");
    add_checker_case(suite);
    if (CRASH_SANITIZED) {
        stage_report("SKIP: stepping, since sanitizers multiply the instructions of each call");
    } else {
        add_steps_case(suite);
        add_adapter_case(suite);
        add_losses_case(suite);
        add_names_case(suite);
    }
    add_histories_case(suite);
    add_scans_case(suite);
    add_storm_case(suite);
    add_caches_case(suite);
    return test_run_suite(suite);
}
