/* Client processes that work on a stage without end, to be stopped, killed and replaced. */
#ifndef FSD_TESTS_CRASH_CREW_H
#define FSD_TESTS_CRASH_CREW_H

#include "tests/crash/rig/stage.h"

#include <stdatomic.h>

enum {
    CREW_SIZE = 6
};

/* A short piece of one member's work, which is called over and over. */
typedef void crew_work(fs_map *map, uint32_t member, uint64_t *random, void *arg);

struct crew {
    const struct stage *stage;
    crew_work *work;
    void *arg;
    uint64_t random;
    pid_t pids[CREW_SIZE];
    _Atomic bool *working; /* shared: which members have attached */
    uint64_t kills;        /* of members that were working */
    uint64_t stops;
};

/*
 * A timer keeps putting each member to sleep wherever it is, so that calls interleave at any
 * instruction however few cores there are. The daemon keeps moving every block meanwhile.
 */
void crew_start(struct crew *crew, const struct stage *stage, crew_work *work, void *arg);

/* A random member. */
uint32_t crew_pick(struct crew *crew);

void crew_require_alive(const struct crew *crew);

/* Waits until the member is working, which takes a running daemon. */
void crew_await(const struct crew *crew, uint32_t member);

/* Sleeps for a random time up to this long. */
void crew_wait(struct crew *crew, uint32_t max_us);

/* Holds a member with SIGSTOP for a random time up to this long. */
void crew_stop(struct crew *crew, uint32_t member, uint32_t max_us);

/* Fails the test if the member had failed or crashed. */
void crew_kill(struct crew *crew, uint32_t member);
void crew_replace(struct crew *crew, uint32_t member);

#endif
