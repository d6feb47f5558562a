/* A real client, forked to do one thing at a time under a tracer. */
#ifndef FSD_TESTS_CRASH_VICTIM_H
#define FSD_TESTS_CRASH_VICTIM_H

#include "tests/crash/rig/rival.h"
#include "tests/crash/rig/tracer.h"

enum deed {
    DEED_CALL,       /* in a client that has made such calls before */
    DEED_FIRST_CALL, /* which takes a slot and a page as well */
    DEED_SCAN,
    DEED_REVERSE_SCAN,
    DEED_BATCH,
    DEED_POP,
    DEED_REVERSE_POP,
    DEED_REPLACE, /* of the second map with the third */
    DEED_ATTACH,
    DEED_DETACH,
    DEED_ON_MAP /* the call is rival_invoke_on_map()'s */
};

static inline bool deed_reads_several(enum deed deed)
{
    return deed == DEED_SCAN || deed == DEED_REVERSE_SCAN || deed == DEED_BATCH;
}

struct scenario {
    const char *name;
    enum deed deed;
    struct call call;  /* on the target key */
    struct call setup; /* what happens to that key beforehand; by default a get */
    int kinds;         /* it is for the first so many of test_kinds */
    bool lags;         /* the daemon is paused before the setup */
};

/* Starts as zeros. One process serves until it is killed. */
struct victim {
    struct tracer tracer;
    struct victim_notes *notes; /* shared */
};

/* Leaves it stopped before the first instruction of its deed, with the target key set up. */
void victim_start(struct victim *victim, struct rival *rival, const struct scenario *scenario);

/* Each ends the deed, and adds it to the rival's history. */
void victim_kill(struct victim *victim, struct rival *rival);
void victim_release(struct victim *victim, struct rival *rival);

/* What the deed that has ended returned, or CALL_UNFINISHED. */
int victim_status(const struct victim *victim);

/* Ends the process, if there is one. */
void victim_dismiss(struct victim *victim, struct stage *stage);

#endif
