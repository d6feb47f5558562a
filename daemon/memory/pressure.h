/*
 * Answering writers that found no memory.
 *
 * Such a writer takes a ticket and sleeps. The answer says only that all the memory that was on its
 * way back has arrived, and that it is worth trying again. One answer serves all the tickets that
 * were taken before the daemon began to work on it.
 */
#ifndef FSD_MEMORY_PRESSURE_H
#define FSD_MEMORY_PRESSURE_H

#include "daemon/memory/reclaim.h"

/* What the answer is waiting for. */
enum fsd_pressure_stage {
    FSD_PRESSURE_IDLE,
    FSD_PRESSURE_RETIRING,   /* the chores, to retire the garbage that they are about to find */
    FSD_PRESSURE_FREEING,    /* the retired blocks, to be freed */
    FSD_PRESSURE_DISSOLVING, /* the spans that this emptied, to become free pages */
};

struct fsd_pressure {
    struct fsd_reclaim *reclaim;
    enum fsd_pressure_stage stage;
    uint32_t ticket; /* the last of those being served */
    uint64_t grace;  /* the grace period that the stage waits for */
    uint64_t asked_ns;
    uint64_t warned_ns;
};

void fsd_pressure_init(struct fsd_pressure *pressure, struct fsd_reclaim *reclaim);

/* Whether a ticket is waiting, and no answer is being worked on. */
bool fsd_pressure_is_asked(const struct fsd_pressure *pressure);

/* Begins on an answer, at the RETIRING stage. */
void fsd_pressure_begin(struct fsd_pressure *pressure, uint64_t now_ns);

/* Ends the RETIRING stage. */
void fsd_pressure_retired(struct fsd_pressure *pressure);

/* Goes through the later stages, and answers after the last or when any takes too long. */
void fsd_pressure_step(struct fsd_pressure *pressure, uint64_t now_ns);

/* Whether a writer has found no memory lately. */
bool fsd_pressure_is_high(const struct fsd_pressure *pressure, uint64_t now_ns);

#endif
