/* The mirror's connection to fsd, its sole right to write the map, and its published status. */
#ifndef FSD_MIRROR_STORE_H
#define FSD_MIRROR_STORE_H

#include "daemon/mirror/config.h"

#include <fsclient.h>
#include <stdbool.h>
#include <sys/stat.h>

struct fsm_store {
    const struct fsm_config *config;
    fs_client *client; /* NULL while it is closed */
    struct stat socket;
    int lock_fd;
    fs_map *status_map; /* NULL until there is room for it */
};

/* What an earlier mirror said stays for each time that is 0, and for `skipped` until a load. */
struct fsm_status {
    const char *state;
    const char *endpoint;
    const char *error;
    uint64_t revision;
    uint64_t contact_ms;
    uint64_t synced_ms;
    uint64_t checked_ms;
    uint64_t divergences;
    uint64_t skipped;
    uint64_t loads;
};

/* -EINVAL: the settings can never work. -EBUSY: another mirror writes the map. */
int fsm_store_open(struct fsm_store *store, const struct fsm_config *config,
                   struct fsd_error *error);
void fsm_store_close(struct fsm_store *store);

/* -ESTALE: a new socket has the path, and its daemon may have another store. */
int fsm_store_check(const struct fsm_store *store, struct fsd_error *error);

/* A full store is no failure. */
int fsm_store_publish(struct fsm_store *store, const struct fsm_status *news,
                      struct fsd_error *error);

/* Describes the failure of a call of the library. It yields -ENOSPC, or else -ESTALE. */
int fsm_store_fail(int status, struct fsd_error *error);

#endif
