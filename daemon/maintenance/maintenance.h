/*
 * The maintenance of a segment is all the work that the daemon does inside it. It has three
 * threads: the adapting thread, which runs the tasks in turn, the committer and the ejector.
 * Between start and stop, any thread may call these functions, and several may do so at once.
 */
#ifndef FSD_MAINTENANCE_MAINTENANCE_H
#define FSD_MAINTENANCE_MAINTENANCE_H

#include "daemon/base/rows.h"
#include "daemon/memory/client.h"
#include "shm/base/kind.h"

struct fsd_maintenance;

/*
 * Takes over a segment, new or left in any state by an earlier daemon, and opens it to clients. The
 * caller holds the daemon's lock through fd, and keeps both until the maintenance has stopped.
 * Threads inherit the caller's signal mask.
 */
int fsd_maintenance_start(const struct fsi_segment *segment, int fd, struct fsd_maintenance **out);
void fsd_maintenance_stop(struct fsd_maintenance *maintenance);

/* Whether the adapting thread has come round its loop within the last so many milliseconds. */
bool fsd_maintenance_is_alive(const struct fsd_maintenance *maintenance, uint32_t within_ms);

/* A number that differs from an earlier result if the contents may have changed since. */
uint64_t fsd_maintenance_changes(struct fsd_maintenance *maintenance);

/*
 * Reports the client whose stall matters most, and the bytes that wait for it. Returns false if no
 * stall has lasted a second. This is cheap.
 */
bool fsd_maintenance_stall(struct fsd_maintenance *maintenance, struct fsd_client_status *client,
                           uint64_t *pending_bytes);

/* Whether the first collection is over, and with it the indexes are complete. */
bool fsd_maintenance_has_collected(struct fsd_maintenance *maintenance);

/*
 * Gives the sink the store's contents while clients write, as bulk/dump.h describes. Returns
 * -EAGAIN if writers kept the dump from ending, or dropped or replaced a map during it.
 *
 * With `holds_memory`, nothing is freed until the dump is over. It then always ends, and all that
 * it gives was in the segment at the same time. But writers wait for it if they run out of room.
 */
int fsd_maintenance_dump(struct fsd_maintenance *maintenance, bool holds_memory,
                         const struct fsd_sink *sink);

struct fsd_map_status {
    char name[FSI_NAME_MAX + 1];
    enum fsi_engine engine;
    enum fsi_form form;
    uint64_t entries;
    uint64_t bytes; /* index included */
    bool has_hash_index;
    bool is_cache;
    uint64_t limit;
    uint64_t evictions;
    uint64_t expirations;
};

struct fsd_status {
    uint64_t max_bytes;
    uint64_t committed_bytes; /* what the file occupies */
    uint64_t used_bytes;      /* in allocated blocks */
    uint64_t pending_bytes;   /* of those, awaiting reclamation */
    uint64_t pinned_bytes;    /* of those, kept for stalled clients */
    uint64_t span_free_bytes; /* free in partly used spans */
    uint64_t backlog;         /* change records not yet applied */
    bool collecting;          /* a collection or other upkeep is running or due */
    bool can_eject;
    uint64_t hints_applied; /* change records; this and the rest count from the daemon's start */
    uint64_t adapter_cpu_ns;
    uint64_t clients_reaped;
    uint64_t collections;
    uint64_t collected_bytes;
    uint64_t keys_expired;
    uint64_t keys_evicted;
    uint64_t ejections;
    uint64_t compactions;
    uint64_t moved_bytes;
    uint64_t writers_waited_ns;
    struct fsd_client_status *clients;
    size_t client_count;
    struct fsd_map_status *maps; /* sorted by name */
    size_t map_count;
};

/* Reaps dead clients, applies waiting change records and reports. Takes milliseconds. */
void fsd_maintenance_status(struct fsd_maintenance *maintenance, struct fsd_status *status);
void fsd_status_release(struct fsd_status *status);

/*
 * Checks the live store, which takes time in proportion to its size. *report is text for people,
 * which the caller frees. -EUCLEAN: damage or a leak. -EBUSY: clients that stalled, died or dropped
 * maps kept the blocks from being counted. -ECANCELED: *cancel was set.
 */
int fsd_maintenance_check(struct fsd_maintenance *maintenance, const atomic_bool *cancel,
                          char **report);

#endif
