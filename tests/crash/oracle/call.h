/* One library call on one key, as a record: what was asked, when, and what came back. */
#ifndef FSD_TESTS_CRASH_CALL_H
#define FSD_TESTS_CRASH_CALL_H

#include "tests/crash/oracle/sample.h"

#include <fsclient.h>
#include <stdbool.h>
#include <stdio.h>

enum call_op {
    CALL_GET,
    CALL_TTL,
    CALL_PUT,
    CALL_ADD,
    CALL_DELETE,
    CALL_CAS,
    CALL_DELETE_IF,
    CALL_INCR,
    CALL_EXPIRE,
    CALL_TAKE,
    CALL_OPS
};

/* The status of a call that has not returned, and never will if its process was killed. */
#define CALL_UNFINISHED 1

struct call {
    enum call_op op;
    uint32_t process;
    uint32_t key;
    uint32_t ttl_ms;
    int64_t value; /* to store, or to add to a counter */
    int64_t expected;
    uint64_t began; /* by call_clock() */
    uint64_t ended; /* for an unfinished call, when its process was seen dead */
    int64_t result; /* the value read, the counter's sum, or whether there is a deadline */
    int status;
    bool views; /* a get goes through fs_view() */
};

/* Nanoseconds on the clock of deadlines. No load or store crosses the reading. */
uint64_t call_clock(void);

/* Makes the call and fills in the outcome. A record in shared memory survives a kill. */
void call_run(fs_map *map, struct call *call);

/* The same in three parts, so that a tracer can step through the library alone. */
void call_prepare(struct call *call);
int call_invoke(fs_map *map, struct call *call);
void call_conclude(struct call *call, int status);

/*
 * fs_pop() without a wait, on a map whose keys are below `count`. It fills in one record for each
 * key: a take of the one that it popped, and nothing for the others, or a get of each if the map
 * was empty. Until it returns, any of them may be the take.
 */
void call_prepare_pop(struct call *calls, uint32_t count, uint32_t process);
int call_invoke_pop(fs_map *map, bool reverse);
void call_conclude_pop(struct call *calls, uint32_t count, int status);

/* fs_get() by number: SAMPLE_ABSENT if there is no such key. Any other error fails the test. */
int64_t call_read(fs_map *map, uint32_t key);

/* Scans the keys in [from, to) into seen[key - from], and fails the test on a key out of order. */
void call_scan(fs_map *map, uint32_t from, uint32_t to, bool reverse, int64_t *seen);

/* The same for a few keys, through fs_get_many(). */
void call_batch(fs_map *map, uint32_t from, uint32_t to, int64_t *seen);

/* The get that would have seen this value, between those times. */
struct call call_as_get(uint32_t process, uint32_t key, int64_t seen, uint64_t began,
                        uint64_t ended);

void call_print(FILE *out, const struct call *call);

#endif
