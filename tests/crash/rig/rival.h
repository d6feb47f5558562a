/* The process that works around a held client, and keeps the history of both. */
#ifndef FSD_TESTS_CRASH_RIVAL_H
#define FSD_TESTS_CRASH_RIVAL_H

#include "tests/crash/oracle/call.h"
#include "tests/crash/rig/stage.h"

enum {
    RIVAL_KEYS = 64,
    RIVAL_TARGET = 34,          /* the key of the held call */
    RIVAL_MAP_KEY = RIVAL_KEYS, /* stands in the history for the name of a second map */
    RIVAL_CALLS_MAX = 1344,
    RIVAL_STORE_BYTES = 2 << 20
};

#define RIVAL_STORE_SIZE "2M"
#define RIVAL_SECOND "second"
#define RIVAL_THIRD "third"

struct rival {
    struct stage *stage;
    uint64_t random;
    size_t count;
    struct call history[RIVAL_CALLS_MAX];
};

/* Starts a history on an empty map, and stores every third key, but not the target. */
void rival_begin(struct rival *rival);

/* Makes a call and records it. */
void rival_call(struct rival *rival, struct call call);
/* Records another process's call. */
void rival_note(struct rival *rival, struct call call);

/* Disturbs the target or its neighbours. Consecutive turns begin with different calls. */
void rival_interfere(struct rival *rival, uint64_t turn);

/*
 * Writes three times the store's size over keys near the target, and perhaps the target, which can
 * succeed only if the held client is ejected. It may have every block moved too.
 */
void rival_flood(struct rival *rival);

/* Has the daemon run a whole collection, as after a lost change record. */
void rival_provoke_sweep(const struct stage *stage);

/* Gives the daemon time to free what it thinks it may, then makes calls that would reuse it. */
void rival_recycle(struct rival *rival);

/* Reads every key, by get and by scans in both directions. */
void rival_observe(struct rival *rival);

/*
 * Fixes the height of the next fraser tower that this thread builds by the key's number, so that
 * each trial finds the same index. The target's is tall.
 */
void rival_rig_tower(uint32_t key);

/* Creates (CALL_ADD), drops (CALL_DELETE) or opens (CALL_GET) the second map. */
int rival_invoke_on_map(fs_client *client, unsigned flags, enum call_op op, fs_map **map);

#endif
