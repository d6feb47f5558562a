/* The daemon's half of shm/memory/shortage.h: which size classes are wanted, and the answers. */
#ifndef FSD_SHORTAGE_QUEUE_H
#define FSD_SHORTAGE_QUEUE_H

#include "shm/memory/thread.h"

struct fsd_pressure {
    struct fsi_thread *thread;
    uint32_t asked; /* the header's, when the classes were last read */
    uint32_t count; /* of those that are wanted */
    bool is_wanted[FSI_CLASS_COUNT];
};

void fsd_pressure_init(struct fsd_pressure *pressure, struct fsi_thread *thread);

bool fsd_pressure_has_news(const struct fsd_pressure *pressure);

/* Reads which classes are wanted. */
void fsd_pressure_listen(struct fsd_pressure *pressure);

/* Of the classes that are wanted, one with the longest spans. There is at least one. */
uint32_t fsd_pressure_longest(const struct fsd_pressure *pressure);

/* Answers a class that is wanted, if a span has room or one can be made. True: it has made one. */
bool fsd_pressure_serve(struct fsd_pressure *pressure, uint32_t size_class);

/* Keeps clients from allocating, or lets them again. */
void fsd_pressure_pause_writers(const struct fsd_pressure *pressure, bool paused);

/* Comes before the daemon frees all that it can. Writers say what they give up from now on. */
void fsd_pressure_suspend_refusal(const struct fsd_pressure *pressure);

/* Refuses the classes whose spans have so many pages or more, now and for `lasting_ns`. */
void fsd_pressure_refuse(struct fsd_pressure *pressure, uint32_t pages, uint64_t lasting_ns);

/* Has the last verdict stand for so long from now. */
void fsd_pressure_renew(const struct fsd_pressure *pressure, uint64_t lasting_ns);

/* For when memory is no longer short. Writers stop saying what they give up. */
void fsd_pressure_end(const struct fsd_pressure *pressure);

#endif
