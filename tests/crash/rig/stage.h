/* The fixture of each crash test: a daemon of its own, and one map of one kind. */
#ifndef FSD_TESTS_CRASH_STAGE_H
#define FSD_TESTS_CRASH_STAGE_H

#include "tests/crash/rig/restless.h"
#include "tests/harness.h"

#define STAGE_MAP "stage"

struct stage {
    struct test_daemon daemon;
    const struct test_kind *kind;
    fs_client *client;
    fs_map *map;
    uint64_t empty_bytes; /* used_bytes with the map new */
    size_t guests;        /* other clients that are meant to be attached */
    bool is_paused;
};

/*
 * Stages of one kind have the same hash, so a call takes the same path in each. Unless the kind is
 * an engine's default, that hash gives three keys, from `colliding` on, one tag and one bucket.
 */
void stage_open(struct stage *stage, const struct test_kind *kind, const char *max_size,
                uint32_t colliding);
void stage_close(struct stage *stage);

/* Tells the daemon when to move every block. */
void stage_order(const struct stage *stage, enum restless_order order);

/* Has the daemon move every block once, and gives it time for that. */
void stage_move_all(const struct stage *stage);

/* Stops the daemon, or lets it go on. */
void stage_pause(struct stage *stage, bool pauses);

/* Kills the daemon with SIGKILL. Fails the test if the daemon had already ended. */
void stage_kill_daemon(struct stage *stage);

/* Waits until the daemon is idle, and fails the test if its checker finds any damage. */
void stage_require_clean(const struct stage *stage);

/* Deletes the keys numbered below this. */
void stage_clear(const struct stage *stage, uint32_t keys);

/*
 * Fails the test unless used_bytes comes back to where it began, and every dead client is gone.
 * This takes nothing on trust from the daemon's checker.
 */
void stage_require_empty(const struct stage *stage);

enum {
    STAGE_DOING_MAX = 96
};

/*
 * Runs lane() in enough processes for so many trials, since a trial mostly waits for its daemon:
 * at most 32, or $FSD_CRASH_LANES. What a lane has written to doing is printed if it fails.
 */
void stage_run_lanes(size_t trials, void (*lane)(void *arg, char doing[STAGE_DOING_MAX]),
                     void *arg);

/* Prints a line of counts. */
__attribute__((format(printf, 1, 2))) void stage_report(const char *format, ...);

#endif
