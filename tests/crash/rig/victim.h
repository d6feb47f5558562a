/* A real client, forked to do one thing at a time under a tracer. */
#ifndef FSD_TESTS_CRASH_VICTIM_H
#define FSD_TESTS_CRASH_VICTIM_H

#include "tests/crash/rig/rival.h"
#include "tests/crash/rig/tracer.h"

enum action {
    ACTION_CALL,       /* in a client that has made such calls before */
    ACTION_FIRST_CALL, /* which takes a slot and a page as well */
    ACTION_SCAN,
    ACTION_REVERSE_SCAN,
    ACTION_BATCH,
    ACTION_POP,
    ACTION_REVERSE_POP,
    ACTION_REPLACE, /* of the second map with the third */
    ACTION_ATTACH,
    ACTION_DETACH,
    ACTION_ON_MAP /* the call is rival_invoke_on_map()'s */
};

static inline bool action_reads_several(enum action action)
{
    return action == ACTION_SCAN || action == ACTION_REVERSE_SCAN || action == ACTION_BATCH;
}

struct scenario {
    const char *name;
    enum action action;
    struct call call;  /* on the target key */
    struct call setup; /* what happens to that key beforehand; by default a get */
    int kinds;         /* it runs on this many of test_kinds, from the first */
    bool lags;         /* the daemon is paused before the setup */
};

/* A victim starts as all zeros. Its process is reused until it is killed. */
struct victim {
    struct tracer tracer;
    struct victim_notes *notes; /* shared */
};

/* Sets the target key up, and stops the victim at the first instruction of its action. */
void victim_start(struct victim *victim, struct rival *rival, const struct scenario *scenario);

/* Each ends the action, and adds it to the rival's history. */
void victim_kill(struct victim *victim, struct rival *rival);
void victim_release(struct victim *victim, struct rival *rival);

/* What the action that has ended returned, or CALL_UNFINISHED. */
int victim_status(const struct victim *victim);

/* Ends the process, if there is one. */
void victim_dismiss(struct victim *victim, struct stage *stage);

#endif
