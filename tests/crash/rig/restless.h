/*
 * The crash tests' daemon ejects a client as soon as it holds a grace period up, unless a test asks
 * for patience, and moves every block that it can when a test asks for that. The test asks through
 * words in the segment's first page.
 */
#ifndef FSD_TESTS_CRASH_RIG_RESTLESS_H
#define FSD_TESTS_CRASH_RIG_RESTLESS_H

#include "shm/memory/layout.h"

enum restless_order {
    RESTLESS_NEVER,
    RESTLESS_ONCE,    /* the daemon changes this to RUNNING when it starts, */
    RESTLESS_RUNNING, /* and this to NEVER when it is done */
    RESTLESS_ALWAYS,
};

static inline _Atomic uint32_t *restless_order_in(const struct fsi_segment *segment)
{
    return (_Atomic uint32_t *)(segment->header + 1);
}

/* While this is not 0, nobody is ejected. */
static inline _Atomic uint32_t *restless_patience_in(const struct fsi_segment *segment)
{
    return restless_order_in(segment) + 1;
}

#endif
