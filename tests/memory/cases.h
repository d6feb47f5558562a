/* A store that has room takes every write, and gives memory back. */
#ifndef FSD_TESTS_MEMORY_CASES_H
#define FSD_TESTS_MEMORY_CASES_H

#include "tests/fixture.h"

#define MIB (UINT64_C(1) << 20)

void caches_add_tests(TCase *tcase);
void costs_add_tests(TCase *tcase);
void fragments_add_tests(TCase *tcase);
void queue_add_tests(TCase *tcase);
void refusals_add_tests(TCase *tcase);
void stalls_add_tests(TCase *tcase);

#endif
