/*
 * The memory queue holds the writers that wait for memory, in order of arrival, and passes the
 * daemon's answers to them. It is the daemon's half of shm/memory/shortage.h. direct_reclaim.h
 * decides what the answers are.
 */
#ifndef FSD_SHORTAGE_QUEUE_H
#define FSD_SHORTAGE_QUEUE_H

#include "daemon/base/array.h"
#include "shm/memory/thread.h"

struct fsd_memory_request {
    uint32_t slot;
    uint32_t ticket;
    uint32_t size_class;
};

struct fsd_memory_queue {
    struct fsi_thread thread; /* the adapting thread's slot, but kept out of the reserve */
    struct fsd_reclaim *reclaim;
    uint32_t asked; /* the header's count of requests when the slots were last read */
    FSD_ARRAY(struct fsd_memory_request) requests; /* the first in line comes first */
};

void fsd_memory_queue_init(struct fsd_memory_queue *queue, struct fsd_reclaim *reclaim);
void fsd_memory_queue_release(struct fsd_memory_queue *queue);

bool fsd_memory_queue_has_news(const struct fsd_memory_queue *queue);

/* Reads the requests from the slots, if there is news. */
void fsd_memory_queue_poll(struct fsd_memory_queue *queue);

/*
 * Grants a block to each request in turn for which there is room. Once one request has found none,
 * the later ones get only what `admission` allows. Returns true if a new span was made.
 */
bool fsd_memory_queue_serve(struct fsd_memory_queue *queue, enum fsi_admission admission);

/*
 * Refuses each request for a span of so many pages or more, if it is the first in line or was made
 * before `asked`.
 */
void fsd_memory_queue_refuse(struct fsd_memory_queue *queue, uint32_t pages, uint32_t asked);

/* Says what clients may allocate by themselves. */
void fsd_memory_queue_admit(const struct fsd_memory_queue *queue, enum fsi_admission admission);

/* A `refusal_until` that has passed. It refuses nobody, but writers still report their garbage. */
#define FSD_REFUSAL_LAPSED 1U

/* Ends the cached refusal, and has writers note what they give up from now on. */
void fsd_refusal_suspend(struct fsi_header *header);

/*
 * Caches a refusal for spans of `pages` or more, which lasts until that time on the store's clock.
 */
void fsd_refusal_publish(struct fsi_header *header, uint32_t pages, uint64_t until);

/* Ends the cached refusal once memory is no longer short. Writers stop noting what they give up. */
void fsd_refusal_end(struct fsi_header *header);

#endif
