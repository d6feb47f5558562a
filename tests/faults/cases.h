/*
 * Faults that users of similar stores have reported, a test for each. Every file adds its tests to
 * a case of its name, which CK_RUN_CASE selects. Those that a host may not allow are programs of
 * their own, so that they are skipped visibly.
 */
#ifndef FSD_TESTS_FAULTS_CASES_H
#define FSD_TESTS_FAULTS_CASES_H

#include "tests/fixture.h"

void ascending_add_tests(TCase *tcase);
void attachments_add_tests(TCase *tcase);
void deaths_add_tests(TCase *tcase);
void load_add_tests(TCase *tcase);
void many_maps_add_tests(TCase *tcase);
void memory_add_tests(TCase *tcase);
void workers_add_tests(TCase *tcase);

#endif
