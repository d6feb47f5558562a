/* What the mirrors of etcd have published, which the daemon knows nothing of. */
#ifndef FSD_LIBCLIENT_FSCTL_MIRRORS_H
#define FSD_LIBCLIENT_FSCTL_MIRRORS_H

#include "libclient/fsctl/args.h"

#include <jansson.h>

/* Adds the array "mirrors" to the status. If they cannot be read, it says so and goes on. */
void mirrors_add(const struct args *args, json_t *status);

/* The age of a time that a mirror has published, or 0 if the clock has been set back since. */
uint64_t mirrors_age_ms(uint64_t time_ms);

#endif
