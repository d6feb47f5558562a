/* The cases of the crash suite. */
#ifndef FSD_TESTS_CRASH_CASES_H
#define FSD_TESTS_CRASH_CASES_H

#include "tests/harness.h"

void add_checker_case(Suite *suite);
void add_steps_case(Suite *suite);
void add_adapter_case(Suite *suite);
void add_losses_case(Suite *suite);
void add_names_case(Suite *suite);
void add_caches_case(Suite *suite);
void add_histories_case(Suite *suite);
void add_scans_case(Suite *suite);
void add_storm_case(Suite *suite);

/* Adds a case with time for the full run. */
TCase *add_case(Suite *suite, const char *name);

/* Adds a case that runs the test once for each of test_kinds, or only for $FSD_CRASH_KIND. */
void add_case_of_kinds(Suite *suite, const char *name, const TTest *test);

#endif
