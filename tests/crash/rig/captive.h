/* A daemon with all its threads held by ptrace, whose adapting thread runs only when told to. */
#ifndef FSD_TESTS_CRASH_CAPTIVE_H
#define FSD_TESTS_CRASH_CAPTIVE_H

#include "tests/crash/rig/stage.h"
#include "tests/crash/rig/tracer.h"

enum {
    CAPTIVE_THREADS_MAX = 16
};

struct captive {
    struct stage *stage;
    struct tracer threads[CAPTIVE_THREADS_MAX];
    size_t count;
    struct tracer *adapter;
    uintptr_t drain; /* the address of the function that applies change records */
};

/*
 * Stops the daemon, with its adapting thread just about to apply change records. It will apply
 * those that have been posted by the time it goes on.
 */
void captive_take(struct captive *captive, struct stage *stage);

/* Lets the adapting thread apply the change records, and stops it at the same place again. */
void captive_drain(struct captive *captive);

/* Calls captive_drain() until the watermark has passed every pending mark set so far. */
void captive_pass_watermark(struct captive *captive);

/* Runs the adapting thread to the start of its next call of that function. */
void captive_run_to(struct captive *captive, const char *function);

void captive_release(struct captive *captive);
void captive_kill(struct captive *captive);

/* Whether the segment differs from what it was at the last call. */
bool captive_has_stored(const struct captive *captive);

#endif
