/*
 * A record, outside the store, of what each of many keys must hold.
 *
 * Each key has one writer, and goes through versions whose contents follow from their numbers. The
 * writer notes a version before its call and again after it. So whoever reads a key knows the
 * versions that it may have held meanwhile, even if the writer was killed in between.
 */
#ifndef FSD_TESTS_CRASH_LEDGER_H
#define FSD_TESTS_CRASH_LEDGER_H

#include "tests/crash/oracle/call.h"

#include <stdatomic.h>

enum {
    LEDGER_KEYS = 2048
};

/* Lives in shared memory. */
struct ledger {
    _Atomic uint32_t begun[LEDGER_KEYS];
    _Atomic uint32_t acknowledged[LEDGER_KEYS];
};

/*
 * Writes some of the keys that belong to this writer, of so many, and returns how many. Whole
 * stretches of keys fill and empty, so that the index keeps growing and shrinking.
 */
uint32_t ledger_churn(struct ledger *ledger, fs_map *map, uint32_t writer, uint32_t writers,
                      uint64_t *random);

/* These fail the test if what they see was not there at some time while they ran. */
void ledger_verify_get(const struct ledger *ledger, fs_map *map, uint32_t key);
/* Returns the number of rows. */
uint32_t ledger_verify_scan(const struct ledger *ledger, fs_map *map, uint32_t from, uint32_t to,
                            bool reverse);

#endif
