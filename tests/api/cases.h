/* Each file of the API suite adds its tests to a case of its name, which CK_RUN_CASE selects. */
#ifndef FSD_TESTS_API_CASES_H
#define FSD_TESTS_API_CASES_H

#include "tests/fixture.h"

void arguments_add_tests(TCase *tcase);
void atomics_add_tests(TCase *tcase);
void connect_add_tests(TCase *tcase);
void contention_add_tests(TCase *tcase);
void crowds_add_tests(TCase *tcase);
void expiry_add_tests(TCase *tcase);
void handles_add_tests(TCase *tcase);
void keys_add_tests(TCase *tcase);
void maps_add_tests(TCase *tcase);
void names_add_tests(TCase *tcase);
void threads_add_tests(TCase *tcase);
void waiting_add_tests(TCase *tcase);

/* waiting.c: how many threads are in the store's table of waiters. */
uint32_t enlisted(const struct fixture *fixture);

/* calls.c: every call that takes a key, so that a test can ask the same of them all. */
struct keyed_call {
    const char *name;
    bool writes;
    bool creates; /* it succeeds on an absent key */
    /*
     * Where a value is stored or expected it is "1"; an increment is 1; a time to live is an hour.
     */
    int (*make)(fs_map *map, const void *key, size_t key_len);
};
enum {
    KEYED_CALL_COUNT = 16
};
extern const struct keyed_call keyed_calls[KEYED_CALL_COUNT];

void keyed_call_expect(const struct keyed_call *call, fs_map *map, const void *key, size_t key_len,
                       int wanted);
void keyed_calls_expect(fs_map *map, const void *key, size_t key_len, int wanted);

#endif
